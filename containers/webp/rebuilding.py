"""A WebP made anew of its bitstreams and their places in time and space (RFC 9649, 2.7).

Whether bytes follow a bitstream's last pixel is known only to the codec.
"""

from collections.abc import Iterator

from embedkit.containers.webp import layout as webp
from embedkit.containers.webp.chunks import Riff, read_frames
from embedkit.containers.webp.layout import CHUNK_HEAD, Frame
from embedkit.files.reader import Reader, Splice, joined

_ALPHA_COMPRESSION = 0x03


def rebuild(reader: Reader) -> list[Splice] | None:
    """None if the file mixes a still with frames. Of several stills, readers show the first."""
    riff = Riff(reader)
    layout = riff.read_layout()
    frames = list(read_frames(reader, layout))
    flags = webp.ALPHA_FLAG * layout.alpha
    if not all(frame.area.width and frame.area.height for frame in frames):
        return None
    if layout.plays is None:
        parts = [chunk for frame in frames[:1] for chunk in _pack_bitstreams(reader, frame)]
    elif len(frames) == len(riff.select(b"ANMF")) and all(
        frame.flags is not None for frame in frames
    ):
        flags |= webp.ANIMATION_FLAG
        settings = _pack_chunk(b"ANIM", webp.ANIM.pack(layout.background, layout.plays))
        parts = [settings, *(_pack_frame(reader, frame) for frame in frames)]
    else:
        return None
    header = webp.pack_vp8x(flags, riff.width, riff.height) if len(parts) > 1 else b""
    return (
        [Splice(0, reader.size, _pack_chunk(b"RIFF", b"WEBP", header, *parts))] if parts else None
    )


def _pack_frame(reader: Reader, frame: Frame) -> Reader:
    area, flags = frame.area, (frame.flags or 0) & (webp.DISPOSE | webp.NO_BLEND)
    numbers = area.left // 2, area.top // 2, area.width - 1, area.height - 1, frame.duration
    fields = webp.ANMF.pack(webp.triples(*numbers), flags)
    return _pack_chunk(b"ANMF", fields, *_pack_bitstreams(reader, frame))


def _pack_bitstreams(reader: Reader, frame: Frame) -> Iterator[Reader]:
    for name, (offset, length) in frame.chunks.items():
        is_raw = name == b"ALPH" and not reader.read(offset, 1)[0] & _ALPHA_COMPRESSION
        needed = min(length, 1 + frame.area.width * frame.area.height) if is_raw else length
        yield _pack_chunk(name, reader.window(offset, needed, "its image"))


def _pack_chunk(name: bytes, *parts: bytes | Reader) -> Reader:
    data = joined(parts)
    return joined([CHUNK_HEAD.pack(name, data.size), data, bytes(data.size % 2)])
