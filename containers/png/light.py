"""The cLLI and mDCV chunks (PNG third edition, 11.3.2.7 and 11.3.2.8)."""

import struct

from embedkit.containers.light import LightLevels, MasteringDisplay
from embedkit.containers.png.chunks import Chunk, find, pack
from embedkit.files.reader import Reader

# Drafts of the third edition spelt the names with a small last letter.
CONTENT_CHUNKS, DISPLAY_CHUNKS = (b"cLLI", b"cLLi"), (b"mDCV", b"mDCv")
_CLLI = struct.Struct(">II")
_MDCV = struct.Struct(">8HII")
_UNIT = 10_000


def read_light(reader: Reader, chunks: list[Chunk]) -> LightLevels | None:
    def read_numbers(types: tuple[bytes, ...], layout: struct.Struct) -> tuple[int, ...]:
        chunk = find(chunks, *types)
        if chunk and chunk.body(reader).size == layout.size and chunk.is_intact(reader):
            return chunk.body(reader).unpack(layout, 0)
        return ()

    content, codes = read_numbers(CONTENT_CHUNKS, _CLLI), read_numbers(DISPLAY_CHUNKS, _MDCV)
    if not (content or codes):
        return None
    brightest, average = content or (0, 0)
    light = LightLevels(brightest / _UNIT, average / _UNIT)
    if codes:
        red, green, blue, white = (codes[n : n + 2] for n in range(0, 8, 2))
        return light._replace(display=MasteringDisplay(red, green, blue, white, *codes[8:]))
    return light


def pack_light(light: LightLevels) -> bytes:
    chunks = b""
    if each := light.display:
        points = (*each.red, *each.green, *each.blue, *each.white)
        chunks += pack(b"mDCV", _MDCV.pack(*points, each.most, each.least))
    if light.brightest or light.average:
        chunks += pack(b"cLLI", _CLLI.pack(*(round(level * _UNIT) for level in light[:2])))
    return chunks
