"""Which picture of a camera raw file the outputs start from, by the sizes that they ask for."""

from collections.abc import Iterator, Sequence

from embedkit import codecs
from embedkit.containers.metadata.geometry import Size
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.sizes import parse_cover, parse_fit, parse_sizes
from embedkit.operations.source.file import SourceFile


def choose_raw_picture(source: SourceFile, uses: Sequence[ConvertOptions]) -> None:
    format = source.format
    if any(each["in_place"] for each in uses):
        format.adapter.select_editable(source.survey, None)
    depth = max(each["depth"] or 8 for each in uses)
    choose = codecs.developer(format.package).choose_picture
    source.replace_image(
        choose(source.reader, source.images[0], lambda size: _list_scales(uses, size), depth)
    )


def _list_scales(uses: Sequence[ConvertOptions], size: Size) -> Iterator[float | None]:
    """How each output would scale a picture that is shown at `size`; None if it asks no size."""
    width, height = max(size[0], 1), max(size[1], 1)
    for each in uses:
        widest = max(parse_sizes(each["sizes"])) if each["sizes"] else None
        if each["cover"] is not None:
            across, down = parse_cover(each["cover"])
            yield max(across / width, down / height) * (widest or across) / across
        elif widest:
            yield widest / width
        elif each["fit"] is not None:
            across, down = parse_fit(each["fit"])
            yield min(across / width, down / height)
        else:
            yield None
