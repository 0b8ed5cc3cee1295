"""ICC profiles: reading, editing, building and checking them, on the standard library alone.

The codec is `header`, `tag_table` and `tags`, behind the class in `profile`, which `editing` and
`builders` serve. On it stand the `builtins`, the `rules` that `check` applies, and `describe`.
"""

from embedkit.profile.header import DeviceClass, Header
from embedkit.profile.profile import Profile, ProfileLike
from embedkit.profile.spaces import Cicp, ColorModel

__all__ = ["Cicp", "ColorModel", "DeviceClass", "Header", "Profile", "ProfileLike"]
