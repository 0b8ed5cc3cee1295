"""The 128-byte profile header: ICC.1:1998-09 6.1, with the fields that v4 and iccMAX add."""

import struct
from enum import StrEnum
from typing import Literal, NamedTuple, get_args

from embedkit.profile.numbers import (
    D50,
    DATE_TIME,
    SPECTRAL_RANGE,
    DateTimeNumber,
    SpectralRange,
    XYZNumber,
    pack_fixed,
    pack_signature,
    unpack_fixed,
    unpack_signature,
)
from embedkit.profile.spaces import ColorModel

HEADER = struct.Struct(">I4s4s4s4s4s12s4s4sI4s4sQI12s4s16s4s6s6s4s4s4s")
MAGIC = b"acsp"
NO_ID = bytes(16)

Intent = Literal["perceptual", "relative", "saturation", "absolute"]
INTENTS: tuple[Intent, ...] = get_args(Intent)

# Bits 0 and 1 are from 6.1.10, bits 2 and 3 from ICC.1A:1999-04 1.1.
_MEDIA = (
    ("reflective", "transparency"),
    ("glossy", "matte"),
    ("positive", "negative"),
    ("colour", "black and white"),
)

_SPACES = {
    "XYZ ": (ColorModel.XYZ, 3),
    "Lab ": (ColorModel.LAB, 3),
    "Luv ": (ColorModel.LUV, 3),
    "YCbr": (ColorModel.YCBCR, 3),
    "Yxy ": (ColorModel.YXY, 3),
    "RGB ": (ColorModel.RGB, 3),
    "GRAY": (ColorModel.GRAY, 1),
    "HSV ": (ColorModel.HSV, 3),
    "HLS ": (ColorModel.HLS, 3),
    "CMYK": (ColorModel.CMYK, 4),
    "CMY ": (ColorModel.CMY, 3),
    # MCHn is no ICC signature, but several profilers write it for nCLR.
    **{
        pattern.format(count): (ColorModel.MULTICHANNEL, count)
        for pattern in ("{:X}CLR", "MCH{:X}")
        for count in range(1, 16)
    },
}


def color_space(signature: str) -> tuple[ColorModel, int]:
    """The model that a colour space signature stands for, and its number of channels."""
    if len(signature) == 4 and signature.startswith("nc"):  # iccMAX: "nc" and a 16-bit count
        return ColorModel.MULTICHANNEL, int.from_bytes(pack_signature(signature)[2:])
    return _SPACES.get(signature, (ColorModel.UNKNOWN, 0))


def space_signature(model: ColorModel, channels: int) -> str:
    """The signature that `color_space` reads as this model and number of channels."""
    return next(name for name, space in _SPACES.items() if space == (model, channels))


def fold_name(name: str) -> str:
    """A name without what people vary as they type it: letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def intent_named(name: object) -> Intent:
    """The intent that is typed as "Perceptual", "relative" or "Relative Colorimetric"."""
    key = fold_name(name) if isinstance(name, str) else ""
    for intent in INTENTS:
        if key == intent or (key == f"{intent}colorimetric" and intent in INTENTS[1::2]):
            return intent
    raise ValueError(f"the intent must be one of {', '.join(INTENTS)}, not {name!r}")


class DeviceClass(StrEnum):
    """What a profile describes: the seven classes of ICC.1, and those of iccMAX."""

    INPUT = "input"
    DISPLAY = "display"
    OUTPUT = "output"
    LINK = "link"
    ABSTRACT = "abstract"
    COLOR_SPACE = "color-space"
    NAMED = "named"
    COLOR_ENCODING = "color-encoding"
    MULTIPLEX_IDENTIFICATION = "multiplex-identification"
    MULTIPLEX_LINK = "multiplex-link"
    MULTIPLEX_VISUALIZATION = "multiplex-visualization"
    UNKNOWN = "unknown"

    @property
    def label(self) -> str:
        """The class as the standards spell it."""
        irregular = {"link": "DeviceLink", "named": "NamedColor", "unknown": "unknown"}
        return irregular.get(self.value, self.value.title().replace("-", ""))


CLASSES = {
    "scnr": DeviceClass.INPUT,
    "mntr": DeviceClass.DISPLAY,
    "prtr": DeviceClass.OUTPUT,
    "link": DeviceClass.LINK,
    "abst": DeviceClass.ABSTRACT,
    "spac": DeviceClass.COLOR_SPACE,
    "nmcl": DeviceClass.NAMED,
    "cenc": DeviceClass.COLOR_ENCODING,
    "mid ": DeviceClass.MULTIPLEX_IDENTIFICATION,
    "mlnk": DeviceClass.MULTIPLEX_LINK,
    "mvis": DeviceClass.MULTIPLEX_VISUALIZATION,
}


class Header(NamedTuple):
    """Every field as it is stored. A signature is four characters, or empty where it is zero."""

    device_class: str
    color_space: str
    pcs: str = "XYZ "
    version: tuple[int, int, int] = (4, 4, 0)
    size: int = 0
    cmm: str = ""
    created: DateTimeNumber = DateTimeNumber(2026, 1, 1)
    """Fixed by default, so that the same profile always has the same bytes."""
    platform: str = ""
    flags: int = 0
    manufacturer: str = ""
    model: str = ""
    attributes: int = 0
    rendering_intent: int = 0
    illuminant: XYZNumber = D50
    creator: str = ""
    profile_id: bytes = NO_ID
    # The rest is reserved before iccMAX.
    spectral_pcs: str = ""
    spectral_range: SpectralRange = SpectralRange()
    bispectral_range: SpectralRange = SpectralRange()
    mcs: str = ""
    subclass: str = ""
    subclass_version: tuple[int, int] = (0, 0)
    reserved: bytes = bytes(4)

    @property
    def embedded(self) -> bool:
        return bool(self.flags & 1)

    @property
    def dependent(self) -> bool:
        """Whether the profile may not be used apart from the image that it is embedded in."""
        return bool(self.flags & 2)

    @property
    def media(self) -> tuple[str, ...]:
        """The attribute bits in words, such as ("reflective", "glossy", "positive", "colour")."""
        return tuple(words[self.attributes >> bit & 1] for bit, words in enumerate(_MEDIA))

    @classmethod
    def decode(cls, data: bytes) -> "Header":
        (
            size, cmm, version, device_class, space, pcs, created, _magic, platform, flags,
            manufacturer, model, attributes, intent, illuminant, creator, profile_id,
            spectral_pcs, spectral_range, bispectral_range, mcs, subclass, reserved,
        ) = HEADER.unpack_from(data)  # fmt: skip
        return cls(
            size=size,
            cmm=unpack_signature(cmm),
            version=(version[0], version[1] >> 4, version[1] & 15),
            subclass_version=(version[2], version[3]),
            device_class=unpack_signature(device_class),
            color_space=unpack_signature(space),
            pcs=unpack_signature(pcs),
            created=DateTimeNumber(*DATE_TIME.unpack(created)),
            platform=unpack_signature(platform),
            flags=flags,
            manufacturer=unpack_signature(manufacturer),
            model=unpack_signature(model),
            attributes=attributes,
            rendering_intent=intent,
            illuminant=XYZNumber(*unpack_fixed(illuminant)),
            creator=unpack_signature(creator),
            profile_id=profile_id,
            spectral_pcs=unpack_signature(spectral_pcs),
            spectral_range=SpectralRange(*SPECTRAL_RANGE.unpack(spectral_range)),
            bispectral_range=SpectralRange(*SPECTRAL_RANGE.unpack(bispectral_range)),
            mcs=unpack_signature(mcs),
            subclass=unpack_signature(subclass),
            reserved=reserved,
        )

    def encode(self) -> bytes:
        major, minor, bug_fix = self.version
        return HEADER.pack(
            self.size,
            pack_signature(self.cmm),
            bytes([major, minor << 4 | bug_fix, *self.subclass_version]),
            pack_signature(self.device_class),
            pack_signature(self.color_space),
            pack_signature(self.pcs),
            DATE_TIME.pack(*self.created),
            MAGIC,
            pack_signature(self.platform),
            self.flags,
            pack_signature(self.manufacturer),
            pack_signature(self.model),
            self.attributes,
            self.rendering_intent,
            pack_fixed(self.illuminant),
            pack_signature(self.creator),
            self.profile_id,
            pack_signature(self.spectral_pcs),
            SPECTRAL_RANGE.pack(*self.spectral_range),
            SPECTRAL_RANGE.pack(*self.bispectral_range),
            pack_signature(self.mcs),
            pack_signature(self.subclass),
            self.reserved,
        )


def has_magic(data: bytes) -> bool:
    """Whether `data` starts as a profile does."""
    return data[36:40] == MAGIC


def compute_id(data: bytes) -> bytes:
    """The MD5 of a profile with its flags, intent and ID set to zero: ICC.1:2022 7.2.18."""
    import hashlib  # loads OpenSSL, which reading a profile has no need of

    digest = hashlib.md5(usedforsecurity=False)
    for part in (data[:44], bytes(4), data[48:64], bytes(4), data[68:84], NO_ID):
        digest.update(part)
    digest.update(memoryview(data)[100:])
    return digest.digest()
