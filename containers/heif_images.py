"""Which of a HEIF file's items and tracks are images, and what each is: ISO/IEC 23008-12 6 and 7.

Tiles and alpha planes are no images of their own but parts of another, and the still that stands
for an animation is one image with it.
"""

import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import NamedTuple

from embedkit import limits
from embedkit.containers import heif_streams
from embedkit.containers.boxes import Box, Fields, every, first, fourcc, walk
from embedkit.containers.heif_items import Meta, id_size
from embedkit.containers.heif_locations import Locations
from embedkit.containers.heif_properties import UNSPECIFIED, geometry, read_colour
from embedkit.containers.heif_tracks import Track, entry_properties, read_tracks
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.layouts import HeifLayout
from embedkit.profile import Cicp, ColorModel
from embedkit.reader import Reader, Splice
from embedkit.records import ImageRecord, Role, Signal

_EXTENTS = struct.Struct(">4xII")
_CODED = (b"av01", b"hvc1", b"hvt1", b"lhv1", b"avc1", b"vvc1", b"jpeg", b"j2k1", b"unci", b"mski")
_ASSEMBLED = (b"grid", b"iovl", b"iden", b"sato")
_TONE_MAP = b"tmap"
_ALPHA = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b":auxid:1")
_GAIN_MAP = b"hdrgainmap"
_REVERSIBLE_MATRICES = (0, 16, 17)  # H.273: none, YCgCo-Re and YCgCo-Ro
_STREAM_HEAD = 512


class Image(NamedTuple):
    item: int | None
    track: Track | None
    role: Role


class File:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.top = walk(reader)
        meta, moov = first(self.top, b"meta"), first(self.top, b"moov")
        self.meta = meta and Meta(reader, meta)
        self.tracks = read_tracks(reader, moov) if moov else []
        self._colour = cache(partial(read_colour, reader))
        self.images = self._with_tracks(_still_images(self.meta) if self.meta else [])
        if not self.images and first(self.top, b"mini"):
            raise UnsupportedError("the file has a minimised header (mini), which is not supported")
        if not self.images:
            raise DamagedFileError("the file is cut short or damaged: it describes no image")
        limits.check("max_images", len(self.images))
        self._own = {image.item for image in self.images}
        self._items_with_alpha = _with_alpha(self.meta) if self.meta else set()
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
            tiles = set(_inputs(self.meta, waiting.pop())) - found - self._own
            found |= tiles
            waiting += tiles
        return found

    def _with_tracks(self, stills: list[Image]) -> list[Image]:
        images = []
        for track in self.tracks:
            if track.auxiliary_to is None:
                role = Role.PREVIEW if track.is_thumbnail else Role.PAGE
                images.append(Image(None, track, role))
        images.sort(key=lambda image: image.role is not Role.PAGE)
        if not (images and self.meta and (poster := self.meta.primary) in self.meta.items):
            return images + stills
        others = [image for image in stills if image.item != poster]
        return [images[0]._replace(item=poster), *images[1:], *others]

    def properties(self, image: Image) -> list[Box]:
        """Those that the image has of its own."""
        if image.track:
            return entry_properties(self.reader, image.track.entries[0])
        return self.meta.properties(image.item) if self.meta and image.item is not None else []

    def record(self, image: Image) -> ImageRecord:
        reader, meta = self.reader, self.meta
        lineage = _lineage(meta, image.item) if meta and image.item is not None else []
        layers = [meta.properties(item) for item in lineage] if meta else []
        alpha = not self._items_with_alpha.isdisjoint(lineage)
        codec = meta.items[lineage[-1]].kind if meta and lineage else b""
        # A grid without colours has those of its tiles, but not those of another image.
        inherited = next((n for n, item in enumerate(lineage) if n and item in self._own), None)
        coloured = layers[:inherited]

        # libheif, as we can reach it, shows a sequence's still; libavif shows the sequence.
        track = image.track if image.track and (codec == b"av01" or not lineage) else None
        if track:
            layers = [self.properties(image)]
            coloured = layers + coloured
            codec, size = track.entries[0].kind, track.size
            alpha = track.id in self._tracks_with_alpha
        else:
            ispe = first((box for layer in layers for box in layer), b"ispe")
            width, height = Fields.head(reader, ispe).unpack(_EXTENTS) if ispe else (0, 0)
            size = (width, height)

        configuration = first(layers[-1], *heif_streams.CONFIGURATIONS)
        depth, chroma = self._sampling(configuration, layers[0])
        signals = self._signals(coloured)
        points = next((s.value for s in signals if isinstance(s.value, Cicp)), None)
        if points is None and configuration:
            points = self._stream_points(configuration, track, lineage)
            if points and not signals and {points.primaries, points.transfer} != {UNSPECIFIED}:
                signals = (Signal("nclx", points),)
        reversible = (
            chroma == "444" and points is not None and points.matrix in _REVERSIBLE_MATRICES
        )
        width, height, steps, shape = geometry(reader, layers[0], *size)
        animated = track if track and track.frames > 1 else None
        layout = HeifLayout(
            codec=fourcc(codec),
            view=self._view(image, track),
            coded_pixels=size[0] * size[1],
            steps=steps,
            chroma=chroma,
            # Headers do not tell whether gray was coded without loss, so it is taken to be.
            lossy=not reversible and chroma != "400",
            durations=animated.durations if animated else (),
            plays=animated.plays if animated else None,
        )
        return ImageRecord(
            width,
            height,
            ColorModel.GRAY if chroma == "400" else ColorModel.RGB,
            depth,
            signals,
            alpha,
            frames=max(1, image.track.frames) if image.track else 1,
            role=image.role,
            resolution=shape,
            details=(("codec", layout.codec), ("chroma", ":".join(chroma))),
            layout=layout,
        )

    def _sampling(self, configuration: Box | None, own: list[Box]) -> heif_streams.Sampling:
        if configuration:
            return heif_streams.sampling(
                configuration.kind, Fields.head(self.reader, configuration)
            )
        pixi = first(own, b"pixi")
        depths = Fields.head(self.reader, pixi).data[5:] if pixi else b""
        return heif_streams.Sampling(max(depths, default=8), "400" if len(depths) == 1 else "444")

    def _signals(self, layers: list[list[Box]]) -> tuple[Signal, ...]:
        """The first profile, then the first code points, of the first layer that has any."""
        for layer in layers:
            found = [signal for box in every(layer, b"colr") if (signal := self._colour(box))]
            if found:
                firsts = {signal.origin: signal for signal in reversed(found)}
                return tuple(firsts[origin] for origin in ("embedded", "nclx") if origin in firsts)
        return ()

    def _stream_points(self, box: Box, track: Track | None, lineage: list[int]) -> Cicp | None:
        data = b""
        if track and track.first_sample:
            data = self.reader.peek(track.first_sample, _STREAM_HEAD)
        elif lineage and box.kind == b"av1C":
            with suppress(DamagedFileError):
                data = self.metas[None][1].read(lineage[-1], _STREAM_HEAD)
        return heif_streams.code_points(box.kind, Fields.head(self.reader, box).data, data)

    def _view(self, image: Image, track: Track | None) -> tuple[Splice, ...] | None:
        """Libraries decode the primary image only, so a copy of the file is made to name this."""
        ftyp = first(self.top, b"ftyp")
        if track and ftyp:
            return (Splice(ftyp.body, 4, b"avis"),) if image is self.images[0] else None
        meta, item = self.meta, image.item
        pitm = meta and meta.child(b"pitm")
        if not (meta and pitm and item is not None) or meta.items[item].kind == _TONE_MAP:
            return None
        size = id_size(self.reader, pitm)
        if item >> 8 * size:
            return None
        splices = [Splice(pitm.body + 4, size, item.to_bytes(size))]
        splices.append(Splice(meta.items[item].box.body + 3, 1, b"\0"))  # Not hidden.
        for kind in (b"thmb", b"auxl"):
            splices += [
                Splice(r.box.start + 4, 4, b"free") for r in meta.references_from(kind, item)
            ]
        if ftyp and self.reader.peek(ftyp.body, 4) == b"avis":
            splices.append(Splice(ftyp.body, 4, b"avif"))
        return tuple(splices)


def _still_images(meta: Meta) -> list[Image]:
    kinds = {id: item.kind for id, item in meta.items.items()}
    images = []
    for id, item in meta.items.items():
        if item.kind not in (*_CODED, *_ASSEMBLED, _TONE_MAP):
            continue
        users = {kinds.get(user) for user in meta.sources(b"dimg", id)}
        maps = (user for user in meta.sources(b"dimg", id) if kinds.get(user) == _TONE_MAP)
        purpose = _purpose(meta, id)
        if id == meta.primary:
            role = Role.PAGE
        elif (
            b"grid" in users
            or (item.hidden and users & set(_ASSEMBLED))
            or (purpose and purpose.endswith(_ALPHA))
        ):
            continue
        elif (
            item.kind == _TONE_MAP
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


def _purpose(meta: Meta, id: int) -> bytes | None:
    """The URN of an auxiliary image; None for any other."""
    if not meta.references_from(b"auxl", id):
        return None
    box = first(meta.properties(id), b"auxC")
    return Fields.head(meta.reader, box).data[4:].partition(b"\0")[0] if box else b""


def _with_alpha(meta: Meta) -> set[int]:
    planes = (id for id in meta.items if (_purpose(meta, id) or b"").endswith(_ALPHA))
    return {master for id in planes for master in meta.targets(b"auxl", id)}


def _inputs(meta: Meta, id: int) -> list[int]:
    assembled = id in meta.items and meta.items[id].kind in _ASSEMBLED
    return [each for each in meta.targets(b"dimg", id) if each in meta.items] if assembled else []


def _lineage(meta: Meta, id: int) -> list[int]:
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
