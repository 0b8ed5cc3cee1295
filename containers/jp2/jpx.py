"""The boxes by which a file says that it is JPX, and what it needs: ITU-T T.801 M.8 and M.11.1."""

import struct

from embedkit.containers.boxes import Edit, Fields, first, pack
from embedkit.containers.jp2.image import JPX, File
from embedkit.containers.jp2.spaces import PROFILE_FEATURES, SPACES
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import Reader
from embedkit.wording import option

_JP2, _BASELINE = b"jp2 ", b"jpxb"
_FEATURE = struct.Struct(">HB")
_PART_1_CODESTREAM, _OPACITY, _PREMULTIPLIED_OPACITY = 5, 9, 10
_COLOUR_FEATURES = {*PROFILE_FEATURES.values(), *(space.feature for space in SPACES.values())}


def declare_jpx(
    reader: Reader, file: File, edit: Edit, features: list[int], extended: bool
) -> None:
    """Bring the brands (M.8) and the reader requirements (M.11.1) into line with the colr boxes."""
    ftyp, rreq = first(file.top, b"ftyp"), first(file.top, b"rreq")
    if ftyp is None:
        raise DamagedFileError("the file is damaged: it has no ftyp box")
    if extended:
        old = Fields.of(reader, ftyp).data
        brands = [old[start : start + 4] for start in range(8, len(old) - 3, 4)]
        brands += [JPX] if file.is_jpx else [JPX, _BASELINE]
        kept = dict.fromkeys(brand for brand in brands if brand != _JP2)
        edit.rewrite(ftyp, JPX + (old[4:8] if file.is_jpx else bytes(4)) + b"".join(kept))
    if rreq is None:
        layout = file.images[0].record.layout
        opacity = [_PREMULTIPLIED_OPACITY if layout.premultiplied else _OPACITY]
        needed = sorted({_PART_1_CODESTREAM, *features, *(opacity if layout.alpha else ())})
        # One mask bit, which all features share, both to understand the file and to show it.
        table = b"".join(_FEATURE.pack(feature, 0x80) for feature in needed)
        box = pack(b"rreq", b"\x01\x80\x80", len(needed).to_bytes(2), table, bytes(2))
        edit.put(None, ftyp.end, 0, box)
    else:
        edit.rewrite(
            rreq, _pack_requirements(Fields.of(reader, rreq), features, len(file.images) > 1)
        )


def _pack_requirements(fields: Fields, features: list[int], keep_others: bool) -> bytes:
    """An rreq box with `features` in the place, and under the mask, of its colour features."""
    size = fields.uint(1)
    understand, display = fields.take(size), fields.take(size)
    old = [(fields.uint(2), fields.take(size)) for _ in range(min(fields.uint(2), 1024))]
    masks = [mask for feature, mask in old if feature in _COLOUR_FEATURES]
    new = {feature: mask for feature, mask in old if keep_others or feature not in _COLOUR_FEATURES}
    new = dict.fromkeys(features, masks[0] if masks else understand) | new
    table = b"".join(feature.to_bytes(2) + new[feature] for feature in sorted(new))
    head = size.to_bytes() + understand + display + len(new).to_bytes(2)
    return head + table + fields.data[fields.position :]


def make_refusal(what: str, other_way: str = "") -> RefusedError:
    """The error for `what`, which only JPX may hold."""
    remedy = f"pass {option('jpx', True)} to write JPX{other_way}"
    return RefusedError(f"{what} is not allowed in JP2", remedy=remedy)
