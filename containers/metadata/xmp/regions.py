"""The places in an image that XMP names, made to follow its pixels.

Metadata Working Group Guidelines 2.0, 5.9; IPTC Photo Metadata, "Image Region"; Microsoft's People
Tagging; Google's Photo Sphere. They count in the pixels as stored, before any orientation.
"""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from embedkit.containers.metadata.geometry import Geometry, Window
from embedkit.containers.metadata.xmp import tree
from embedkit.containers.metadata.xmp.outline import too_many_nodes
from embedkit.containers.metadata.xmp.tree import Node

if TYPE_CHECKING:
    from xml.dom.minidom import Document, Element

WORDS = ("Region", "SubjectArea", "SubjectLocation", "PanoWidthPixels")
"""A packet that names a place has one of these."""

# A schema of regions, and the namespaces of its areas and of the size that they refer to.
_CENTRED = {
    "http://www.metadataworkinggroup.com/schemas/regions/": (
        "http://ns.adobe.com/xmp/sType/Area#",
        "http://ns.adobe.com/xap/1.0/sType/Dimensions#",
    ),
    "http://ns.acdsee.com/regions/": (
        "http://ns.acdsee.com/sType/Area#",
        "http://ns.acdsee.com/sType/Dimensions#",
    ),
}
_APPLE_FACE = "http://ns.apple.com/faceinfo/1.0/"
_MICROSOFT = "http://ns.microsoft.com/photo/1.2/t/Region#"
_IPTC = "http://iptc.org/std/Iptc4xmpExt/2008-02-29/"
PANORAMA = "http://ns.google.com/photos/1.0/panorama/"
_PANORAMA_PIXELS = (
    ("CroppedAreaImageWidthPixels", "FullPanoWidthPixels", "CroppedAreaLeftPixels"),
    ("CroppedAreaImageHeightPixels", "FullPanoHeightPixels", "CroppedAreaTopPixels"),
)

Fields = Mapping[str, Node]


def move(document: "Document", geometry: Geometry) -> None:
    for description in tree.elements(tree.root(document)):
        for element in tree.elements(description):
            if tree.is_folded(element) and any(word in element.tagName for word in WORDS):
                raise too_many_nodes()
            if element.namespaceURI in _CENTRED:
                _move_centred(element, *_CENTRED[element.namespaceURI], geometry)
    for fields in tree.structures(document, _MICROSOFT):
        if len(box := _parse_numbers(tree.text(fields.get("Rectangle")).split(","))) == 4:
            if moved := geometry.clip(geometry.box(box[0], box[1], box[2], box[3])):
                tree.put(fields["Rectangle"], ", ".join(map(_format_decimal, moved)))
            else:
                _remove_region(fields["Rectangle"])
    for boundary in document.getElementsByTagNameNS(_IPTC, "RegionBoundary"):
        _move_boundary(boundary, geometry)
    for node in tree.properties(document):
        name = node.localName or ""
        if node.namespaceURI == tree.EXIF and name in ("SubjectArea", "SubjectLocation"):
            items = tree.items(node)
            if 2 <= len(area := _parse_numbers(map(tree.text, items))) <= 4:
                if subject := geometry.subject(area):
                    _write_numbers(items, subject)
                else:
                    tree.put(node, None)
    move_panorama(document, geometry)


def move_panorama(document: "Document", geometry: Geometry) -> None:
    """The picture's size and place in the whole sphere, which shrinks with it."""
    fields = {n.localName or "": n for n in tree.properties(document) if n.namespaceURI == PANORAMA}
    window = _turn_window(geometry) or (0, 0, 1, 1)
    for axis, names in enumerate(_PANORAMA_PIXELS):
        (side,) = _read_numbers(fields, names[0]) or [0]
        shifts = (side * (window[axis + 2] - 1), 0, side * window[axis])
        for name, shift in zip(names, shifts, strict=True):
            for length in _read_numbers(fields, name):
                _write_numbers([fields[name]], [round((length + shift) * geometry.scale[axis])])


def _turn_window(geometry: Geometry) -> Window | None:
    return geometry.window and Geometry(geometry.turn).box(*geometry.window)


def _remove_region(part: Node) -> None:
    """Remove the item of an array that `part` belongs to, with its name and all else."""
    from xml.dom.minidom import Attr, Element

    node: object = part.ownerElement if isinstance(part, Attr) else part
    while isinstance(node, Element):
        if tree.name(node) == (tree.RDF, "li"):
            tree.put(node, None)
            return
        node = node.parentNode


def _move_centred(regions: "Element", areas: str, sizes: str, geometry: Geometry) -> None:
    for fields in tree.structures(regions, sizes):
        if size := _read_numbers(fields, "w", "h"):
            if sorted(size) == sorted(geometry.before):  # measured after any crop
                geometry = geometry._replace(crop=None)
            # Some programs measure on the picture as it is shown, and the size gives them away.
            width, height = geometry.before
            if geometry.swaps and (size[0] - size[1]) * (width - height) < 0:
                geometry = Geometry(
                    1, (height, width), geometry.after, None, _turn_window(geometry)
                )
            _write_numbers((fields["w"], fields["h"]), geometry.after)
    for fields in tree.structures(regions, areas):
        pixels = tree.text(fields.get("unit")) == "pixel"
        sides = _read_numbers(fields, "w", "h")
        if centre := _read_numbers(fields, "x", "y"):
            extent = sides or _read_numbers(fields, "d", "d") or [0, 0]
            if not (box := geometry.centred(centre[0], centre[1], extent[0], extent[1], pixels)):
                _remove_region(fields["x"])
                continue
            _write_numbers((fields["x"], fields["y"]), box[:2])
            if sides:
                _write_numbers((fields["w"], fields["h"]), box[2:])
        if pixels and (diameter := _read_numbers(fields, "d")):
            _write_numbers([fields["d"]], [diameter[0] * geometry.scale[0]])
    for fields in tree.structures(regions, _APPLE_FACE):
        if roll := _read_numbers(fields, "AngleInfoRoll"):  # in degrees, clockwise from upright
            angle = math.radians(roll[0])
            x, y = Geometry(geometry.turn).point(0.5 + math.sin(angle), 0.5 - math.cos(angle))
            turned = round(math.degrees(math.atan2(x - 0.5, 0.5 - y)), 4) % 360
            _write_numbers([fields["AngleInfoRoll"]], [turned])


def _move_boundary(boundary: "Element", geometry: Geometry) -> None:
    """A rectangle by its corner, a circle by its centre, or a polygon by its vertices."""
    shapes = tree.fields_within(boundary, _IPTC)
    pixels = any(tree.text(fields.get("rbUnit")) == "pixel" for fields in shapes)
    # A relative radius is a fraction of the width.
    aspect = 1 if pixels else geometry.after[0] / geometry.after[1]
    corners: list[tuple[float, float]] = []
    for fields in shapes:
        reach = 0.0
        for radius in _read_numbers(fields, "rbRx"):
            width = 1 if pixels else geometry.kept[0] / geometry.frame[2] / geometry.after[0]
            _write_numbers([fields["rbRx"]], [reach := radius * width * geometry.scale[0]])
        if box := _read_numbers(fields, *(names := ("rbX", "rbY", "rbW", "rbH"))):
            if not (
                moved := geometry.clip(geometry.box(box[0], box[1], box[2], box[3], pixels), pixels)
            ):
                _remove_region(boundary)
                return
            _write_numbers((fields[name] for name in names), moved)
        elif point := _read_numbers(fields, "rbX", "rbY"):
            x, y = geometry.point(point[0], point[1], pixels)
            _write_numbers((fields["rbX"], fields["rbY"]), (x, y))
            corners += [(x + sign * reach, y + sign * reach * aspect) for sign in (-1, 1)]
    if corners:
        xs, ys = zip(*corners, strict=True)
        if not geometry.clip((min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)), pixels):
            _remove_region(boundary)


def _read_numbers(fields: Fields, *names: str) -> list[float]:
    return _parse_numbers(tree.text(fields.get(name)) for name in names)


def _parse_numbers(texts: Iterable[str]) -> list[float]:
    """An empty list unless every text is a number of a sane size."""
    try:
        numbers = [float(text) for text in texts]
    except ValueError:
        return []
    return numbers if all(abs(number) < 1 << 32 for number in numbers) else []


def _write_numbers(nodes: Iterable[Node], numbers: Iterable[float]) -> None:
    for node, number in zip(nodes, numbers, strict=True):
        tree.put(node, _format_decimal(number))


def _format_decimal(number: float) -> str:
    return f"{number:z.8f}".rstrip("0").rstrip(".")
