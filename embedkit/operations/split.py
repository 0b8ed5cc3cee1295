"""`--split`: the pages of a file, and what their outputs are called."""

from pathlib import Path
from typing import NamedTuple

from embedkit.containers.records import Role, Survey


class Pages(NamedTuple):
    """An image of a file that `--split` writes as one output, or as one for each frame."""

    image: int
    frames: int


def pages(survey: Survey, stripping: bool = False) -> list[Pages]:
    """In the file's order. Previews, masks and gain maps are no pages.

    When `stripping` metadata, neither is a slide's label.
    """
    return [
        Pages(index, record.frames)
        for index, record in enumerate(survey.images)
        if record.frames and (record.role is Role.PAGE or index == survey.primary)
        if not (stripping and record.incidental and index != survey.primary)
    ]


def count(survey: Survey, stripping: bool = False) -> int:
    return sum(each.frames for each in pages(survey, stripping))


def names(path: Path, outputs: int) -> list[Path]:
    """NAME-1.jpg and so on; a file of one page keeps the name that it has without `--split`."""
    if outputs < 2:
        return [path]
    suffix = ".jpg" if path.suffix.lower() == ".mpo" else path.suffix  # one picture is no MPO
    return [path.with_name(f"{path.stem}-{n + 1}{suffix}") for n in range(outputs)]
