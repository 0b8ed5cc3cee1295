"""`convert` and `to_srgb`. Their keywords are in `options`, and their steps in `conversion`."""

from typing import Unpack

from embedkit.files.input import Source
from embedkit.files.output import Dest
from embedkit.operations.convert.options import ConvertOptions, ToSrgbOptions
from embedkit.operations.options import completed, spelled_out
from embedkit.operations.result import Result


@spelled_out(ConvertOptions)
def convert(source: Source, dest: Dest = None, **options: Unpack[ConvertOptions]) -> Result:
    """Convert an image's colours to those of the profile `to`, and keep everything else.

    The source colours are `from_`, else what the file says, else `assume`, else the default for
    its pixels. `via` names profiles to pass through on the way. The other keywords are the flags
    of `embedkit convert`.
    """
    from embedkit.operations.convert import conversion  # it needs NumPy, as the options do not

    return conversion.run(source, dest, completed(ConvertOptions, options))


def to_srgb(source: Source, dest: Dest = None, **options: Unpack[ToSrgbOptions]) -> Result:
    """Convert an image to sRGB, whatever it has or lacks by way of a profile. See `convert`."""
    return convert(source, dest, to="srgb", **options)
