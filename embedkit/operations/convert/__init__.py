"""`convert` and `to_srgb`. Their keywords are in `options`, and their work starts in `opening`."""

from typing import Unpack

from embedkit.files.input import Source
from embedkit.files.output import Dest
from embedkit.operations.convert.options import ConvertOptions, ToSrgbOptions
from embedkit.operations.options import complete_options, document_options
from embedkit.operations.result import Result
from embedkit.wording import option


def check_options(options: ConvertOptions) -> None:
    """Raise what would be wrong for every file."""
    from embedkit.operations.convert.policy import Policy

    Policy(_complete_options(options))


def _complete_options(given: ConvertOptions) -> ConvertOptions:
    options = complete_options(ConvertOptions, given)
    if options["split"] and options["in_place"]:
        raise ValueError(
            f"{option('split', True)} needs {option('dest')}, not {option('in_place', True)}"
        )
    if options["split"] and options["index"] is not None:
        raise ValueError(f"{option('split', True)} and {option('index')} exclude each other")
    if options["compression"] == "jpeg" and options["depth"] == 16:
        raise ValueError(f"{option('compression', 'jpeg')} holds 8 bits, not {option('depth', 16)}")
    return options


@document_options(ConvertOptions)
def convert(source: Source, dest: Dest = None, **options: Unpack[ConvertOptions]) -> Result:
    """Convert an image's colours to the profile `to`, and keep everything else.

    The source colours are the first that is usable of `from_`, what the file says, `assume`, and
    the default for its pixels. The output's format comes from `format`, or else from a changed
    extension of `dest`, or else from the input.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.

    Returns:
        A `Result`, with the output's `data` or `path`, its `mime_type`, and any `warnings`.
    """
    from embedkit.operations.convert.opening import convert_file  # It needs NumPy.

    return convert_file(source, dest, _complete_options(options))


@document_options(ToSrgbOptions)
def to_srgb(source: Source, dest: Dest = None, **options: Unpack[ToSrgbOptions]) -> Result:
    """Convert an image to sRGB, and keep everything else. This is `convert` with `to="srgb"`.

    The image needs no profile: RGB that says nothing of its colours is taken to be sRGB already.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.

    Returns:
        A `Result`, with the output's `data` or `path`, its `mime_type`, and any `warnings`.
    """
    return convert(source, dest, to="srgb", **options)
