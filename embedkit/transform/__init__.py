"""The colour engine. It knows arrays and profiles, and never files.

`linking` joins profiles into a list of `stages`; the `optimiser` fuses them for a pair of sample
types; `program` lowers the result to the C kernels; and `plan` runs those, or NumPy, over arrays.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Intent", "Transform", "named_color", "out_of_gamut", "parse_cicp"]

if TYPE_CHECKING:
    from embedkit.transform.cicp import parse_cicp
    from embedkit.transform.models import Intent
    from embedkit.transform.queries import named_color, out_of_gamut
    from embedkit.transform.transform import Transform
else:
    _HOMES = {
        "Intent": "models",
        "Transform": "transform",
        "named_color": "queries",
        "out_of_gamut": "queries",
        "parse_cicp": "cicp",
    }

    def __getattr__(name: str) -> object:
        """Import on first use, so that `engine` can be asked for its name without NumPy."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
