"""A list of files, one a line, as `find`, an editor, PowerShell or a spreadsheet saves it."""

import codecs
import os
import re
import sys
from collections.abc import Iterable
from typing import BinaryIO

from embedkit.files.input import Source, opened
from embedkit.files.paths import absolute, input_path, parse_location
from embedkit.files.status import is_folder
from embedkit.files.url import Url

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # it starts as UTF-16's does
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# One cell, perhaps quoted, and the separators of the empty columns beside it.
_CELL = r"""(?s)[\s,;\ufeff]*(?:"((?:[^"]|"")*)"|'(.*)'|(.*?))[\s,;\x1a]*"""


class FileList(list[str | BinaryIO]):
    """Sources that keep their places, in a mirror, below the deepest folder that holds them all."""

    def places(self) -> Iterable[str]:
        """Each source's path in the mirror. The disk and each bucket have their own top."""
        tops: dict[str, list[str]] = {}
        for source in self:
            # A mistyped line must not move the outputs of the others.
            if isinstance(source, Url) or (isinstance(source, str) and os.path.exists(source)):
                volume, parts = _split(source)
                if volume not in tops:
                    tops[volume] = parts if is_folder(source) else parts[:-1]
                while parts[: len(tops[volume])] != tops[volume]:
                    tops[volume].pop()
        for source in self:
            volume, parts = _split(source) if isinstance(source, str) else ("", [])
            yield os.sep.join(parts[len(tops.get(volume, ())) :])


def _split(path: str) -> tuple[str, list[str]]:
    if isinstance(path, Url):
        return path.root, path.key.rstrip("/").split("/")[1:]
    drive, rest = os.path.splitdrive(absolute(path))
    return drive, rest.rstrip(os.sep).split(os.sep)[1:]


def read_list(source: Source) -> list[str]:
    """The paths and URLs that `source` lists."""
    with opened(source, {}) as file:
        text = _decoded(file.reader.whole(), file.name)
    if sys.getfilesystemencoding() == "ascii":  # a locale that says nothing of the names on disk
        text = os.fsdecode(text.encode(errors="surrogateescape"))
    if "\0" in text:  # from find -print0, so that every other character is part of a name
        return [parse_location(name) for name in text.split("\0") if name.strip("\r\n")]
    lines = re.split("\r\n|\r|\n", text)
    return [name for number, line in enumerate(lines, 1) if (name := _name(line, number))]


def _decoded(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    # Without a mark, UTF-16 shows by the nulls that come with most of its characters.
    for nulls, unmarked in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if nulls.count(0) > max(1, len(data) // 5):
            encoding = encoding or unmarked
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise ValueError(f"{name} is damaged {encoding.upper()}; save it as UTF-8") from None


def _name(line: str, number: int) -> str:
    """A file that has the very name wins, since names can have quotes and spaces at their ends."""
    if os.path.lexists(line):
        return line
    cell = re.fullmatch(_CELL, line)
    assert cell is not None
    name = parse_location(
        input_path(cell[1].replace('""', '"') if cell[1] else cell[2] or cell[3] or "")
    )
    if isinstance(name, Url) or os.path.lexists(name):
        return name
    if os.path.lexists(from_windows := name.replace("\\", os.sep)):
        return from_windows
    # Which code page it is in cannot be told.
    if "\ufffd" in name.encode(errors="surrogateescape").decode(errors="replace"):
        raise ValueError(f"line {number} of the list is not UTF-8 ({name}); save the list as UTF-8")
    return name
