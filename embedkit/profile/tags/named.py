"""Colours with names: namedColorType and namedColor2Type (ICC.1:1998-09 6.5.9, 6.5.10), and
v4's colorantOrderType and colorantTableType (ICC.1:2022 10.4, 10.5)."""

import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

from embedkit.profile.header import color_space
from embedkit.profile.tags.base import UINT32, Cursor, TagValue, require
from embedkit.profile.tags.text import pack_ascii, unpack_ascii

_LIST = struct.Struct(">II")  # vendor flags, colours
_AFFIXES = struct.Struct(">I32s32s")  # device channels, prefix, suffix
_NAME_SIZE = 32
_MAX_CHANNELS = 255


class NamedColor(NamedTuple):
    """A name and its coordinates, as the integers that are stored."""

    name: str
    pcs: tuple[int, ...] = ()
    """16-bit XYZ, or Lab in the legacy encoding (L* 100 is 0xFF00) whatever the version."""
    device: tuple[int, ...] = ()


@dataclass(frozen=True)
class NamedColors(TagValue):
    """A list of colours. The full name of each is prefix + name + suffix."""

    signature = "ncl2"
    colors: tuple[NamedColor, ...]
    channels: int = 0
    """How many 16-bit device coordinates each has."""
    prefix: str = ""
    suffix: str = ""
    vendor_flags: int = 0

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        flags, count = cursor.unpack(_LIST)
        channels, prefix, suffix = cursor.unpack(_AFFIXES)
        require(channels <= _MAX_CHANNELS, f"it claims {channels:,} device coordinates")
        colors = _read_colors(cursor, count, channels)
        return cls(colors, channels, unpack_ascii(prefix), unpack_ascii(suffix), flags)

    def body(self) -> bytes:
        return (
            _LIST.pack(self.vendor_flags, len(self.colors))
            + _AFFIXES.pack(self.channels, _pack_name(self.prefix), _pack_name(self.suffix))
            + _pack_colors(self.colors, self.channels)
        )


@dataclass(frozen=True)
class LegacyNamedColors(TagValue):
    """The obsolete list: 8-bit device coordinates, as many as the header's space has, no PCS."""

    signature = "ncol"
    colors: tuple[NamedColor, ...]
    prefix: str = ""
    suffix: str = ""
    vendor_flags: int = 0

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        channels = color_space(cursor.header.color_space)[1] if cursor.header else 0
        require(channels > 0, "its colours cannot be read without a known colour space")
        flags, count = cursor.unpack(_LIST)
        prefix, suffix = _read_terminated(cursor), _read_terminated(cursor)
        colors = tuple(
            NamedColor(_read_terminated(cursor), device=tuple(cursor.take(channels)))
            for _ in range(count)
        )
        return cls(colors, prefix, suffix, flags)

    def body(self) -> bytes:
        head = _LIST.pack(self.vendor_flags, len(self.colors))
        colors = (_pack_name(color.name) + bytes(color.device) for color in self.colors)
        return b"".join([head, _pack_name(self.prefix), _pack_name(self.suffix), *colors])


@dataclass(frozen=True)
class ColorantTable(TagValue):
    """The name and PCS colour of each channel."""

    signature = "clrt"
    colors: tuple[NamedColor, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(_read_colors(cursor, cursor.uint32(), 0))

    def body(self) -> bytes:
        return UINT32.pack(len(self.colors)) + _pack_colors(self.colors, 0)


@dataclass(frozen=True)
class ColorantOrder(TagValue):
    """The channels, counted from 0, in the order in which they are laid down."""

    signature = "clro"
    order: tuple[int, ...]

    @classmethod
    def read(cls, cursor: Cursor) -> Self:
        return cls(tuple(cursor.take(cursor.uint32())))

    def body(self) -> bytes:
        return UINT32.pack(len(self.order)) + bytes(self.order)


def _row(channels: int) -> struct.Struct:
    return struct.Struct(f">{_NAME_SIZE}s3H{channels}H")


def _read_colors(cursor: Cursor, count: int, channels: int) -> tuple[NamedColor, ...]:
    rows = cursor.rows(_row(channels), count)
    return tuple(NamedColor(unpack_ascii(row[0]), row[1:4], row[4:]) for row in rows)


def _pack_colors(colors: tuple[NamedColor, ...], channels: int) -> bytes:
    row = _row(channels)
    return b"".join(row.pack(_pack_name(name), *pcs, *device) for name, pcs, device in colors)


def _pack_name(name: str) -> bytes:
    require(len(name) <= _NAME_SIZE, f"the name {name!a} is longer than {_NAME_SIZE} characters")
    return pack_ascii(name)


def _read_terminated(cursor: Cursor) -> str:
    name = unpack_ascii(cursor.at(cursor.position, _NAME_SIZE).rest())
    cursor.take(len(name) + 1)
    return name
