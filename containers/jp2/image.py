"""The images of a JP2 or JPX file, from their header boxes: ITU-T T.800 I.5.3, T.801 M.11."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, Fields, descend, every, first, pack, walk
from embedkit.containers.boxes.offsets import fragments
from embedkit.containers.jp2 import codestream, header
from embedkit.containers.jp2.codestream import Component, component
from embedkit.containers.jp2.layout import Channel, Jp2Layout
from embedkit.containers.jp2.spaces import SPACES, SYCC, Specification, read_specification
from embedkit.containers.layout import Span
from embedkit.containers.records import ImageRecord, Resolution, Role, Signal
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, ColorModel

JPX = b"jpx "

_BEYOND_JP2 = {JPX, b"jpxb", b"jph "}
_OTHER_FAMILIES = {b"mjp2": "Motion JPEG 2000", b"mj2s": "Motion JPEG 2000", b"jpm ": "JPM"}
_CINEMA = Signal("codestream", Cicp(10, 17))
_HEADER_KINDS = (b"ihdr", b"bpcc", b"pclr", b"cmap", b"cdef", b"res ")
_MODELS = {1: ColorModel.GRAY, 3: ColorModel.RGB, 4: ColorModel.CMYK}
_COLOUR_COUNTS = {ColorModel.GRAY: 1, ColorModel.CMYK: 4}
_MOST_CHANNELS = 16_384
_MOST_WORK = 8 << 20
"""Bytes of header, counted anew for each codestream that shares them."""


class Palette(NamedTuple):
    depths: tuple[Component, ...]
    columns: tuple[tuple[int, ...], ...]


class Image(NamedTuple):
    record: ImageRecord[Jp2Layout]
    headers: dict[bytes, Box]
    specifications: list[Specification]
    """A JPX layer's own colr boxes, or else the file's."""


class File(NamedTuple):
    top: list[Box]
    is_jpx: bool
    header: Box | None
    images: list[Image]


def top_boxes(reader: Reader) -> list[Box]:
    """Decoders ignore the length of the codestream's box, so files survive that understate it."""
    if codestream.is_codestream(reader):
        return [Box(b"jp2c", 0, 0, reader.size, 0, None)]
    top = walk(reader)
    last = max((n for n, box in enumerate(top) if box.kind == b"jp2c"), default=None)
    if last is None or reader.peek(top[last].end - 2, 2) == codestream.END:
        return top
    following = top[last + 1 : last + 2]
    if following and not following[0].is_cut and following[0].kind.strip().isalnum():
        return top
    return [*top[:last], top[last]._replace(end=reader.size, declared=0)]


def read_file(reader: Reader) -> File:
    top = top_boxes(reader)
    ftyp, jp2h = first(top, b"ftyp"), first(top, b"jp2h")
    listed = Fields.head(reader, ftyp).data if ftyp else b""
    brand, brands = listed[:4], {listed[n : n + 4] for n in range(0, len(listed), 4)}
    is_jpx = brand == JPX
    streams = every(top, b"jp2c", b"ftbl")
    stream_headers, layers = every(top, b"jpch"), every(top, b"jplh")
    limits.check("max_images", len(streams))
    if brand in _OTHER_FAMILIES and not (jp2h and streams):
        raise UnsupportedError(f"{_OTHER_FAMILIES[brand]} files are not read")
    # Photoshop brands its JPX files as JP2, and lists JPX only as compatible.
    shared = _Headers(reader, jp2h, plain=not brands & _BEYOND_JP2)
    images = []
    for index in range(max(1, len(streams))):
        own = stream_headers[index : index + 1] + layers[index : index + 1] if is_jpx else []
        pieces = _find_pieces(reader, streams[index]) if streams else ()
        # A JP2 reader shows only the first codestream (I.5.4).
        role = Role.PAGE if is_jpx or index == 0 else Role.AUXILIARY
        images.append(shared.image(own, pieces, role))
    return File(top, is_jpx, jp2h, images)


def read_palette(reader: Reader, box: Box) -> Palette:
    fields = Fields.of(reader, box)
    entries = fields.uint(2)
    depths = tuple(map(component, fields.take(fields.uint(1))))
    if not (depths and 0 < entries <= 1024):
        raise DamagedFileError("the pclr box gives an impossible size for the palette")
    values = [fields.uint((depth.bits + 7) // 8) for _ in range(entries) for depth in depths]
    columns = (
        tuple(_decode_entry(value, depth) for value in values[number :: len(depths)])
        for number, depth in enumerate(depths)
    )
    return Palette(depths, tuple(columns))


def _decode_entry(value: int, depth: Component) -> int:
    value &= (1 << depth.bits) - 1
    return value - (1 << depth.bits) if depth.signed and value >> depth.bits - 1 else value


class _Headers:
    """The file's header boxes, read once however many codestreams share them."""

    def __init__(self, reader: Reader, jp2h: Box | None, plain: bool) -> None:
        self._reader = reader
        self._plain = plain
        boxes = walk(reader, jp2h) if jp2h else []
        self._boxes = {box.kind: box for box in reversed(boxes) if box.kind in _HEADER_KINDS}
        self._specifications = [read_specification(reader, box) for box in every(boxes, b"colr")]
        self._palette = cache(partial(read_palette, reader))
        self._work = 0

    def image(self, own: list[Box], pieces: tuple[Span, ...] | None, role: Role) -> Image:
        reader = self._reader
        boxes = [box for holder in own for box in walk(reader, holder)]
        headers = self._boxes | {box.kind: box for box in reversed(boxes)}
        group = every(walk(reader, headers[b"cgrp"]), b"colr") if b"cgrp" in headers else []
        specifications = [read_specification(reader, box) for box in group] or self._specifications

        start, length = pieces[0] if pieces else (0, 0)
        present = min(length, reader.size - start)
        data = reader.window(start, present) if present > 0 else None
        stream = codestream.read_header(data) if data else None
        if stream:
            area = stream.area.sampled(stream.step, stream.step)
            width, height, components = area.width, area.height, stream.components
        else:
            width, height, components = _read_image_header(reader, headers)

        self._work += len(components) + len(specifications)
        self._work += sum(headers[kind].length for kind in _HEADER_KINDS if kind in headers)
        if self._work > _MOST_WORK:
            raise DamagedFileError("the file's headers are absurdly large for its codestreams")

        # What a JP2 reader must ignore serves only where the file says nothing else.
        ranked = sorted(specifications, key=lambda spec: self._plain and not spec.is_of_jp2)
        signals = tuple(spec.signal for spec in ranked if spec.signal)
        if not specifications and data and stream and codestream.is_cinema(data):
            signals = (_CINEMA,)
        usable = next((spec for spec in ranked if spec.model or spec.signal), None)
        space = next((spec for spec in ranked if spec.model), usable)
        channels = self._map_channels(headers, components)
        model, colours, opacity, premultiplied = _assign_roles(
            reader, headers, len(channels), space
        )
        if space and space.model not in (model, None):
            space = None
        resolutions = dict(header.read_resolutions(reader, headers.get(b"res ")))
        stated = walk(reader, headers[b"res "]) if resolutions else []
        kept = filter(None, (first(stated, kind) for kind in header.RESOLUTIONS))
        values = (
            pack(box.kind, Fields.head(reader, box).data[: header.RESOLUTION.size]) for box in kept
        )
        used = {*colours, opacity}
        layout = Jp2Layout(
            pieces=pieces,
            codestream=stream,
            colours=tuple(channels[number] for number in colours),
            alpha=None if opacity is None else channels[opacity],
            premultiplied=premultiplied,
            extras=tuple(channel for n, channel in enumerate(channels) if n not in used),
            space=space.space if space else None,
            space_parameters=space.parameters if space else (),
            resolution_box=b"".join(values),
        )
        details: dict[str, str | tuple[float, ...]] = {**resolutions}
        if pieces is None:
            details["codestream"] = "external"
        if layout.space in SPACES:
            details["colour_space"] = SPACES[layout.space].label
        elif not usable and (named := [s.space for s in specifications if s.space is not None]):
            layout = replace(layout, space=named[0])
            details["colour_space"] = f"number {named[0]}"
        elif not usable and model is ColorModel.RGB and _has_chroma(components):
            layout = replace(layout, space=SYCC, space_is_assumed=True)
        label = details.get("colour_space")  # JPX's CMYK names no more than the inks.
        record = ImageRecord(
            width,
            height,
            model,
            depth=max(channel.bits for channel in layout.colours),
            signals=signals,
            alpha=opacity is not None,
            role=role,
            resolution=next((Resolution(x, y) for x, y in resolutions.values()), None),
            details=tuple(details.items()),
            other_space="" if label in (None, model.label) else f"{label} (colr)",
            layout=layout,
        )
        return Image(record, headers, specifications)

    def _map_channels(
        self, headers: dict[bytes, Box], components: tuple[Component, ...]
    ) -> list[Channel]:
        """The components, or what the palette makes of them (I.5.3.4 and I.5.3.5)."""
        direct = [Channel(n, plane.bits, plane.signed) for n, plane in enumerate(components)]
        if b"pclr" not in headers or headers[b"pclr"].is_cut:
            return direct
        palette = self._palette(headers[b"pclr"])
        mappings: list[tuple[int, ...]] = [(0, 1, n) for n in range(len(palette.columns))]
        if (cmap := headers.get(b"cmap")) and cmap.length >= header.MAPPING.size:
            fields = Fields.of(self._reader, cmap)
            count = min(cmap.length // header.MAPPING.size, _MOST_CHANNELS)
            mappings = [fields.unpack(header.MAPPING) for _ in range(count)]
        # Some writers leave the fields zero; with one component nothing else can be meant.
        unfilled = len(set(mappings)) == 1 or not any(indexed for _, indexed, _ in mappings)
        if unfilled and len(direct) == 1 and len(mappings) == len(palette.columns) > 1:
            mappings = [(0, 1, n) for n in range(len(mappings))]
        channels = []
        for source, indexed, column in mappings:
            if source >= len(direct) or (indexed and column >= len(palette.columns)):
                raise DamagedFileError("the cmap box names a component or column that is not there")
            if indexed:
                bits, signed, *_ = palette.depths[column]
                channels.append(Channel(source, bits, signed, palette.columns[column], column))
            else:
                channels.append(direct[source])
        return channels


def _has_chroma(components: tuple[Component, ...]) -> bool:
    """Whether the second and third are subsampled, which OpenJPEG too takes for a sign of sYCC."""
    steps = [(each.dx, each.dy) for each in components[:3]]
    return len(steps) == 3 and steps[0] < steps[1] == steps[2]


def _find_pieces(reader: Reader, stream: Box) -> tuple[Span, ...] | None:
    """None if any lies in another file."""
    if stream.kind == b"jp2c":
        return (Span(stream.body, stream.length),)
    flst = descend(reader, stream, b"flst")
    listed = fragments(reader, flst) if flst and not flst.is_cut else []
    if any(reference for _, _, reference in listed):
        return None
    # Pieces that overlap would let a small file stand for a codestream of any size.
    if any(a[0] + a[1] > b[0] for a, b in pairwise(sorted(listed))):
        return ()
    return tuple(Span(offset, length) for offset, length, _ in listed)


def _read_image_header(
    reader: Reader, headers: dict[bytes, Box]
) -> tuple[int, int, tuple[Component, ...]]:
    """What the ihdr box says, for a file whose codestream cannot be asked."""
    if b"ihdr" not in headers:
        raise DamagedFileError("the file is cut short or damaged: it has no image header")
    height, width, count, depth = Fields.of(reader, headers[b"ihdr"]).unpack(header.IMAGE_HEADER)
    if not 0 < count <= _MOST_CHANNELS:
        raise DamagedFileError(f"the image header gives an impossible {count:,} components")
    varied = depth == header.VARIED_DEPTHS and b"bpcc" in headers
    depths = Fields.of(reader, headers[b"bpcc"]).take(count) if varied else [depth] * count
    return width, height, tuple(map(component, depths))


def _assign_roles(
    reader: Reader, headers: dict[bytes, Box], count: int, space: Specification | None
) -> tuple[ColorModel, list[int], int | None, bool]:
    """The model, its channels in order, the opacity channel and whether it is premultiplied."""
    definitions = []
    if cdef := headers.get(b"cdef"):
        fields = Fields.of(reader, cdef)
        with suppress(DamagedFileError):
            definitions = [fields.unpack(header.DEFINITION) for _ in range(fields.uint(2))]
    definitions = [definition for definition in definitions if definition[0] < count]
    kinds = header.OPACITY, header.PREMULTIPLIED_OPACITY
    opacities = [row for row in definitions if row[1] in kinds]
    opacity, kind, _ = min(opacities, key=lambda row: row[2]) if opacities else (None, 0, 0)
    if count == 1:
        opacity = None
    named = {
        colour: n
        for n, kind, colour in definitions
        if kind == header.COLOUR and 0 < colour <= count
    }
    colours = [named[colour] for colour in sorted(named)]

    model = space.model if space else None
    wanted = _COLOUR_COUNTS.get(model, 3) if model else 0
    if space and space.profile is not None:
        wanted = space.profile.channels
    if len(colours) not in (wanted or 1, *_MODELS):
        free = [number for number in range(count) if number != opacity]
        # Three channels under a gray profile are RGB with a wrong profile, not gray and two more.
        fits = 0 < wanted <= len(free) and (wanted > 1 or len(free) < 3)
        colours = free[: wanted if fits else 3 if len(free) >= 3 else 1]
        if not definitions and count == len(colours) + 1:
            opacity = count - 1  # Every reader takes one unexplained channel for opacity.
    if model is None or len(colours) != wanted:
        model = _MODELS[len(colours)]
    return model, colours, opacity, opacity is not None and kind == header.PREMULTIPLIED_OPACITY
