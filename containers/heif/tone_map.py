"""Giving a new AVIF a gain map: a tmap item (ISO/IEC 23008-12 6.6.2.4).

The tmap is derived from the picture and from the map, which is a hidden image. A group of
alternatives offers the tmap before the picture. libavif also wants the brand `tmap`.
"""

from itertools import count

from embedkit.containers.boxes import Edit, Shift, every, pack
from embedkit.containers.boxes.offsets import settle
from embedkit.containers.heif.images import TONE_MAP, File
from embedkit.containers.heif.items import pack_entry, pack_reference
from embedkit.containers.heif.locations import Location
from embedkit.containers.heif.properties import pack_code_points, read_code_points, relabel_points
from embedkit.containers.metadata.gains import Gains, to_iso
from embedkit.files.reader import BytesReader, Reader, joined
from embedkit.profile import Cicp

_REC2100_PQ = Cicp(9, 16, 9)
_TEN_BITS = pack(b"pixi", bytes(4), bytes((3, 10, 10, 10)))


def describe(image: Reader, meaning: Gains) -> Reader:
    """An AVIF of the map's samples, with the tmap item's data in a last box for `attach`."""
    return joined([image, BytesReader(pack(TONE_MAP, b"\0", to_iso(meaning)))])


def attach(reader: Reader, gain_map: Reader | None) -> Reader:
    """`reader` is a still from our own encoder, so it has no groups and its numbers are small."""
    if gain_map is None:
        return reader
    file, other, edit = File(reader), File(gain_map), Edit()
    (meta, locations), (map_meta, map_locations) = file.metas[None], other.metas[None]
    iinf, base, own = meta.child(b"iinf"), meta.primary or 0, map_meta.primary or 0
    assert iinf
    ids = count(max(meta.items) + 1)
    tone_map, samples, group = next(ids), next(ids), next(ids)

    edit.put(file.top[0], file.top[0].end, 0, TONE_MAP)
    entries = pack_entry(tone_map, TONE_MAP + b"\0") + pack_entry(samples, b"av01\0", hidden=True)
    edit.put(iinf, iinf.body + 4, 2, (len(meta.items) + 2).to_bytes(2))
    edit.put(iinf, iinf.end, 0, entries)
    reference = pack_reference(b"dimg", tone_map, (base, samples), 2)
    if iref := meta.child(b"iref"):
        edit.put(iref, iref.end, 0, reference)
    else:
        edit.put(meta.box, iinf.end, 0, pack(b"iref", bytes(4), reference))
    members = (each.to_bytes(4) for each in (0, group, 2, tone_map, base))
    edit.put(meta.box, meta.box.end, 0, pack(b"grpl", pack(b"altr", *members)))

    extents = [reader.read(b.start, b.end - b.start) for b in every(meta.properties(base), b"ispe")]
    properties = {
        tone_map: [*extents, _TEN_BITS, pack_code_points(_REC2100_PQ)],
        samples: [
            pack_code_points(relabel_points(points))
            if (points := read_code_points(gain_map, box))
            else gain_map.read(box.start, box.end - box.start)
            for box in map_meta.properties(own)
        ],
    }
    meta.replace_properties(edit, properties, lambda _: False)

    numbers = gain_map.read(other.top[-1].body, other.top[-1].length)
    coded = map_locations.read(own, gain_map.size)
    edit.put(None, reader.size, 0, pack(b"mdat", numbers, coded))

    def locate_items(edit: Edit, shift: Shift) -> None:
        start = shift(reader.size) - len(coded)
        places = {
            tone_map: Location.at(start - len(numbers), len(numbers)),
            samples: Location.at(start, len(coded)),
        }
        locations.repair(edit, shift, places)

    return reader.spliced(settle(reader, file.top, edit, locate_items))
