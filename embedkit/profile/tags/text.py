"""Text: textDescriptionType and textType (ICC.1:1998-09 6.5.16, 6.5.17), v4's
multiLocalizedUnicodeType (ICC.1:2022 10.15) and iccMAX's utf8Type. Each value has a `text`."""

import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

from embedkit.profile.tags.base import PREAMBLE_SIZE, UINT32, Cursor, TagValue, require

_UNICODE = struct.Struct(">II")  # language code, characters
_SCRIPT = struct.Struct(">HB67s")  # script code, bytes used, bytes
_RECORDS = struct.Struct(">II")  # count, size of each
_RECORD = struct.Struct(">2s2sII")  # language, country, size, offset


def unpack_ascii(data: bytes) -> str:
    """Text up to its null. It should have 7 bits, but a Latin-1 copyright sign is common."""
    return data.partition(b"\0")[0].decode("latin-1")


def pack_ascii(text: str) -> bytes:
    return text.encode("latin-1") + b"\0"


def unpack_utf16(data: bytes) -> str:
    return data.decode("utf-16-be", "replace").rstrip("\0")


@dataclass(frozen=True)
class Text(TagValue):
    signature = "text"
    text: str

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(unpack_ascii(cursor.rest()))

    def body(self) -> bytes:
        return pack_ascii(self.text)


class Utf8Text(Text):
    signature = "utf8"

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.rest().partition(b"\0")[0].decode("utf-8", "replace"))

    def body(self) -> bytes:
        return self.text.encode() + b"\0"


@dataclass(frozen=True)
class TextDescription(TagValue):
    """An ASCII name, with optional Unicode and Macintosh ScriptCode renderings."""

    signature = "desc"
    ascii: str
    unicode: str = ""
    unicode_language: int = 0
    script: bytes = b""
    script_code: int = 0

    @property
    def text(self) -> str:
        """The ASCII name, unless it is missing or is the Unicode one with question marks."""
        is_stand_in = self.ascii in ("", self.unicode.encode("ascii", "replace").decode())
        return self.unicode if is_stand_in else self.ascii

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        name = unpack_ascii(cursor.take(cursor.uint32()))
        # Many writers stop after the ASCII part, or follow it with rubbish.
        if cursor.remaining < _UNICODE.size:
            return cls(name)
        language, length = cursor.unpack(_UNICODE)
        if 2 * length > cursor.remaining:
            return cls(name)
        localized = unpack_utf16(cursor.take(2 * length))
        if cursor.remaining < _SCRIPT.size:
            return cls(name, localized, language)
        code, used, script = cursor.unpack(_SCRIPT)
        return cls(name, localized, language, script[:used], code)

    def body(self) -> bytes:
        require(len(self.script) <= 67, "a ScriptCode description holds at most 67 bytes")
        name = pack_ascii(self.ascii)
        localized = f"{self.unicode}\0".encode("utf-16-be") if self.unicode else b""
        return b"".join(
            [
                UINT32.pack(len(name)) + name,
                _UNICODE.pack(self.unicode_language, len(localized) // 2) + localized,
                _SCRIPT.pack(self.script_code, len(self.script), self.script),
            ]
        )


class LocalizedText(NamedTuple):
    text: str
    language: str = "en"
    country: str = "US"


@dataclass(frozen=True)
class MultiLocalizedText(TagValue):
    signature = "mluc"
    records: tuple[LocalizedText, ...]

    @classmethod
    def of(cls, text: str) -> Self:
        return cls((LocalizedText(text),))

    @property
    def text(self) -> str:
        """In American English, else in any English, else in the first language."""
        return min(
            self.records,
            key=lambda record: (record.language != "en", record[1:] != ("en", "US")),
            default=LocalizedText(""),
        ).text

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        count, size = cursor.unpack(_RECORDS)
        require(size == _RECORD.size or not count, f"its records have {size} bytes, not 12")
        records = []
        for language, country, length, offset in cursor.rows(_RECORD, count):
            text = unpack_utf16(cursor.at(offset).take(length))
            records.append(LocalizedText(text, unpack_ascii(language), unpack_ascii(country)))
            if length:  # inside a profile sequence, the next value follows the last string
                cursor.position = max(cursor.position, offset + length)
        return cls(tuple(records))

    def body(self) -> bytes:
        position = PREAMBLE_SIZE + _RECORDS.size + _RECORD.size * len(self.records)
        table, strings = [_RECORDS.pack(len(self.records), _RECORD.size)], []
        for text, *locale in self.records:
            string = text.encode("utf-16-be")
            codes = (code.encode("latin-1") for code in locale)
            table.append(_RECORD.pack(*codes, len(string), position))
            strings.append(string)
            position += len(string)
        return b"".join(table + strings)
