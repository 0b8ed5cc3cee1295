"""`--split`: the pages of a file, and what their outputs are called."""

from collections.abc import Iterable
from typing import NamedTuple

from embedkit.containers.formats import SINGLE_IMAGE_EXTENSIONS
from embedkit.containers.records import Survey
from embedkit.files.url import AnyPath


class Pages(NamedTuple):
    """An image of a file that `--split` writes as one output, or as one for each frame."""

    image: int
    frames: int


def pages(survey: Survey, stripping: bool = False) -> list[Pages]:
    """In the file's order. Previews, masks and gain maps are no pages.

    When `stripping` metadata, neither is a slide's label.
    """
    counted = (Pages(n, survey.images[n].frames) for n in survey.pages(not stripping))
    return [each for each in counted if each.frames]


def count(survey: Survey, stripping: bool = False) -> int:
    return sum(each.frames for each in pages(survey, stripping))


def names(path: AnyPath, outputs: int) -> list[AnyPath]:
    """NAME-1.jpg and so on; a file of one page keeps the name that it has without `--split`."""
    return [path] if outputs < 2 else name_outputs(path, range(1, outputs + 1))


def name_outputs(path: AnyPath, numbers: Iterable[int]) -> list[AnyPath]:
    suffix = SINGLE_IMAGE_EXTENSIONS.get(path.suffix.lower(), path.suffix)
    return [path.with_name(f"{path.stem}-{n}{suffix}") for n in numbers]
