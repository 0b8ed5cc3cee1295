"""`convert`, `to_srgb` and `renditions`. Their keywords are in `options`."""

from collections.abc import Mapping
from typing import Unpack, cast, overload

from embedkit.files.input import Source
from embedkit.files.output import Dest
from embedkit.limits import KEYWORDS
from embedkit.operations.convert.options import ConvertOptions, ToSrgbOptions
from embedkit.operations.options import complete_options, document_options, select_limits
from embedkit.operations.result import InMemoryResult, Result
from embedkit.wording import option

_EXCLUSIVE = (("split", "index"), ("split", "sizes"), ("fit", "cover"), ("fit", "sizes"))


class RenditionOptions(ConvertOptions, total=False):
    dest: Dest


def check_options(options: ConvertOptions) -> None:
    """Raise what would be wrong for every file."""
    from embedkit.operations.convert.policy import Policy

    Policy(_complete_options(options))


def _complete_options(given: ConvertOptions) -> ConvertOptions:
    options = complete_options(ConvertOptions, given)
    chosen = {name for name, value in options.items() if value is not None and value is not False}
    for one, other in _EXCLUSIVE:
        if {one, other} <= chosen:
            raise ValueError(f"{option(one)} and {option(other)} exclude each other")
    if options["in_place"] and (several := chosen & {"split", "sizes"}):
        raise ValueError(f"{option(min(several))} needs {option('dest')}, not {option('in_place')}")
    if options["compression"] == "jpeg" and options["depth"] == 16:
        raise ValueError(f"{option('compression', 'jpeg')} holds 8 bits, not {option('depth', 16)}")
    return options


@overload
def convert(
    source: Source, dest: None = None, **options: Unpack[ConvertOptions]
) -> InMemoryResult: ...
@overload
def convert(source: Source, dest: Dest, **options: Unpack[ConvertOptions]) -> Result: ...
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


@overload
def to_srgb(
    source: Source, dest: None = None, **options: Unpack[ToSrgbOptions]
) -> InMemoryResult: ...
@overload
def to_srgb(source: Source, dest: Dest, **options: Unpack[ToSrgbOptions]) -> Result: ...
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


def renditions(
    source: Source, outputs: Mapping[str, RenditionOptions], **common: Unpack[ConvertOptions]
) -> dict[str, InMemoryResult]:
    """Make several outputs of an image from one decoding. If one fails, none is written.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        outputs: Under a name of your choice, the keywords of `convert` for each output, such as
            `{"small": {"fit": 320, "format": "webp"}}`. One with a `dest` is written there.
        common: Keywords of `convert` for all the outputs. The limits and `threads` go only here.

    Returns:
        A `Result` under each name.
    """
    from embedkit.operations.convert.opening import open_conversions
    from embedkit.operations.convert.sharing import write_renditions

    wanted = []
    for own in outputs.values():
        if shared := own.keys() & {*KEYWORDS, "threads"}:
            raise ValueError(f"{min(shared)} is for all the outputs; pass it as a keyword")
        given = {**common, **own}
        dest = cast(Dest, given.pop("dest", None))
        if several := [name for name in ("split", "sizes", "in_place") if given.get(name)]:
            raise ValueError(f"a rendition is one new file, and cannot take {several[0]}")
        select_limits(ConvertOptions, given)
        wanted.append((dest, _complete_options(cast(ConvertOptions, given))))
    if not wanted:
        return {}
    with open_conversions(source, wanted) as conversions:
        results = cast(list[InMemoryResult], write_renditions(conversions))
    return dict(zip(outputs, results, strict=True))
