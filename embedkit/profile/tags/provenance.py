"""Facts about a profile and its making: dataType, dateTimeType, profileSequenceDescType and
signatureType (ICC.1:1998-09 6.5.3, 6.5.4, 6.5.11, 6.5.15), and v4's dictType and
profileSequenceIdentifierType (ICC.1:2022 10.9, 10.20)."""

import struct
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from embedkit.profile.numbers import (
    DATE_TIME,
    DateTimeNumber,
    pack_signature,
    pad_to_four,
    unpack_signature,
)
from embedkit.profile.tags.base import (
    POSITION,
    PREAMBLE_SIZE,
    UINT32,
    Cursor,
    TagValue,
    pack_positioned,
    require,
)
from embedkit.profile.tags.text import MultiLocalizedText, TextDescription, unpack_utf16

_DEVICE = struct.Struct(">4s4sQ4s")  # manufacturer, model, attributes, technology
_RECORDS = struct.Struct(">II")  # count, size of each
_PROFILE_ID = struct.Struct("16s")

_Name: TypeAlias = TextDescription | MultiLocalizedText
_NAME_TYPES: tuple[type[_Name], ...] = (TextDescription, MultiLocalizedText)


@dataclass(frozen=True)
class Data(TagValue):
    signature = "data"
    data: bytes
    binary: bool = True
    """Otherwise the data is ASCII, its closing null included."""

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        binary = bool(cursor.uint32())
        return cls(cursor.rest(), binary)

    def body(self) -> bytes:
        return UINT32.pack(self.binary) + self.data


@dataclass(frozen=True)
class DateTime(TagValue):
    signature = "dtim"
    value: DateTimeNumber

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(DateTimeNumber(*cursor.unpack(DATE_TIME)))

    def body(self) -> bytes:
        return DATE_TIME.pack(*self.value)


@dataclass(frozen=True)
class Signature(TagValue):
    signature = "sig "
    value: str

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(cursor.signature())

    def body(self) -> bytes:
        return pack_signature(self.value)


class DictionaryEntry(NamedTuple):
    name: str
    value: str | None
    display_name: MultiLocalizedText | None = None
    display_value: MultiLocalizedText | None = None


@dataclass(frozen=True)
class Dictionary(TagValue):
    signature = "dict"
    entries: tuple[DictionaryEntry, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        count, size = cursor.unpack(_RECORDS)
        require(size in (16, 24, 32), f"its records have {size} bytes, not 16, 24 or 32")
        return cls(tuple(cls._read_entry(cursor, size // POSITION.size) for _ in range(count)))

    @staticmethod
    def _read_entry(cursor: Cursor, fields: int) -> DictionaryEntry:
        positions = list(cursor.rows(POSITION, fields))
        name, value = (
            unpack_utf16(cursor.at(offset).take(size)) if offset else None
            for offset, size in positions[:2]
        )
        localized = (
            cursor.at(offset).nested(MultiLocalizedText) if offset and size else None
            for offset, size in positions[2:]
        )
        return DictionaryEntry(name or "", value, *localized)

    def body(self) -> bytes:
        used = [i for i in (2, 3) if any(entry[i] for entry in self.entries)]
        fields = max(used, default=1) + 1
        parts = [
            part.encode("utf-16-be") if isinstance(part, str) else bytes(part) if part else None
            for entry in self.entries
            for part in entry[:fields]
        ]
        head = _RECORDS.pack(len(self.entries), fields * POSITION.size)
        return head + pack_positioned(PREAMBLE_SIZE + len(head), parts)


class ProfileDescription(NamedTuple):
    manufacturer: str
    model: str
    attributes: int
    technology: str
    manufacturer_name: _Name
    model_name: _Name


@dataclass(frozen=True)
class ProfileSequence(TagValue):
    """The profiles that were combined into this one, from source to destination."""

    signature = "pseq"
    profiles: tuple[ProfileDescription, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(tuple(cls._read_profile(cursor) for _ in range(cursor.uint32())))

    @staticmethod
    def _read_profile(cursor: Cursor) -> ProfileDescription:
        # The standards put no padding after a name, but some writers do.
        _skip_padding(cursor, _DEVICE.size)
        manufacturer, model, attributes, technology = cursor.unpack(_DEVICE)
        manufacturer_name = cursor.nested(*_NAME_TYPES)
        _skip_padding(cursor, 0)
        return ProfileDescription(
            unpack_signature(manufacturer),
            unpack_signature(model),
            attributes,
            unpack_signature(technology),
            manufacturer_name,
            cursor.nested(*_NAME_TYPES),
        )

    def body(self) -> bytes:
        parts = [UINT32.pack(len(self.profiles))]
        for profile in self.profiles:
            device = pack_signature(profile.manufacturer), pack_signature(profile.model)
            parts.append(
                _DEVICE.pack(*device, profile.attributes, pack_signature(profile.technology))
            )
            parts += [bytes(profile.manufacturer_name), bytes(profile.model_name)]
        return b"".join(parts)


class ProfileIdentifier(NamedTuple):
    profile_id: bytes
    description: _Name


@dataclass(frozen=True)
class ProfileSequenceIds(TagValue):
    signature = "psid"
    profiles: tuple[ProfileIdentifier, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(
            tuple(
                ProfileIdentifier(part.take(_PROFILE_ID.size), part.nested(*_NAME_TYPES))
                for part in cursor.positioned(cursor.uint32())
            )
        )

    def body(self) -> bytes:
        parts = [pad_to_four(_PROFILE_ID.pack(md5) + bytes(name)) for md5, name in self.profiles]
        return UINT32.pack(len(parts)) + pack_positioned(PREAMBLE_SIZE + UINT32.size, parts)


def _skip_padding(cursor: Cursor, distance: int) -> None:
    """Move to the next boundary, unless a name stands `distance` bytes from here."""
    if cursor.at(cursor.position + distance).signature() not in ("desc", "mluc"):
        cursor.align()
