"""One image of a HEIF file, made into a file that a library will decode.

The libraries decode the primary image only, and libavif refuses a whole file for a fault in its
Exif, its gain map or its tables. So a still image gets a new meta box that describes nothing else,
and a sequence loses every box that its frames do not need.
"""

import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

from embedkit.codecs.heif.cost import INPUTS, HeifCost, sequence_cost, still_cost
from embedkit.containers.boxes import (
    Box,
    Edit,
    Fields,
    every,
    first,
    fourcc,
    pack,
    pack_header,
    walk,
)
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.heif import av1, hevc
from embedkit.containers.heif.images import File, Image, Parts
from embedkit.containers.heif.items import (
    PICTURE_HANDLER,
    Meta,
    pack_entry,
    pack_properties,
    pack_reference,
)
from embedkit.containers.heif.layout import BT601, IDENTITY, YCGCO_R_SPARE_BITS, HeifLayout
from embedkit.containers.heif.locations import Extent, Location, pack_locations
from embedkit.containers.heif.properties import (
    HDR_HINTS,
    crop_padding,
    pack_code_points,
    read_code_points,
    spatial_extents,
)
from embedkit.containers.heif.streams import Headers
from embedkit.containers.heif.tracks import Track, entry_end, entry_properties, measure_samples
from embedkit.containers.records import Role
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import Cicp
from embedkit.wording import option

_AV1 = b"av01"
_FOR_LIBAVIF = (b"av1C", b"ispe", b"auxC", b"a1op", b"a1lx", b"lsel")
_UNDERSTOOD = (*_FOR_LIBAVIF, *HDR_HINTS, b"colr", b"pixi", b"pasp", b"clap", b"irot", b"imir")
_ESSENTIAL = (b"av1C", b"hvcC", b"a1op", b"lsel", b"clap", b"irot", b"imir")
_UNREACHABLE = {
    b"tmap": "an HDR rendition made from a gain map",
    b"sato": "made by a sample transform",
}
_RESERVED, _LAST_MATRIX = 3, 17
_EXIF_HEAD = 1024
_TURNS = (b"irot", b"imir")
_GRID = struct.Struct(">HBBHH")
"""Version and flags, rows and columns less one, and the size if it is given in 16 bits."""


class Mosaic(NamedTuple):
    """The colours or the alpha of an AV1 still, as a file for each tile."""

    tiles: list[Reader]
    columns: int
    size: tuple[int, int]
    depth: int


class View:
    """An image's coded data, and what its headers say that the library will make of the data."""

    def __init__(self, layout: HeifLayout, warn: Warn) -> None:
        file, image, chroma = layout.file, layout.image, layout.chroma
        parts = file.parts(image)
        headers, is_av1 = file.headers(parts), parts.codec == _AV1
        self.layout = layout
        self.points = points = _choose_points(
            file, parts, headers and headers.code_points, chroma, warn
        )
        """How the samples are truly coded."""
        reversible = points is not None and points.matrix in (IDENTITY, *YCGCO_R_SPARE_BITS)
        # Coded again, an AV1 stream that is lossless in YCbCr would otherwise become lossy.
        exact = is_av1 or chroma == "400" or (chroma == "444" and reversible)
        self.lossless = exact and (headers is None or headers.lossless)
        self.steps = file.steps(parts) if is_av1 else ()
        """What libavif leaves to do, from the coded pixels to the shown. libheif leaves nothing."""
        if parts.track and not is_av1:
            raise UnsupportedError(
                f"a sequence of {layout.codec} frames with no still image is not supported"
            )
        if image.track and not parts.track and image.track.frames > 1:
            warn("images-dropped", "only the still image of the sequence can be decoded")
        self.content = (
            Sequence(file, parts.track, headers)
            if parts.track
            else Still(file, parts.lineage, is_av1)
        )
        self.cost = self.content.estimate_cost()


def _choose_points(
    file: File, parts: Parts, stream: Cicp | None, chroma: str, warn: Warn
) -> Cicp | None:
    """The nclx overrules the stream (ISO/IEC 23000-22 7.3.6.4), but for known faults."""
    boxes = (box for layer in (*parts.layers, *parts.coloured) for box in every(layer, b"colr"))
    said = next(filter(None, (read_code_points(file.reader, box) for box in boxes)), stream)
    if (points := said) is None:
        return None
    if stream and stream.full_range > points.full_range and _is_from_sony(file):
        points = replace(points, full_range=True)
    # RGB cannot be subsampled. Xiaomi's phones say it of ordinary YCbCr.
    impossible = points.matrix == IDENTITY and chroma != "444"
    if impossible or points.matrix == _RESERVED or points.matrix > _LAST_MATRIX:
        points = replace(points, matrix=BT601)
    if points != said and chroma != "400":
        warn("assumed-code-points", f"the code points {said} cannot be right; taken as {points}")
    return points


def _is_from_sony(file: File) -> bool:
    """Sony's cameras put a limited range in the nclx of full-range samples."""
    if file.meta is None:
        return False
    meta, locations = file.metas[None]
    exif = (id for id, item in meta.items.items() if item.kind == b"Exif")
    starts = (start for id in exif for start, _ in locations.ranges(id)[:1])
    return any(b"SONY\0" in file.reader.peek(start, _EXIF_HEAD) for start in starts)


class Still:
    """An item, those that it is made from, and their alpha planes, numbered anew from 1."""

    def __init__(self, file: File, lineage: list[int], av1: bool, alpha: bool = True) -> None:
        self._meta, self._locations = meta, _ = file.metas[None]
        self._file, self._lineage, self._av1 = file, lineage, av1
        # libavif knows no identity items, whose steps are taken afterwards in any case.
        root = next((id for id in lineage if not (self._av1 and file.is_identity(id))), lineage[-1])
        self._colours = _list_with_inputs(meta, [root])
        planes = file.alpha_planes if alpha else {}
        self._alpha = {id: planes[id] for id in self._colours if id in planes}
        for id in reversed(lineage[: lineage.index(root)]):
            if id in planes:
                self._alpha[root] = planes[id]
        self.premultiplied = any(meta.references_from(b"prem", id) for id in lineage)
        self._roots = [root, *self._alpha.values()]
        items = _list_with_inputs(meta, self._roots)
        self._numbers = {id: number for number, id in enumerate(items, 1)}
        self._ranges = {id: self._find_ranges(id) for id in items}
        self._lengths = lengths = {
            id: sum(n for _, n in ranges) for id, ranges in self._ranges.items()
        }
        own = sum(lengths[id] for id in self._colours)
        self.sizes = own, sum(lengths.values()) - own
        """The coded bytes of the colours, and of alpha."""

    def _find_ranges(self, id: int) -> list[tuple[int, int]]:
        meta, kind = self._meta, self._meta.items[id].kind
        if kind in _UNREACHABLE:
            raise UnsupportedError(
                f"the image is {_UNREACHABLE[kind]}, which is not supported",
                remedy=f"choose another with {option('index')}",
            )
        if self._av1 and kind not in (_AV1, b"grid"):
            raise UnsupportedError(
                f"AV1 images composed by a {fourcc(kind)} item are not supported"
            )
        for box in meta.properties(id, essential=True) if self._av1 else ():
            if box.kind not in _UNDERSTOOD:
                raise UnsupportedError(
                    f"the image depends on its {fourcc(box.kind)} property, which is not supported"
                )
        ranges = self._locations.ranges(id)
        if not ranges and (entry := self._locations.entries.get(id)) and entry.extents:
            raise UnsupportedError("pixel data kept in another file or item is not supported")
        for each in ranges:
            meta.reader.require(*each, "its pixel data")
        return ranges

    def estimate_cost(self) -> HeifCost:
        return still_cost(self._file, self._roots, self._lengths)

    def is_predictable(self) -> bool:
        """Whether the boxes alone settle the size and the channels of the decoded picture."""
        kinds = {self._meta.items[id].kind for id in (*self._lineage, *self._numbers)}
        is_alpha_plain = not self._alpha or (
            [*self._alpha] == self._roots[:1] and self.sizes[1] > 0
        )
        return is_alpha_plain and kinds <= {_AV1 if self._av1 else b"hvc1", b"grid"}

    def has_exact_alpha(self) -> bool:
        planes = (self._file.parts(Image(id, None, Role.AUXILIARY)) for id in self._roots[1:2])
        return any(headers and headers.lossless for headers in map(self._file.headers, planes))

    def is_intact(self) -> bool:
        """False if coded data is missing that the decoder would make up."""
        meta, seen = self._meta, set()
        for id, ranges in self._ranges.items():
            kind, box = meta.items[id].kind, first(meta.properties(id), b"hvcC")
            if kind not in (_AV1, b"hvc1") or (*ranges,) in seen:
                continue
            seen.add((*ranges,))
            data = self._locations.read(id, meta.reader.size)
            if kind == _AV1 and not av1.is_intact(data):
                return False
            if (
                kind != _AV1
                and box
                and not hevc.is_intact(Fields.head(meta.reader, box).data, data)
            ):
                return False
        return True

    def pack_file(self, points: Cicp | None, turns: Iterable[Box] = ()) -> Reader:
        """A file that claims the matrix and range of `points`; with None, those of the stream."""
        numbers, ranges = self._numbers, list(chain(*self._ranges.values()))
        start = min((at for at, _ in ranges), default=0)
        end = max((at + length for at, length in ranges), default=0)
        reader = self._meta.reader.window(start, end - start)
        brand = b"avif" if self._av1 else b"heic"
        head = pack(b"ftyp", brand, bytes(4), brand, b"mif1")
        head += pack_header(b"mdat", reader.size, long=True)
        shift = len(head) - start
        places = {
            numbers[id]: Location(0, 0, 0, tuple(Extent(0, at + shift, n) for at, n in own))
            for id, own in self._ranges.items()
            if own
        }
        entries = (pack_entry(n, self._meta.items[id].kind + b"\0") for id, n in numbers.items())
        meta = pack(
            b"meta",
            bytes(4),
            PICTURE_HANDLER,
            pack(b"pitm", (1).to_bytes(6)),
            pack(b"iloc", pack_locations(places)),
            pack(b"iinf", b"\1\0\0\0", len(numbers).to_bytes(4), *entries),
            pack(b"iref", b"\1\0\0\0", *self._pack_references()) if len(numbers) > 1 else b"",
            self._pack_properties(points, turns),
        )
        return reader.spliced([Splice(0, 0, head), Splice(reader.size, 0, meta)])

    def list_plain_tiles(self) -> tuple[list[list[int]], tuple[int, int]] | None:
        """The rows of a grid of HEVC tiles that are alike and only coded, and a tile's size."""
        meta, root = self._meta, self._roots[0]
        if self._alpha or meta.items[root].kind != b"grid":
            return None
        tiles, grid = meta.targets(b"dimg", root), self._locations.read(root, _GRID.size)
        layers = [meta.properties(tile) for tile in tiles]
        sizes = {spatial_extents(meta.reader, layer) for layer in layers}
        if len(grid) < _GRID.size or len(sizes) != 1 or not (size := sizes.pop()):
            return None
        flags, rows, columns, *canvas = _GRID.unpack(grid)
        is_plain = (
            flags == 0
            and len(tiles) == (rows + 1) * (columns + 1)
            and (*canvas,) == spatial_extents(meta.reader, meta.properties(root))
            and all(meta.items[tile].kind == b"hvc1" for tile in tiles)
            and not every([*chain(*layers)], b"clap", *_TURNS)
        )
        starts = range(0, len(tiles), columns + 1)
        return ([[*tiles[at : at + columns + 1]] for at in starts], size) if is_plain else None

    def pack_tile(self, tile: int, points: Cicp | None) -> Reader:
        """A file of one tile, which is turned and flipped as its grid is."""
        turns = every([*dict.fromkeys(self._meta.properties(self._roots[0]))], *_TURNS)
        return Still(self._file, [tile], self._av1, alpha=False).pack_file(points, turns)

    def pack_mosaics(self, points: Cicp | None) -> list[Mosaic]:
        """Like `pack_file`, but in pieces: the colours, and then any alpha."""
        root = next(iter(self._colours))
        alpha = [self._pack_mosaic(self._alpha[root], None)] if root in self._alpha else []
        return [self._pack_mosaic(root, points), *alpha]

    def _pack_mosaic(self, id: int, points: Cicp | None) -> Mosaic:
        file, tiles, columns = self._file, [id], 1
        if self._meta.items[id].kind == b"grid":
            tiles = self._meta.targets(b"dimg", id)
            grid = Fields(self._locations.read(id, 4), "a grid")
            _, rows, columns = grid.uint(2), grid.uint(1) + 1, grid.uint(1) + 1
            if len(tiles) != rows * columns:
                raise DamagedFileError("the file is damaged: a grid has the wrong number of tiles")
        parts = file.parts(Image(id, None, Role.AUXILIARY))
        own_alpha = id not in file.alpha_planes
        files = [Still(file, [tile], True, own_alpha).pack_file(points) for tile in tiles]
        return Mosaic(files, columns, parts.size, file.sampling(parts).depth)

    def _pack_references(self) -> Iterator[bytes]:
        numbers = self._numbers
        for id, number in numbers.items():
            for kind in INPUTS:
                if targets := self._meta.targets(kind, id):
                    yield pack_reference(kind, number, [numbers[each] for each in targets], 4)
        for plane in dict.fromkeys(self._alpha.values()):
            masters = [numbers[id] for id, own in self._alpha.items() if own == plane]
            yield pack_reference(b"auxl", numbers[plane], masters, 4)

    def _pack_properties(self, points: Cicp | None, turns: Iterable[Box]) -> bytes:
        meta, rows = self._meta, {}
        read = cache(lambda box: pack(box.kind, meta.reader.read(box.body, box.length)))
        for id, number in self._numbers.items():
            wanted = [
                box
                for box in dict.fromkeys(meta.properties(id))
                if (box.kind in _FOR_LIBAVIF if self._av1 else box.kind != b"colr")
            ]
            own = [*self._mend_properties(id, wanted), *(turns if number == 1 else ())]
            if points and id in self._colours:
                own.insert(0, pack_code_points(points))
            boxes = (read(box) if isinstance(box, Box) else box for box in own)
            rows[number] = [(box, box[4:8] in _ESSENTIAL) for box in boxes]
        return pack_properties(rows)

    def _mend_properties(self, id: int, own: list[Box]) -> list[Box | bytes]:
        """An item's properties, mended where a library would believe them and not the stream."""
        file, is_coded = self._file, self._meta.items[id].kind in (_AV1, b"hvc1")
        headers = file.headers(file.parts(Image(id, None, Role.AUXILIARY))) if is_coded else None
        if headers is None:
            return [*own]
        if headers.kind == b"av1C":
            av1c = pack(b"av1C", headers.av1_configuration)
            return [av1c if box.kind == b"av1C" else box for box in own]
        with suppress(DamagedFileError):
            if coded := hevc.read_size(headers.configuration):
                return crop_padding(self._meta.reader, own, coded)
        return [*own]


def _list_with_inputs(meta: Meta, roots: list[int]) -> dict[int, None]:
    """The items in order, and then all that they are made from."""
    found, waiting = dict.fromkeys(roots), list(roots)
    while waiting:
        source = waiting.pop()
        for id in (id for kind in INPUTS for id in meta.targets(kind, source)):
            if id not in meta.items:
                raise DamagedFileError("the file is damaged: a part of the image is missing")
            if id not in found:
                found[id] = None
                waiting.append(id)
    return found


class Sequence:
    """A track of AV1 frames, with its alpha track."""

    def __init__(self, file: File, track: Track, headers: Headers | None) -> None:
        if first(file.top, b"moof"):
            raise UnsupportedError("a sequence stored in movie fragments is not supported")
        self._file, self.track, self._headers = file, track, headers
        self._tracks = [each for each in file.tracks if track.id in (each.id, each.auxiliary_to)]
        own = measure_samples(file.reader, track)[0]
        self.sizes = own, sum(measure_samples(file.reader, each)[0] for each in self._tracks) - own

    def estimate_cost(self) -> HeifCost:
        return sequence_cost(self._file.reader, self._tracks)

    def is_predictable(self) -> bool:
        """Releases of libavif differ on which auxiliary tracks they take for alpha."""
        return len(self._tracks) == 1

    def pack_file(self, points: Cicp | None) -> Reader:
        file, reader, edit = self._file, self._file.reader, Edit()
        kept = {each.box for each in self._tracks}
        needless = [*every(file.top, b"meta"), *(t.box for t in file.tracks if t.box not in kept)]
        needless += [box for trak in kept for box in every(walk(reader, trak), b"meta")]
        for entry in self.track.entries:
            properties = entry_properties(reader, entry)
            needless += every(properties, b"colr", b"clap", b"irot", b"imir")
            if self._headers and (av1c := first(properties, b"av1C")):
                edit.put(entry, av1c.body, 3, self._headers.av1_configuration[:3])
            if points:
                edit.put(entry, entry_end(reader, entry), 0, pack_code_points(points))
        for box in needless:
            edit.put(box.parent, box.start + 4, 4, b"free")
        edit.rewrite(file.top[0], b"avis" + bytes(4) + b"avismsf1")
        return reader.spliced(settle(reader, file.top, edit))
