"""The data of a PDF's stream, decoded within the limits (ISO 32000-2, 7.4).

qpdf caps what Flate gives, but not LZW or RunLength, so their lengths are added up beforehand.
"""

from collections.abc import Iterator
from itertools import accumulate

import pikepdf

from embedkit.containers.pdf.document import LIBRARY_ERRORS, entry, members, most_bytes, too_large
from embedkit.errors import DamagedFileError

_LZW_CLEAR, _LZW_END = 256, 257
_RUNS_END = 128


def decoded(stream: pikepdf.Stream) -> bytes:
    """The filters are applied one by one, so that each can be bounded."""
    parameters = iter(members(stream.get("/DecodeParms")))
    try:
        data = stream.read_raw_bytes()
        for name in members(stream.get("/Filter")):
            options = next(parameters, None)
            if name != "/Crypt":  # which qpdf has applied
                data = _filtered(data, str(name), options)
    except LIBRARY_ERRORS as error:
        raise DamagedFileError("its stream cannot be decoded") from error
    return data


def _filtered(data: bytes, name: str, options: object) -> bytes:
    lengths: Iterator[int] = iter(())
    if name in ("/LZWDecode", "/LZW"):
        lengths = _lzw_lengths(data, early=entry(options, "/EarlyChange") != 0)
    elif name in ("/RunLengthDecode", "/RL"):
        lengths = _run_lengths(data)
    most = most_bytes()
    if any(total > most for total in accumulate(lengths)):
        raise too_large()
    with pikepdf.new() as scratch:
        stream = scratch.make_stream(data, Filter=pikepdf.Name(name))
        if isinstance(options, pikepdf.Dictionary):
            numbers = {key: value for key, value in options.items() if isinstance(value, int)}
            stream.DecodeParms = pikepdf.Dictionary(numbers)
        try:
            return stream.read_bytes(pikepdf.StreamDecodeLevel.specialized)
        except LIBRARY_ERRORS as error:
            if any("memory limit" in str(cause) for cause in (error, *scratch.get_warnings())):
                raise too_large() from error
            raise


def _lzw_lengths(data: bytes, early: bool) -> Iterator[int]:
    table: list[int] = []
    held = count = 0
    for byte in data:
        held, count = held << 8 | byte, count + 8
        width = min(12, (_LZW_END + len(table) + early).bit_length())
        if count < width:
            continue
        count -= width
        code, held = held >> count, held & (1 << count) - 1
        if code == _LZW_CLEAR:
            table.clear()
        elif code == _LZW_END or code - _LZW_END > len(table):
            return
        else:
            length = 1 if code < _LZW_CLEAR else table[code - _LZW_END - 1]
            table.append(length + 1)
            yield length


def _run_lengths(data: bytes) -> Iterator[int]:
    at = 0
    while at < len(data):
        code = data[at]
        if code > _RUNS_END:
            yield 257 - code
            at += 2
        elif code < _RUNS_END:
            yield code + 1
            at += code + 2
        else:  # qpdf reads on after the end mark
            at += 1
