"""What the standards register: each tag's name and types (ICC.1:1998-09 6.4, ICC.1:2022 9.2 and
those of iccMAX that a colorimetric encoding uses), and the meanings of coded fields."""

from typing import NamedTuple

from embedkit.profile.colorimetry import BT601_625, BT709, BT2020, P3, SMPTE_C


class TagSpec(NamedTuple):
    name: str
    types: tuple[str, ...]
    """The types that any version permits; `TYPE_VERSIONS` narrows them."""
    section: int = 0
    """The n of ICC.1:1998-09 6.4.n; 0 for a later tag."""
    since: tuple[int, ...] = (2,)
    dropped_in_v4: bool = False


_LEGACY_LUT = ("mft1", "mft2")
_TO_PCS = (*_LEGACY_LUT, "mAB ", "mpet")
_FROM_PCS = (*_LEGACY_LUT, "mBA ", "mpet")
_CURVE = ("curv", "para")
_NAME = ("desc", "mluc")
_XYZ = ("XYZ ",)

TAGS = {
    "A2B0": TagSpec("AToB0Tag", _TO_PCS, 1),
    "A2B1": TagSpec("AToB1Tag", _TO_PCS, 2),
    "A2B2": TagSpec("AToB2Tag", _TO_PCS, 3),
    "bXYZ": TagSpec("blueColorantTag", _XYZ, 4),
    "bTRC": TagSpec("blueTRCTag", _CURVE, 5),
    "B2A0": TagSpec("BToA0Tag", _FROM_PCS, 6),
    "B2A1": TagSpec("BToA1Tag", _FROM_PCS, 7),
    "B2A2": TagSpec("BToA2Tag", _FROM_PCS, 8),
    "calt": TagSpec("calibrationDateTimeTag", ("dtim",), 9),
    "targ": TagSpec("charTargetTag", ("text", "utf8", "zut8"), 10),
    "cprt": TagSpec("copyrightTag", ("text", "mluc"), 11),
    "crdi": TagSpec("crdInfoTag", ("crdi",), 12, dropped_in_v4=True),
    "dmnd": TagSpec("deviceMfgDescTag", _NAME, 13),
    "dmdd": TagSpec("deviceModelDescTag", _NAME, 14),
    "devs": TagSpec("deviceSettingsTag", ("devs",), 15, dropped_in_v4=True),
    "gamt": TagSpec("gamutTag", _FROM_PCS, 16),
    "kTRC": TagSpec("grayTRCTag", _CURVE, 17),
    "gXYZ": TagSpec("greenColorantTag", _XYZ, 18),
    "gTRC": TagSpec("greenTRCTag", _CURVE, 19),
    "lumi": TagSpec("luminanceTag", _XYZ, 20),
    "meas": TagSpec("measurementTag", ("meas",), 21),
    "bkpt": TagSpec("mediaBlackPointTag", _XYZ, 22),
    "wtpt": TagSpec("mediaWhitePointTag", _XYZ, 23),
    "ncol": TagSpec("namedColorTag", ("ncol",), 24, dropped_in_v4=True),
    "ncl2": TagSpec("namedColor2Tag", ("ncl2",), 25),
    "resp": TagSpec("outputResponseTag", ("rcs2",), 26),
    "pre0": TagSpec("preview0Tag", (*_FROM_PCS, "mAB "), 27),
    "pre1": TagSpec("preview1Tag", _FROM_PCS, 28),
    "pre2": TagSpec("preview2Tag", _FROM_PCS, 29),
    "desc": TagSpec("profileDescriptionTag", _NAME, 30),
    "pseq": TagSpec("profileSequenceDescTag", ("pseq",), 31),
    "psd0": TagSpec("ps2CRD0Tag", ("data",), 32, dropped_in_v4=True),
    "psd1": TagSpec("ps2CRD1Tag", ("data",), 33, dropped_in_v4=True),
    "psd2": TagSpec("ps2CRD2Tag", ("data",), 34, dropped_in_v4=True),
    "psd3": TagSpec("ps2CRD3Tag", ("data",), 35, dropped_in_v4=True),
    "ps2s": TagSpec("ps2CSATag", ("data",), 36, dropped_in_v4=True),
    "ps2i": TagSpec("ps2RenderingIntentTag", ("data",), 37, dropped_in_v4=True),
    "rXYZ": TagSpec("redColorantTag", _XYZ, 38),
    "rTRC": TagSpec("redTRCTag", _CURVE, 39),
    "scrd": TagSpec("screeningDescTag", _NAME, 40, dropped_in_v4=True),
    "scrn": TagSpec("screeningTag", ("scrn",), 41, dropped_in_v4=True),
    "tech": TagSpec("technologyTag", ("sig ",), 42),
    "bfd ": TagSpec("ucrbgTag", ("bfd ",), 43, dropped_in_v4=True),
    "vued": TagSpec("viewingCondDescTag", _NAME, 44),
    "view": TagSpec("viewingConditionsTag", ("view",), 45),
    "chrm": TagSpec("chromaticityTag", ("chrm",), since=(2, 3)),
    # These are v4's, but v2 profiles have long carried them, and no reader minds.
    "chad": TagSpec("chromaticAdaptationTag", ("sf32",)),
    "clro": TagSpec("colorantOrderTag", ("clro",)),
    "clrt": TagSpec("colorantTableTag", ("clrt",)),
    "clot": TagSpec("colorantTableOutTag", ("clrt",)),
    "meta": TagSpec("metadataTag", ("dict",)),
    "psid": TagSpec("profileSequenceIdentifierTag", ("psid",)),
    "ciis": TagSpec("colorimetricIntentImageStateTag", ("sig ",), since=(4,)),
    "rig0": TagSpec("perceptualRenderingIntentGamutTag", ("sig ",), since=(4,)),
    "rig2": TagSpec("saturationRenderingIntentGamutTag", ("sig ",), since=(4,)),
    **{f"D2B{n}": TagSpec(f"DToB{n}Tag", ("mpet",), since=(4,)) for n in range(4)},
    **{f"B2D{n}": TagSpec(f"BToD{n}Tag", ("mpet",), since=(4,)) for n in range(4)},
    "cicp": TagSpec("cicpTag", ("cicp",), since=(4, 4)),
    "A2B3": TagSpec("AToB3Tag", _TO_PCS, since=(5,)),
    "B2A3": TagSpec("BToA3Tag", _FROM_PCS, since=(5,)),
    "c2sp": TagSpec("customToStandardPccTag", ("mpet",), since=(5,)),
    "s2cp": TagSpec("standardToCustomPccTag", ("mpet",), since=(5,)),
    "svcn": TagSpec("spectralViewingConditionsTag", ("svcn",), since=(5,)),
    **{
        f"gbd{n}": TagSpec(f"gamutBoundaryDescription{n}Tag", ("gbd ",), since=(5,))
        for n in range(4)
    },
}

TYPE_VERSIONS = {
    "desc": range(4),
    "text": range(4),
    **dict.fromkeys(["mluc", "para", "mAB ", "mBA "], range(4, 256)),
    **dict.fromkeys(["mpet", "utf8", "zut8"], range(5, 256)),
}
"""The major versions in which a type is preferred, for a tag that has a choice."""

OBSERVERS = ("unknown", "CIE 1931 2 degree", "CIE 1964 10 degree")
GEOMETRIES = ("unknown", "0/45 or 45/0", "0/d or d/0")
ILLUMINANTS = ("unknown", "D50", "D65", "D93", "F2", "D55", "A", "E", "F8")
SPOT_SHAPES = ("unknown", "default", "round", "diamond", "ellipse", "line", "square", "cross")
PLATFORMS = ("APPL", "MSFT", "SGI ", "SUNW", "TGNT")

TECHNOLOGIES = {
    "fscn": "film scanner",
    "dcam": "digital camera",
    "rscn": "reflective scanner",
    "ijet": "ink jet printer",
    "twax": "thermal wax printer",
    "epho": "electrophotographic printer",
    "esta": "electrostatic printer",
    "dsub": "dye sublimation printer",
    "rpho": "photographic paper printer",
    "fprn": "film writer",
    "vidm": "video monitor",
    "vidc": "video camera",
    "pjtv": "projection television",
    "CRT ": "cathode ray tube display",
    "PMD ": "passive matrix display",
    "AMD ": "active matrix display",
    "LCD ": "liquid crystal display",
    "OLED": "organic LED display",
    "KPCD": "Photo CD",
    "imgs": "photographic image setter",
    "grav": "gravure",
    "offs": "offset lithography",
    "silk": "silkscreen",
    "flex": "flexography",
    "mpfs": "motion picture film scanner",
    "mpfr": "motion picture film recorder",
    "dmpc": "digital motion picture camera",
    "dcpj": "digital cinema projector",
}

COLORANT_TYPES = {
    1: ("ITU-R BT.709", BT709),
    2: ("SMPTE RP 145", SMPTE_C),
    3: ("EBU Tech. 3213", BT601_625),
    4: ("P22", ((0.625, 0.340), (0.280, 0.595), (0.155, 0.070))),
    5: ("P3", P3),
    6: ("ITU-R BT.2020", BT2020),
}
"""The addendum prints rows 2 and 3 with each other's values; these are the right way round."""
