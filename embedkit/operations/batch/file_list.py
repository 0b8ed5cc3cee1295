"""A list of files in UTF-8, as `find`, an editor or a spreadsheet saves it."""

import os
import re
import sys
from collections.abc import Iterable
from typing import BinaryIO

from embedkit.files.input import Source, open_input
from embedkit.files.location import Location
from embedkit.files.paths import input_path, parse_location

_UNDECODED_BYTE = "[\udc80-\udcff]"


class FileList(list[str | BinaryIO]):
    """Sources that keep their places, in a mirror, below the deepest folder that holds them all."""

    def list_places(self) -> Iterable[str]:
        """Each source's path in the mirror. The disk and each bucket have their own top."""
        tops: dict[str, list[str]] = {}
        for source in self:
            # A mistyped line must not move the outputs of the others.
            if isinstance(source, Location) and (source.is_remote or source.status()):
                volume, parts = source.split_volume()
                if volume not in tops:
                    tops[volume] = parts if source.is_folder() else parts[:-1]
                while parts[: len(tops[volume])] != tops[volume]:
                    tops[volume].pop()
        for source in self:
            volume, parts = source.split_volume() if isinstance(source, Location) else ("", [])
            yield os.sep.join(parts[len(tops.get(volume, ())) :])


def read_list(source: Source) -> list[Location]:
    """The paths and URLs that `source` lists. A name on disk need not be UTF-8."""
    with open_input(source, {}) as file:
        text = file.reader.whole().decode("utf-8-sig", "surrogateescape")
    # In a list from find -print0, every other character is part of a name.
    has_nulls = "\0" in text
    locations = []
    for number, line in enumerate(re.split("\0" if has_nulls else "\r\n|\r|\n", text), 1):
        where = f"{file.name}: line {number} of the list"
        # UTF-16 falls apart into single characters at its nulls, and "/" would be the whole disk.
        is_garbled = re.search(_UNDECODED_BYTE, line) or (has_nulls and len(line) == 1)
        if sys.getfilesystemencoding() == "ascii":  # a locale that says nothing of names on disk
            line = os.fsdecode(line.encode(errors="surrogateescape"))
        name = line if has_nulls or os.path.lexists(line) else _parse_line(line, where)
        if name.strip("\r\n"):
            if is_garbled and not os.path.lexists(name):
                raise ValueError(f"{where} is not UTF-8; save the list as UTF-8")
            locations.append(parse_location(name))
    return locations


def _parse_line(line: str, where: str) -> str:
    """The name in a line that has quotes, spaces, empty columns or the separators of Windows."""
    import csv

    name = line.strip(" \t\xa0,;")
    try:
        cells = next(csv.reader([name]))
    except csv.Error as error:
        raise ValueError(f"{where} is no path: {error}") from None
    name = input_path(cells[0] if len(cells) == 1 else name)
    for spelling in (name, name.replace("\\", os.sep)):
        if os.path.lexists(spelling):
            return spelling
    if len(cells) > 1 and any(map(os.path.isfile, cells)):
        raise ValueError(f"{where} has several columns; keep only the column of paths")
    return name
