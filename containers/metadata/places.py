"""Where Exif and XMP lie in a file, for reading and editing a field without moving anything.

A format that holds either has a module `places`, with the function of `PlaceFinder`.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple, Protocol, cast

from embedkit.containers.formats import Format
from embedkit.containers.metadata import photoshop
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import Reader, Splice

_TIFF_MARK = re.compile(rb"II\*\0|MM\0\*")
_LONGEST_PREFIX = 32


class Place(NamedTuple):
    kind: Literal["exif", "xmp", "packed"]
    """What is "packed" is either of the others, in a form that only the format's codec reads."""
    data: Reader
    """A TIFF structure, or a packet."""
    offset: int = 0
    """Of `data` in the file."""
    repack: Callable[[bytes], Splice] | None = None
    """Stores new `data`, where that is compressed, encoded or under a checksum."""
    directory: int = 0
    """The offset of the image's IFD, if that is not the first."""


class PlaceFinder(Protocol):
    def find_places(self, reader: Reader, record: ImageRecord[Any]) -> Iterator[Place]:
        """An image's Exif and XMP, in order of precedence."""


def list_places(format: Format, reader: Reader, record: ImageRecord[Any]) -> list[Place]:
    """The places that come before any damage."""
    places: list[Place] = []
    if finder := _import_finder(format.package):
        with suppress(DamagedFileError, LimitError):
            places.extend(finder.find_places(reader, record))
    return places


@cache
def _import_finder(package: str) -> PlaceFinder | None:
    name = f"embedkit.containers.{package}.places"
    return cast(PlaceFinder, import_module(name)) if find_spec(name) else None


def locate_exif(reader: Reader, start: int, end: int) -> Place:
    """Formats and their writers put an offset, a name, both or neither before the structure."""
    mark = _TIFF_MARK.search(reader.peek(start, min(end - start, _LONGEST_PREFIX)))
    start += mark.start() if mark else 0
    return Place("exif", reader.window(start, end - start), start)


def locate_xmp(reader: Reader, start: int, end: int) -> Place:
    return Place("xmp", reader.window(start, end - start), start)


def locate_resources(reader: Reader, start: int, end: int) -> Iterator[Place]:
    """The Exif and XMP among Photoshop's resources."""
    with suppress(DamagedFileError):
        for found in photoshop.resources(reader.window(start, end - start)):
            if found.id in (photoshop.EXIF, photoshop.XMP):
                locate = locate_exif if found.id == photoshop.EXIF else locate_xmp
                first = start + found.data_offset
                yield locate(reader, first, first + found.data_length)
