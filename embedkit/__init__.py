"""Extract, embed and convert ICC colour profiles in image files.

The names in `__all__`, and the tag types in `embedkit.profile.tags`, are the public interface.
Each is imported on first use, so that a program pays only for what it calls.
"""

from typing import TYPE_CHECKING

from embedkit import lazy

if TYPE_CHECKING:
    from embedkit.errors import (
        DamagedFileError,
        EmbedkitError,
        FileAccessError,
        LimitError,
        NotAnImageError,
        OutOfMemoryError,
        ProfileError,
        RefusedError,
        UnsupportedError,
    )
    from embedkit.findings import Finding, Notice
    from embedkit.operations.batch import Outcome, batch
    from embedkit.operations.check import check
    from embedkit.operations.compare import Comparison, compare
    from embedkit.operations.convert import convert, renditions, to_srgb
    from embedkit.operations.convert.options import ConvertOptions
    from embedkit.operations.convert.pillow import image_to_srgb
    from embedkit.operations.embed import embed
    from embedkit.operations.export import export
    from embedkit.operations.extract import extract
    from embedkit.operations.inspect import ImageInfo, inspect
    from embedkit.operations.plot import plot
    from embedkit.operations.read import read
    from embedkit.operations.result import Result
    from embedkit.operations.strip import strip
    from embedkit.profile import Cicp, Profile
    from embedkit.transform import Transform, named_color, out_of_gamut

__version__ = "0.1.0"

__all__ = [
    "Cicp",
    "Comparison",
    "ConvertOptions",
    "DamagedFileError",
    "EmbedkitError",
    "FileAccessError",
    "Finding",
    "ImageInfo",
    "LimitError",
    "NotAnImageError",
    "Notice",
    "OutOfMemoryError",
    "Outcome",
    "Profile",
    "ProfileError",
    "RefusedError",
    "Result",
    "Transform",
    "UnsupportedError",
    "batch",
    "check",
    "compare",
    "convert",
    "embed",
    "export",
    "extract",
    "image_to_srgb",
    "inspect",
    "named_color",
    "out_of_gamut",
    "plot",
    "read",
    "renditions",
    "strip",
    "to_srgb",
]

_HOMES = {
    "errors": [name for name in __all__ if name.endswith("Error")],
    "findings": ["Finding", "Notice"],
    "operations.batch": ["Outcome", "batch"],
    "operations.check": ["check"],
    "operations.compare": ["Comparison", "compare"],
    "operations.convert": ["convert", "renditions", "to_srgb"],
    "operations.convert.options": ["ConvertOptions"],
    "operations.read": ["read"],
    "operations.embed": ["embed"],
    "operations.export": ["export"],
    "operations.extract": ["extract"],
    "operations.inspect": ["ImageInfo", "inspect"],
    "operations.convert.pillow": ["image_to_srgb"],
    "operations.plot": ["plot"],
    "operations.result": ["Result"],
    "operations.strip": ["strip"],
    "profile": ["Cicp", "Profile"],
    "transform": ["Transform", "named_color", "out_of_gamut"],
}

if not TYPE_CHECKING:  # or a type checker would accept any attribute
    __getattr__ = lazy.make_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
