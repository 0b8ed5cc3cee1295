"""Whole-slide images: which directories are levels of the slide, and which are other pictures.

Scanners put a pyramid in the main chain, seldom mark its levels as reduced, and give the profile to
the largest level alone. The label and the macro image come from another camera, so the slide's
profile is not theirs. The makers' conventions are as OpenSlide and tifffile read them.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from embedkit.containers.ifd import Ifd, Tag, Tiff
from embedkit.containers.records import ImageRecord, Role, Survey
from embedkit.containers.tiff.codes import ONE_OF_MANY_PAGES
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.containers.tiff.tree import Tree

# A maker, and what a tag of the first directory has near its start.
_MAKERS = (
    ("aperio", Tag.DESCRIPTION, rb"^Aperio"),
    ("philips", Tag.DESCRIPTION, rb"DPUfsImport"),
    ("leica", Tag.DESCRIPTION, rb"leica-microsystems\.com/scn"),
    ("akoya", Tag.DESCRIPTION, rb"<PerkinElmer-QPI-ImageDescription"),
    ("ventana", Tag.XMP, rb"<iScan"),
    ("hamamatsu", Tag.NDPI_FORMAT, rb""),
)
_HEAD_BYTES, _XML_BYTES = 1 << 12, 1 << 22
_ASSOCIATED = re.compile(rb"(?:^|\n|<ImageType>)(?:label|macro|overview)(?![a-z])", re.IGNORECASE)
_OME_ASSOCIATED = re.compile(rb'Name="(?:label|macro|overview|thumbnail)\b', re.IGNORECASE)
_OME_DIRECTORY = re.compile(rb'\bIFD="(\d{1,9})"')
_SOURCE_LENS, _MACRO_LENS = 65421, -1

_Image = ImageRecord[TiffLayout]


def _find_maker(tiff: Tiff) -> str:
    """Whose scanner wrote the file; empty if that is not known."""
    first = tiff.ifd(tiff.first)
    for name, tag, pattern in _MAKERS:
        if tag in first.tags and re.search(pattern, tiff.head(first, tag, _HEAD_BYTES)):
            return name
    return ""


def arrange_images(tree: Tree, records: Sequence[_Image]) -> Survey[TiffLayout]:
    """The records, with a pyramid's levels as previews, and with the main image found."""
    images, made_by = list(records), _find_maker(tree.tiff)
    is_slide = made_by or any(image.layout.tiled for image in images)
    associated = set(_list_associated(tree, made_by)) if is_slide else set()
    if is_slide:
        _find_levels(tree, images, associated, made_by)
    pages = [i for i, each in enumerate(images) if each.role is Role.PAGE and i not in associated]
    if made_by == "leica" and len(pages) > 1:  # The macro image comes first, with levels too.
        associated.add(pages.pop(0))
    primary = pages[0] if pages else 0
    for index in (primary, *associated):
        images[index] = replace(images[index], role=Role.PAGE, incidental=index != primary)
    for index, image in enumerate(images if made_by else ()):
        details, layout = (*image.details, ("slide", made_by)), replace(image.layout, slide=made_by)
        images[index] = replace(image, details=details, layout=layout)
    return Survey(tuple(images), (), primary, bool(associated) and len(pages) == 1)


def _list_associated(tree: Tree, made_by: str) -> Iterator[int]:
    """The indices of the label, the macro image and their like."""
    tiff = tree.tiff
    chain = [index for index, node in enumerate(tree.images) if node.parent is None]
    named = set(_list_ome_associated(tiff))
    for place, index in enumerate(chain):
        ifd = tiff.ifd(tree.images[index].offset)
        text = tiff.head(ifd, Tag.DESCRIPTION, _HEAD_BYTES)
        flagged = tiff.number(ifd, Tag.NEW_SUBFILE_TYPE) and Tag.TILE_WIDTH not in ifd.tags
        if (
            place in named
            or ((place or made_by) and _ASSOCIATED.search(text))
            # The GT 450 describes neither. The second directory is the thumbnail.
            or (made_by == "aperio" and place > 1 and flagged)
            or (made_by == "ventana" and text.startswith(b"Thumbnail"))
            or (made_by == "hamamatsu" and tiff.real(ifd.tags.get(_SOURCE_LENS)) == _MACRO_LENS)
        ):
            yield index


def _list_ome_associated(tiff: Tiff) -> Iterator[int]:
    first = tiff.ifd(tiff.first)
    if b"<OME" in tiff.head(first, Tag.DESCRIPTION, _HEAD_BYTES):
        for image in tiff.head(first, Tag.DESCRIPTION, _XML_BYTES).split(b"<Image ")[1:]:
            if _OME_ASSOCIATED.search(image.partition(b">")[0]):
                yield from map(int, _OME_DIRECTORY.findall(image))


def _find_levels(tree: Tree, images: list[_Image], associated: set[int], made_by: str) -> None:
    page = above = None
    for index, image in enumerate(images):
        if index in associated or not image.role.holds_colours:
            continue
        ifd = tree.tiff.ifd(tree.images[index].offset)
        if made_by == "ventana" and tree.tiff.head(ifd, Tag.DESCRIPTION, 11) == b"Probability":
            image = replace(image, role=Role.PREVIEW)  # a gray map of where the tissue is
        elif page and above and image.role is Role.PAGE:
            # Philips pads each level to whole tiles, and so changes its proportions.
            is_smaller = image.width * image.height < page.width * page.height
            if made_by in ("", "leica"):
                is_smaller &= _is_next_level(tree.tiff, ifd, image, page, above)
            if is_smaller:
                image = replace(image, role=Role.PREVIEW)
            elif made_by and image.model is page.model and not image.signals:
                image = replace(image, signals=page.signals)  # another focal plane or region
        if image.role is Role.PAGE:
            page = image
        elif page and page.embedded and not image.embedded:
            image = replace(image, signals=())  # The page's profile outranks a level's tags.
        if tree.images[index].parent is None:
            above = image
        images[index] = image


def _is_next_level(tiff: Tiff, ifd: Ifd, image: _Image, page: _Image, above: _Image) -> bool:
    """Whether an unmarked image is the next level of a tiled page, or another plane of a level."""
    factor = round(above.width / image.width)
    return (
        page.layout.tiled
        and (image.layout.tiled or above.role is Role.PREVIEW)
        and not tiff.number(ifd, Tag.NEW_SUBFILE_TYPE) & ONE_OF_MANY_PAGES
        and image.model is page.model
        and image.embedded in (None, page.embedded)
        and factor >= (1 if above.role is Role.PREVIEW else 2)
        and abs(above.width / factor - image.width) <= 1
        and abs(above.height / factor - image.height) <= 1
    )
