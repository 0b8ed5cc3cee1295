"""The colour engine. It knows arrays and profiles, and never files.

`linking` joins profiles into a list of `stages`; the `optimiser` fuses them for a pair of sample
types; `program` lowers the result to the C kernels; and `plan` runs those, or NumPy, over arrays.
"""

from embedkit.transform.cicp import parse_cicp
from embedkit.transform.models import Intent
from embedkit.transform.queries import named_color, out_of_gamut
from embedkit.transform.transform import Transform

__all__ = ["Intent", "Transform", "named_color", "out_of_gamut", "parse_cicp"]
