"""The tags that monitor profiles commonly have, though no ICC standard registers them.

Their values stay `RawTag`s, or the standard types that they borrow; only the words are here.
"""

import struct
from collections.abc import Callable
from contextlib import suppress
from math import log

from embedkit.errors import ProfileError
from embedkit.profile import tags
from embedkit.profile.tags.base import Cursor

NAMES = {
    "vcgt": "video card gamma (Apple): calibration curves that are loaded into the graphics card",
    "vcgp": "video card gamma parameters (Apple)",
    "mmod": "make and model of the display (Apple)",
    "ndin": "native display information (Apple): the panel before calibration",
    "dscm": "description in several languages (Apple)",
    "aarg": "red tone curve as a formula (Apple)",
    "aagg": "green tone curve as a formula (Apple)",
    "aabg": "blue tone curve as a formula (Apple)",
    "arts": "absolute to relative transform space (ArgyllCMS): the cone matrix that adapts white",
    "DevD": "device values of the measured patches (X-Rite)",
    "CIED": "colours of the measured patches (X-Rite)",
    "Pmtr": "settings of the profiler (X-Rite)",
    "MS00": "Windows Color System profiles (Microsoft)",
    "MHC2": "hardware calibration for Windows (Microsoft)",
}

_COLOURS = ("red", "green", "blue")
_GAMMA_TABLE = struct.Struct(">HHH")  # channels, entries in each, bytes in an entry
_MAKE_AND_MODEL = struct.Struct(">III")  # EDID's manufacturer, product code and serial number


def vendor_lines(value: tags.RawTag) -> list[str]:
    """Nothing, if the type is unknown or the data does not fit it."""
    if reader := _READERS.get(value.kind):
        with suppress(ProfileError):
            return reader(Cursor(value.data))
    return []


def _video_card_gamma(cursor: Cursor) -> list[str]:
    kind = cursor.uint32()
    if kind == 1:
        formulas = (cursor.fixed(3) for _ in _COLOURS)
        return [
            f"{name}: gamma {gamma:.3f}, from {low:.1%} to {high:.1%}"
            for name, (gamma, low, high) in zip(_COLOURS, formulas, strict=True)
        ]
    channels, entries, size = cursor.unpack(_GAMMA_TABLE)
    if kind or channels not in (1, 3) or entries < 2 or size not in (1, 2):
        return []
    lines = [f"{entries:,} entries of {8 * size} bits"]
    for name in _COLOURS if channels == 3 else ("all channels",):
        lines.append(f"{name}: {_ramp(cursor.table(entries, '>u1' if size == 1 else '>u2'))}")
    return lines


def _ramp(table: tags.Table) -> str:
    values = [value / table.scale for value in table]
    last = len(values) - 1
    if all(abs(value - i / last) <= 1 / 255 for i, value in enumerate(values)):
        return "unchanged"
    middle = (values[last // 2] + values[(last + 1) // 2]) / 2
    like = f", like gamma {log(middle, 0.5):.2f} at the middle" if 0 < middle < 1 else ""
    return f"from {values[0]:.1%} to {values[-1]:.1%}{like}"


def _make_and_model(cursor: Cursor) -> list[str]:
    maker, model, serial = cursor.unpack(_MAKE_AND_MODEL)
    letters = "".join(chr(ord("@") + (maker >> shift & 31)) for shift in (10, 5, 0))
    name = f" ({letters})" if letters.isalpha() and maker < 1 << 15 else ""
    return [f"manufacturer 0x{maker:04X}{name}, model 0x{model:04X}, serial number {serial}"]


def _native_display(cursor: Cursor) -> list[str]:
    cursor.uint32()  # its own size
    points = [(name, *cursor.fixed(2)) for name in (*_COLOURS, "white")]
    return [
        ", ".join(f"{name} ({x:.4f}, {y:.4f})" for name, x, y in points),
        "gamma " + ", ".join(f"{gamma:.2f}" for gamma in cursor.fixed(3)),
    ]


_READERS: dict[str, Callable[[Cursor], list[str]]] = {
    "vcgt": _video_card_gamma,
    "mmod": _make_and_model,
    "ndin": _native_display,
}
