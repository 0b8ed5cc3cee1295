"""`read`: an image's pixels for a program. Its work is in `convert/array.py`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

from embedkit.files.input import Source
from embedkit.operations.convert.options import DecodingOptions, RouteOptions, TargetOption
from embedkit.operations.options import Option, complete_options, document_options, select_limits

if TYPE_CHECKING:
    from numpy.typing import NDArray


class ReadOptions(TargetOption, RouteOptions, DecodingOptions, total=False):
    mode: Annotated[Literal["RGB", "RGBA", "L"], Option("RGB", "RGB, RGBA or L (gray).", "MODE")]
    dtype: Annotated[
        Literal["uint8", "uint16", "float32"],
        Option("uint8", "uint8, uint16, or float32 from 0 to 1.", "TYPE"),
    ]
    strict: Annotated[bool, Option(False, "Make each warning an error.")]


@document_options(ReadOptions)
def read(source: Source, **options: Unpack[ReadOptions]) -> "NDArray[Any]":
    """Decode an image's primary picture, upright and in sRGB, whatever its format and colours.

    A mode without alpha is blended with `background`. Warnings go to `warnings.warn`.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.

    Returns:
        A C-contiguous, writeable array of (height, width, channels).
    """
    from embedkit.operations.convert.array import read_array  # It needs NumPy.

    select_limits(ReadOptions, options)
    return read_array(source, complete_options(ReadOptions, options))
