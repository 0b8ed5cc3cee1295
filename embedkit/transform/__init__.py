"""The colour engine. It knows arrays and profiles, and never files.

`linking` joins profiles into a list of `stages`; the `optimiser` fuses them for a pair of sample
types; `program` lowers the result to the C kernels; and `runner` runs those, or NumPy, over arrays.
"""

from typing import TYPE_CHECKING

from embedkit import lazy
from embedkit.profile.header import Intent

__all__ = ["Intent", "Transform", "named_color", "out_of_gamut", "parse_cicp"]

if TYPE_CHECKING:
    from embedkit.transform.cicp import parse_cicp
    from embedkit.transform.queries import named_color, out_of_gamut
    from embedkit.transform.transform import Transform
else:  # so that `engine` can be asked for its name without NumPy
    _HOMES = {
        "cicp": ["parse_cicp"],
        "queries": ["named_color", "out_of_gamut"],
        "transform": ["Transform"],
    }
    __getattr__ = lazy.make_getattr(__name__, _HOMES)
