"""ICC profiles: reading, editing, building and checking them, on the standard library alone.

The values of tags are in `embedkit.profile.tags`.
"""

from embedkit.profile.header import DeviceClass, Header
from embedkit.profile.profile import Profile, ProfileLike
from embedkit.profile.spaces import Cicp, ColorModel

__all__ = ["Cicp", "ColorModel", "DeviceClass", "Header", "Profile", "ProfileLike"]
