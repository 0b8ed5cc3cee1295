"""What a PNG file says of its colours, and the faults in how it says it.

PNG third edition: 4.3 (precedence), 5.6 (order) and 11.3.2 (the chunks).
"""

import struct
from collections.abc import Callable, Iterator
from typing import TypeVar

from embedkit.containers.png import chunks as png
from embedkit.containers.png.metadata import is_raw_icc, read_content
from embedkit.containers.records import Calibration, Signal, damaged_signal, profile_signal
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.findings import Finding
from embedkit.profile import Cicp

_SIGNAL_CHUNKS = (b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")

CICP = struct.Struct(">4B")
_SRGB = struct.Struct(">B")
_GAMA = struct.Struct(">I")
_CHRM = struct.Struct(">8I")
_UNIT = 100_000

_RULES = Rules(
    "PNG",
    {
        "png-cut-short": (ERROR, "5.6"),
        "png-chunk-crc": (ERROR, "5.3"),
        "png-chunk-order": (ERROR, "5.6"),
        "png-chunk-repeated": (ERROR, "5.6"),
        "png-chrm-invalid": (ERROR, "11.3.2.1"),
        "png-gama-invalid": (ERROR, "11.3.2.2"),
        "png-iccp-name": (WARNING, "11.3.2.3"),
        "png-iccp-method": (ERROR, "11.3.2.3"),
        "png-iccp-checksum": (WARNING, "10.1"),
        "png-iccp-with-srgb": (WARNING, "11.3.2.3"),
        "png-profile-in-text": (WARNING, "11.3.2.3"),
        "png-srgb-invalid": (ERROR, "11.3.2.5"),
        "png-cicp-invalid": (ERROR, "11.3.2.6"),
    },
)

_Value = TypeVar("_Value")
_Point = tuple[float, float]


class Colours:
    """The `signals` of one file in order of precedence, and its `faults`."""

    def __init__(self, reader: Reader, chunks: list[png.Chunk]) -> None:
        self._reader = reader
        self._chunks = chunks
        self._budget = png.Budget("max_profile_bytes")
        self.faults: list[Finding] = []
        self._check_structure()
        self.signals = tuple(self._read_signals())

    def _report(self, code: str, message: str) -> None:
        self.faults.append(_RULES.make_finding(code, message))

    def _check_structure(self) -> None:
        if self._chunks[-1].type != b"IEND" or self._chunks[-1].cut:
            self._report("png-cut-short", "the chunks break off before the end of IEND")
        barrier = png.find(self._chunks, b"PLTE", b"IDAT")
        for type in _SIGNAL_CHUNKS:
            name, found = type.decode(), [chunk for chunk in self._chunks if chunk.type == type]
            if len(found) > 1:
                self._report("png-chunk-repeated", f"there are {len(found)} {name} chunks")
            if found and barrier and found[0].offset > barrier.offset:
                message = f"{name} comes after {barrier.type.decode()}, where viewers ignore it"
                self._report("png-chunk-order", message)
            if found and not found[0].cut and not found[0].is_intact(self._reader):
                self._report("png-chunk-crc", f"the {name} chunk has a wrong CRC")

    def _read_signals(self) -> Iterator[Signal]:
        if cicp := self._read_value(b"cICP", CICP, _parse_cicp):
            yield Signal("cicp", cicp)
        if iccp := png.find(self._chunks, b"iCCP"):
            yield _read_embedded(lambda: self._inflate_iccp(iccp.body(self._reader)))
        if self._read_value(b"sRGB", _SRGB, lambda intent: intent <= 3 or None):
            yield Signal("srgb-chunk", "srgb")
            if iccp:
                self._report("png-iccp-with-srgb", "there is an sRGB chunk beside the profile")
        gamma = self._read_value(b"gAMA", _GAMA, _parse_gamma)
        points = self._read_value(b"cHRM", _CHRM, _parse_chromaticities)
        if gamma or points:
            yield Signal("gama-chrm", Calibration(gamma, *points or ()))
        if text := next((c for c in self._chunks if is_raw_icc(self._reader, c)), None):
            self._report(
                "png-profile-in-text", "a text chunk holds a profile, which viewers ignore"
            )
            if not iccp:
                yield _read_embedded(lambda: read_content(self._reader, text, self._budget))

    def _read_value(
        self, type: bytes, layout: struct.Struct, interpret: Callable[..., _Value | None]
    ) -> _Value | None:
        """What a chunk of numbers means; None if it is absent or invalid."""
        chunk = png.find(self._chunks, type)
        if chunk is None or not chunk.is_intact(self._reader):
            return None
        body, name = chunk.body(self._reader), type.decode()
        value = interpret(*body.unpack(layout, 0)) if body.size == layout.size else None
        if value is None:
            self._report(f"png-{name.lower()}-invalid", f"the {name} chunk holds no valid value")
        return value

    def _inflate_iccp(self, body: Reader) -> bytes:
        name = png.read_keyword(body)
        printable = all(32 <= code <= 126 or code >= 161 for code in name)
        if not (printable and 1 <= len(name) <= 79 and all(name.split(b" "))):
            message = "the profile's name is not 1 to 79 Latin-1 characters without stray spaces"
            self._report("png-iccp-name", message)
        if any(method := body.peek(len(name) + 1, 1)):
            self._report("png-iccp-method", f"iCCP names the compression method {method[0]}, not 0")
        try:
            return png.inflate(body, len(name) + 2, "the profile in the iCCP chunk", self._budget)
        except png.UnfinishedError as error:
            # libpng stops at the size that the profile declares, so such files show well.
            if not 0 < int.from_bytes(error.data[:4]) <= len(error.data):
                raise
            self._report("png-iccp-checksum", "the profile's zlib stream lacks its checksum")
            return error.data


def _read_embedded(read: Callable[[], bytes]) -> Signal:
    try:
        return profile_signal(read())
    except DamagedFileError as error:
        return damaged_signal(str(error))


def _parse_cicp(primaries: int, transfer: int, matrix: int, full_range: int) -> Cicp | None:
    """PNG holds RGB, so the matrix can only be the identity."""
    valid = matrix == 0 and full_range <= 1
    return Cicp(primaries, transfer, matrix, bool(full_range)) if valid else None


def _parse_gamma(code: int) -> float | None:
    """gAMA gives the encoding exponent. Beyond a hundredfold, all tones are black or white."""
    return _UNIT / code if _UNIT // 100 <= code <= _UNIT * 100 else None


def _parse_chromaticities(*codes: int) -> tuple[_Point, tuple[_Point, _Point, _Point]] | None:
    """The white and the primaries, if they are chromaticities and the primaries enclose white."""
    pairs = list(zip(codes[::2], codes[1::2], strict=True))
    red, green, blue = ((x - codes[0], y - codes[1]) for x, y in pairs[1:])
    turns = [a[0] * b[1] - a[1] * b[0] for a, b in ((red, green), (green, blue), (blue, red))]
    # A primary on the spectral locus can round to a sum just over 1.
    if any(x + y > _UNIT + 2 for x, y in pairs) or min(turns) <= 0 <= max(turns):
        return None
    white, *primaries = ((x / _UNIT, y / _UNIT) for x, y in pairs)
    return white, (primaries[0], primaries[1], primaries[2])
