"""The one image of a JPEG XL file: its header, its frames and its colour signals."""

from weakref import WeakKeyDictionary

from embedkit.containers.boxes import Box, walk
from embedkit.containers.jxl import layout as jxl
from embedkit.containers.jxl.codestream import frames, icc
from embedkit.containers.jxl.codestream import header as headers
from embedkit.containers.jxl.codestream.bits import CutShortError
from embedkit.containers.jxl.codestream.colour import UNKNOWN_CURVE, Colour
from embedkit.containers.jxl.codestream.header import BLACK, Header
from embedkit.containers.jxl.layout import JxlLayout
from embedkit.containers.records import Signal, damaged_signal, first_profile, profile_signal
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.profile import ColorModel, Profile
from embedkit.profile.colorimetry import BT2020
from embedkit.profile.profile import damage

_Parsed = tuple[JxlLayout, tuple[Signal, ...]]

# Only decoding a profile shows where it ends, and an edit would otherwise do that twice.
_known: WeakKeyDictionary[Reader, _Parsed] = WeakKeyDictionary()


def top_boxes(reader: Reader) -> list[Box]:
    return walk(reader) if jxl.is_boxed(reader) else []


def colour_model(header: Header) -> ColorModel:
    if header.is_gray:
        return ColorModel.GRAY
    has_inks = header.find(BLACK) is not None and not header.xyb
    return ColorModel.CMYK if has_inks else ColorModel.RGB


def read_image(reader: Reader) -> _Parsed:
    if reader not in _known:
        _known[reader] = _parse_codestream(reader)
    return _known[reader]


def _parse_codestream(reader: Reader) -> _Parsed:
    pieces = jxl.find_pieces(reader)
    if not pieces:
        raise DamagedFileError("the file is cut short or damaged: it has no codestream")
    codestream = jxl.join_pieces(reader, pieces)
    header, program, length = headers.read(codestream)
    found, cut, fault = [], False, None
    try:
        for frame in frames.walk(codestream, header, length):
            found.append(frame)
    except CutShortError:
        cut = True
    except DamagedFileError as error:
        fault = str(error)
    signals = _read_signals(header, program)
    stand_in = _choose_stand_in(header, signals) if header.xyb else None
    if stand_in and (meaning := stand_in.meaning):
        signals = (Signal("xyb", meaning), *signals)
    return JxlLayout(pieces, header, length, tuple(found), cut, fault, stand_in), signals


def _read_signals(header: Header, program: bytes | None) -> tuple[Signal, ...]:
    if program is None:
        meaning = header.colour.meaning
        return (Signal("codestream", meaning),) if meaning else ()
    try:
        return (profile_signal(icc.rebuild_profile(program)),)
    except DamagedFileError as error:
        return (damaged_signal(str(error)),)


def _choose_stand_in(header: Header, signals: tuple[Signal, ...]) -> Colour | None:
    """A wide space, unless XYB can be brought into the file's own colours and back unharmed."""
    wide, profile = Colour(primaries=BT2020), first_profile(signals)
    if profile is None:
        return None if signals and header.colour.transfer != UNKNOWN_CURVE else wide
    if not isinstance(profile, Profile) or profile.model is not colour_model(header):
        return wide
    if profile.cicp and profile.cicp.is_hdr:
        return wide._replace(transfer=profile.cicp.transfer)
    is_shaper = ("kTRC" if header.is_gray else "rTRC") in profile.tags
    return None if is_shaper and "A2B0" not in profile.tags and not damage(profile) else wide
