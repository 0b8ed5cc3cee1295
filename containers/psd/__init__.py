"""PSD and PSB: the profile is image resource 1039.

    header (26)  colour mode data  image resources  layers and masks  composite

Each middle section follows its length, so only the length of the resources needs repair.
Adobe Photoshop File Formats Specification, "The Photoshop File Format".
"""

import struct
import zlib
from collections.abc import Mapping
from contextlib import suppress

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.layout import Span
from embedkit.containers.metadata import photoshop
from embedkit.containers.metadata.photoshop.contents import Resources
from embedkit.containers.psd.layers import read_section, summarise_layers
from embedkit.containers.psd.layout import PACKBITS, RAW, ZIP, ZIP_PREDICTED, Layers, PsdLayout
from embedkit.containers.records import (
    Calibration,
    ImageRecord,
    Images,
    Metadata,
    Resolution,
    Signal,
    Survey,
)
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError, EmbedkitError, RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_HEADER = struct.Struct(">4xH6xHIIHH")  # version, channels, height, width, depth, mode
_SHORT = struct.Struct(">H")
_LONG = struct.Struct(">I")
_RESOLUTION = struct.Struct(">I4xI")  # in pixels per inch, whichever unit is shown
_TRANSPARENT_INDEX = 1047
_VERSION_INFO = 1057
_INFLATED_BYTES = 1 << 20

_MODES = {
    0: ("bitmap", ColorModel.GRAY),
    1: ("grayscale", ColorModel.GRAY),
    2: ("indexed", ColorModel.RGB),
    3: ("rgb", ColorModel.RGB),
    4: ("cmyk", ColorModel.CMYK),
    7: ("multichannel", ColorModel.UNKNOWN),
    8: ("duotone", ColorModel.GRAY),
    9: ("lab", ColorModel.LAB),
}

_RULES = Rules(
    "Photoshop File Formats, Image Resources",
    {
        "psd-duplicate-profile": (ERROR, "", "There is more than one profile resource."),
        "psd-untagged-flag": (WARNING, "", "A profile is there, yet resource 1041 says none is."),
        "psd-resources-damaged": (ERROR, "", "The image resources cannot be followed to the end."),
    },
)


class File:
    def __init__(self, reader: Reader) -> None:
        self.header = reader.unpack(_HEADER, 0, "the header")
        (size,) = reader.unpack(_LONG, _HEADER.size, "the colour mode data")
        self.colours = Span(_HEADER.size + _LONG.size, size)
        self.start = self.colours.offset + size + _LONG.size
        """Where the resources begin."""
        (self.length,) = reader.unpack(_LONG, self.start - _LONG.size, "the colour mode data")
        there = min(self.length, reader.size - self.start)
        self.resources = Resources(reader.window(self.start, there))

    @property
    def untagged_flags(self) -> list[photoshop.Resource]:
        """The resources that say that the user chose to have no profile."""
        flags = self.resources.each(photoshop.ICC_UNTAGGED)
        return [flag for flag in flags if any(self.resources.reader.peek(flag.data_offset, 1))]


def survey(reader: Reader) -> Survey[PsdLayout]:
    file = File(reader)
    version, channels, height, width, depth, number = file.header
    mode, model = _MODES.get(number, (str(number), ColorModel.UNKNOWN))
    resources, layers, composite, transparent = file.resources, Layers(), None, None
    with suppress(DamagedFileError):  # a file that is cut further on still yields its profile
        section, end = read_section(reader, file.start + file.length, version == 2)
        layers, composite = summarise_layers(section, version == 2), Span(end, reader.size - end)
    for block in resources.each(_TRANSPARENT_INDEX):
        transparent = int.from_bytes(reader.peek(file.start + block.data_offset, 2))
    flag = resources.data(_VERSION_INFO, 5)[4:]
    declared = any(flag) if flag else None
    stride, count_width = -(-width * depth // 8), 4 if version == 2 else 2
    layout = PsdLayout(
        mode, channels, stride, count_width, file.colours, transparent, layers, declared, composite
    )
    colours = 1 if mode == "indexed" else {ColorModel.GRAY: 1, ColorModel.CMYK: 4}.get(model, 3)
    signals = resources.signals()
    record = ImageRecord(
        width,
        height,
        model,
        depth,
        _derive_linear_signal(signals, model) + signals if depth == 32 else signals,
        alpha=layers.merged_alpha and channels > colours and model is not ColorModel.UNKNOWN,
        resolution=_parse_resolution(resources.data(photoshop.RESOLUTION, _RESOLUTION.size)),
        details=(
            ("variant", "psb" if version == 2 else "psd"),
            ("mode", mode),
            ("channels", channels),
            ("layers", layers.total),
            ("composite", layout.composite_state),
        ),
        layout=layout,
    )
    profiles = len(list(resources.each(photoshop.ICC_PROFILE)))
    broken = {
        "psd-duplicate-profile": profiles > 1,
        "psd-untagged-flag": profiles and file.untagged_flags,
        "psd-resources-damaged": resources.damage or resources.reader.size < file.length,
    }
    return Survey((record,), tuple(_RULES.list_broken(broken, 0)))


def truncation(reader: Reader, survey: Survey[PsdLayout]) -> str | None:
    (record,) = survey.images
    composite = record.layout.composite
    if composite is None or composite.length < 2:
        return "the file ends before its composite image"
    compression = int.from_bytes(reader.read(composite.offset, 2))
    data = reader.window(composite.offset + 2, composite.length - 2)
    rows = record.height * record.layout.channels
    size = rows * record.layout.stride
    if compression == PACKBITS:
        count = _LONG if record.layout.count_width == _LONG.size else _SHORT
        if (size := rows * count.size) <= data.size:
            size += sum(length for (length,) in count.iter_unpack(data.read(0, size)))
    if compression in (ZIP, ZIP_PREDICTED):
        is_whole = _inflates_to(data, min(size, 4 * limits.value("max_pixels")))
    else:  # The pixel codec names an unknown compression.
        is_whole = size <= data.size or compression not in (RAW, PACKBITS)
    return None if is_whole else "the composite image runs past the end of the file"


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    file, profile = File(reader), profiles[0]
    reader.require(file.start, file.length, "the image resources")
    resources = file.resources
    if resources.damage and not resources.has_cut_profile:
        raise resources.damage
    splices = resources.without_profiles()
    if profile is not None:
        # Photoshop ignores the profile of a file that is flagged as untagged.
        splices += [Splice(flag.offset, flag.length) for flag in file.untagged_flags]
        offset = splices[0].offset if splices else 0
        splices.append(Splice(offset, 0, photoshop.pack(photoshop.ICC_PROFILE, bytes(profile))))
    length = file.length + sum(splice.growth for splice in splices)
    if length >> 32:
        raise RefusedError("the image resources would pass 4 GiB", remedy="use a smaller profile")
    return [
        Splice(file.start - _LONG.size, _LONG.size, _LONG.pack(length)),
        *(splice._replace(offset=file.start + splice.offset) for splice in splices),
    ]


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    return [File(reader).resources.metadata(warn)] * len(images)


def _inflates_to(data: Reader, size: int) -> bool:
    """A deflated stream states no length, so only inflation shows whether the stream is whole."""
    inflater = zlib.decompressobj()
    try:
        for chunk in data.chunks():
            while size > 0 and (piece := inflater.decompress(chunk, _INFLATED_BYTES)):
                size, chunk = size - len(piece), inflater.unconsumed_tail
    except zlib.error:
        return True  # damaged, not cut
    return size <= 0


def _parse_resolution(data: bytes) -> Resolution | None:
    x, y = _RESOLUTION.unpack(data.ljust(_RESOLUTION.size, b"\0"))
    # ImageMagick writes the least fraction there is for an image that has no resolution.
    return Resolution(x / 0x10000, y / 0x10000) if min(x, y) > 1 else None


def _derive_linear_signal(signals: tuple[Signal, ...], model: ColorModel) -> tuple[Signal, ...]:
    """32-bit samples are linear light. Of a profile with other curves, only the primaries count."""
    profile = signals[0].value if signals else None
    if not isinstance(profile, Profile) or profile.model is not model:
        return (Signal("depth", Calibration(1.0)),)
    from embedkit.profile.tags import XYZ

    with suppress(EmbedkitError, ZeroDivisionError):
        curve = profile.tags.get("kTRC" if model is ColorModel.GRAY else "gTRC")
        if not callable(curve) or abs(curve(0.5) - 0.5) < 0.005:
            return ()
        tags = [profile.tags.get(f"{colour}XYZ") for colour in "rgb"]
        colorants = [tag.value for tag in tags if isinstance(tag, XYZ)]
        if len(colorants) < 3:
            return (Signal("depth", Calibration(1.0)),)
        white = tuple(map(sum, zip(*colorants, strict=True)))
        w, r, g, b = ((xyz[0] / sum(xyz), xyz[1] / sum(xyz)) for xyz in (white, *colorants))
        return (Signal("depth", Calibration(1.0, w, (r, g, b))),)
    return ()
