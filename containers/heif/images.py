"""Which of a HEIF file's items and tracks are images, and what each is: ISO/IEC 23008-12 6 and 7.

Tiles and alpha planes are no images of their own but parts of another, and the still that stands
for an animation is one image with it.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import chain, takewhile
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, Fields, every, first, fourcc, walk
from embedkit.containers.heif import streams
from embedkit.containers.heif.items import Meta
from embedkit.containers.heif.layout import UNSPECIFIED, YCGCO_R_SPARE_BITS, Flip, HeifLayout, Turn
from embedkit.containers.heif.locations import Locations
from embedkit.containers.heif.properties import (
    find_aperture,
    read_colour,
    read_geometry,
    read_light,
    spatial_extents,
)
from embedkit.containers.heif.tracks import Track, entry_properties, read_tracks
from embedkit.containers.layout import Area
from embedkit.containers.records import ImageRecord, Role, Signal
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, ColorModel

_CODED = (b"av01", b"hvc1", b"hvt1", b"lhv1", b"avc1", b"vvc1", b"jpeg", b"j2k1", b"unci", b"mski")
_ASSEMBLED = (b"grid", b"iovl", b"iden", b"sato")
TONE_MAP = b"tmap"
IMAGE_ITEMS = (*_CODED, *_ASSEMBLED, TONE_MAP)
_ALPHA = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b":auxid:1")
_GAIN_MAP = b"hdrgainmap"
_STREAM_HEAD = 1024


class Image(NamedTuple):
    item: int | None
    track: Track | None
    role: Role


class Parts(NamedTuple):
    """What an image is decoded from."""

    track: Track | None
    lineage: list[int]
    layers: list[list[Box]]
    """The properties of the track, or else of each item of the lineage."""
    coloured: list[list[Box]]
    """The layers that may say what the image's colours are."""
    codec: bytes
    size: tuple[int, int]


class File:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.top = walk(reader)
        meta, moov = first(self.top, b"meta"), first(self.top, b"moov")
        self.meta = meta and Meta(reader, meta)
        self.tracks = read_tracks(reader, moov) if moov else []
        self._colour = cache(partial(read_colour, reader))
        self.images = self._add_tracks(_list_stills(self.meta) if self.meta else [])
        if not self.images and first(self.top, b"mini"):
            raise UnsupportedError("the file has a minimised header (mini), which is not supported")
        if not self.images:
            raise DamagedFileError("the file is cut short or damaged: it describes no image")
        limits.check("max_images", len(self.images))
        self._own = {image.item for image in self.images}
        self.alpha_planes = _find_alpha_planes(self.meta) if self.meta else {}
        self._tracks_with_alpha = {track.auxiliary_to for track in self.tracks}

    @property
    def primary(self) -> int:
        wanted = self.meta and self.meta.primary
        return next((n for n, image in enumerate(self.images) if image.item == wanted), 0)

    @cached_property
    def metas(self) -> dict[Box | None, tuple[Meta, Locations]]:
        """Each meta box under the box of its track, or under None for the file's own."""
        boxes = (first(walk(self.reader, track.box), b"meta") for track in self.tracks)
        metas = [self.meta, *(Meta(self.reader, box) for box in boxes if box)]
        return {meta.box.parent: (meta, Locations(meta)) for meta in metas if meta}

    def family(self, items: Iterable[int | None]) -> set[int]:
        """The items, and the tiles that they are assembled from."""
        found = {item for item in items if item is not None}
        waiting = list(found)
        while waiting and self.meta:
            tiles = set(_list_inputs(self.meta, waiting.pop())) - found - self._own
            found |= tiles
            waiting += tiles
        return found

    def _add_tracks(self, stills: list[Image]) -> list[Image]:
        tracks = (track for track in self.tracks if track.auxiliary_to is None)
        images = [Image(None, t, Role.PREVIEW if t.is_thumbnail else Role.PAGE) for t in tracks]
        images.sort(key=lambda image: image.role is not Role.PAGE)
        if not (images and self.meta and (poster := self.meta.primary) in self.meta.items):
            return images + stills
        others = [image for image in stills if image.item != poster]
        return [images[0]._replace(item=poster), *images[1:], *others]

    def properties(self, image: Image) -> list[Box]:
        """The image's own properties."""
        if image.track:
            return entry_properties(self.reader, image.track.entries[0])
        return self.meta.properties(image.item) if self.meta and image.item is not None else []

    def parts(self, image: Image) -> Parts:
        meta = self.meta
        lineage = _trace_lineage(meta, image.item) if meta and image.item is not None else []
        codec = meta.items[lineage[-1]].kind if meta and lineage else b""
        # libheif, as we can reach it, shows a sequence's still; libavif shows the sequence.
        track = image.track if image.track and (codec == b"av01" or not lineage) else None
        layers = [meta.properties(item) for item in lineage] if meta else []
        # A grid without colours has those of its tiles, but not those of another image.
        inherited = next((n for n, item in enumerate(lineage) if n and item in self._own), None)
        coloured = layers[:inherited]
        if track:
            layers = [self.properties(image)]
            coloured = layers + coloured
            codec, size = track.entries[0].kind, track.size
        else:
            size = spatial_extents(self.reader, chain(*layers)) or (0, 0)
        return Parts(track, lineage, layers, coloured, codec, size)

    def make_record(self, image: Image) -> ImageRecord[HeifLayout]:
        parts = self.parts(image)
        track, layers = parts.track, parts.layers
        has_plane = any(item in self.alpha_planes for item in parts.lineage)
        alpha = track.id in self._tracks_with_alpha if track else has_plane
        depth, chroma = self.sampling(parts)
        signals = self._read_signals(parts.coloured)
        points = next((s.value for s in signals if isinstance(s.value, Cicp)), None)
        if points is None and (headers := self.headers(parts)):
            points = headers.code_points
            if points and not signals and {points.primaries, points.transfer} != {UNSPECIFIED}:
                signals = (Signal("nclx", points),)
        width, height, _, shape = read_geometry(self.reader, layers[0], *parts.size)
        layout = HeifLayout(
            self,
            image,
            codec=fourcc(parts.codec),
            coded_size=parts.size,
            coded_depth=depth,
            chroma=chroma,
        )
        if points and chroma != "400":
            depth -= YCGCO_R_SPARE_BITS.get(points.matrix, 0)
        details: dict[str, str | float] = {"codec": layout.codec, "chroma": ":".join(chroma)}
        if image.track and not track:
            details["undecoded_frames"] = image.track.frames
        return ImageRecord(
            width,
            height,
            ColorModel.GRAY if chroma == "400" else ColorModel.RGB,
            depth,
            signals,
            alpha,
            frames=max(1, track.frames) if track else 1,
            role=image.role,
            resolution=shape,
            details=tuple(details.items()),
            aperture=find_aperture(self.steps(parts), *parts.size),
            has_samples=not (image.item and self.metas[None][0].items[image.item].kind == TONE_MAP),
            light=read_light(self.reader, [*chain(*parts.coloured)]),
            layout=layout,
        )

    def steps(self, parts: Parts) -> tuple[Area | Turn | Flip, ...]:
        """From the coded pixels to the shown ones, through any images that only transform them."""
        layers, meta = parts.layers[:1], self.meta
        if meta and not parts.track:
            layers = parts.layers[: len(list(takewhile(self.is_identity, parts.lineage))) + 1]
        size = spatial_extents(self.reader, layers[-1]) or parts.size
        return read_geometry(self.reader, chain(*reversed(layers)), *size)[2]

    def is_identity(self, item: int) -> bool:
        return self.meta is not None and self.meta.items[item].kind == b"iden"

    def sampling(self, parts: Parts) -> streams.Sampling:
        if headers := self.headers(parts):
            return headers.sampling
        pixi = first(parts.layers[0], b"pixi")
        depths = Fields.head(self.reader, pixi).data[5:] if pixi else b""
        return streams.Sampling(max(depths, default=8), "400" if len(depths) == 1 else "444")

    def _read_signals(self, layers: list[list[Box]]) -> tuple[Signal, ...]:
        """The first profile, then the first code points, of the first layer that has any."""
        for layer in layers:
            found = [signal for box in every(layer, b"colr") if (signal := self._colour(box))]
            if found:
                firsts = {signal.origin: signal for signal in reversed(found)}
                return tuple(firsts[origin] for origin in ("embedded", "nclx") if origin in firsts)
        return ()

    def headers(self, parts: Parts) -> streams.Headers | None:
        if (box := first(parts.layers[-1], *streams.CONFIGURATIONS)) is None:
            return None
        track, lineage, data = parts.track, parts.lineage, b""
        if track and track.first_sample:
            data = self.reader.peek(track.first_sample, _STREAM_HEAD)
        elif lineage and box.kind == b"av1C":
            with suppress(DamagedFileError):
                data = self.metas[None][1].read(lineage[-1], _STREAM_HEAD)
        return streams.Headers(box.kind, Fields.head(self.reader, box).data, data)


def _list_stills(meta: Meta) -> list[Image]:
    kinds = {id: item.kind for id, item in meta.items.items()}
    images = []
    for id, item in meta.items.items():
        if item.kind not in IMAGE_ITEMS:
            continue
        users = {kinds.get(user) for user in meta.sources(b"dimg", id)}
        maps = (user for user in meta.sources(b"dimg", id) if kinds.get(user) == TONE_MAP)
        purpose = _read_purpose(meta, id)
        if id == meta.primary:
            role = Role.PAGE
        elif (
            b"grid" in users
            or (item.hidden and users & set(_ASSEMBLED))
            or (purpose and purpose.endswith(_ALPHA))
        ):
            continue
        elif (
            item.kind == TONE_MAP
            or (purpose and purpose.endswith(_GAIN_MAP))
            or any(meta.references_from(b"dimg", user)[0].targets[:1] != (id,) for user in maps)
        ):
            role = Role.GAIN_MAP
        elif meta.references_from(b"thmb", id):
            role = Role.PREVIEW
        else:
            role = Role.PAGE if purpose is None and not (item.hidden or users) else Role.AUXILIARY
        images.append(Image(id, None, role))
    return images


def _read_purpose(meta: Meta, id: int) -> bytes | None:
    """The URN of an auxiliary image; None for any other."""
    if not meta.references_from(b"auxl", id):
        return None
    box = first(meta.properties(id), b"auxC")
    return Fields.head(meta.reader, box).data[4:].partition(b"\0")[0] if box else b""


def _find_alpha_planes(meta: Meta) -> dict[int, int]:
    """The plane of each item that has one."""
    planes = (id for id in meta.items if (_read_purpose(meta, id) or b"").endswith(_ALPHA))
    return {master: id for id in planes for master in meta.targets(b"auxl", id)}


def _list_inputs(meta: Meta, id: int) -> list[int]:
    assembled = id in meta.items and meta.items[id].kind in _ASSEMBLED
    return [each for each in meta.targets(b"dimg", id) if each in meta.items] if assembled else []


def _trace_lineage(meta: Meta, id: int) -> list[int]:
    """An item, its first input, that one's first input, and so on down to a coded image."""
    lineage = [id]
    while (sources := meta.references_from(b"dimg", lineage[-1])) and sources[0].targets:
        if (source := sources[0].targets[0]) in lineage:
            raise DamagedFileError("the file is damaged: an image is derived from itself")
        if source not in meta.items:
            break
        lineage.append(source)
        limits.check("max_nesting", len(lineage))
    return lineage
