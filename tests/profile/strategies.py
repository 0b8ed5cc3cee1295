"""A hypothesis strategy for the value of every tag type."""

from math import prod

from hypothesis import strategies as st

from embedkit.profile import Cicp, tags


def some(element, least=0, most=3):
    return st.lists(element, min_size=least, max_size=most).map(tuple)


def exactly(count, element):
    return some(element, count, count)


def unsigned(bits):
    return st.integers(0, (1 << bits) - 1)


def table(count, dtype=">u2"):
    size = count * int(dtype[2])
    return st.binary(min_size=size, max_size=size).map(lambda data: tags.Table(data, dtype))


def any_table(dtype=">u2", least=0):
    return st.integers(least, 6).flatmap(lambda count: table(count, dtype))


def clut(grid, outputs, dtype):
    return table(prod(grid) * outputs, dtype).map(lambda t: tags.Clut(grid, outputs, t))


def formula(kind, counts, number):
    return st.one_of(
        st.builds(kind, st.just(function), exactly(count, number))
        for function, count in enumerate(counts)
    )


fixed = st.integers(-(1 << 31), (1 << 31) - 1).map(lambda n: n / 65536)
unsigned_fixed = unsigned(32).map(lambda n: n / 65536)
float32 = st.floats(width=32, allow_nan=False)
xyz = st.builds(tags.XYZNumber, fixed, fixed, fixed)
signature = st.text("abcXYZ 09", min_size=4, max_size=4)
latin = st.text(st.characters(min_codepoint=1, max_codepoint=255), max_size=31)
unicode = st.text(st.characters(min_codepoint=1, codec="utf-8"), max_size=8)
channels = st.integers(1, 3)
storage = st.sampled_from([">f4", ">f2", ">u2", ">u1"])
code = st.text("enUS", min_size=2, max_size=2)

curve = st.builds(tags.Curve, any_table())
parametric = formula(tags.ParametricCurve, [1, 3, 4, 5, 7], fixed)
description = st.builds(
    tags.TextDescription, latin, unicode, unsigned(32), st.binary(max_size=67), unsigned(16)
)
localized = st.builds(
    tags.MultiLocalizedText, some(st.builds(tags.LocalizedText, unicode, code, code))
)
name = description | localized


@st.composite
def legacy_lut(draw, kind):
    inputs, outputs, points = draw(channels), draw(channels), draw(st.integers(2, 3))
    lengths = (256, 256) if kind is tags.Lut8 else draw(exactly(2, st.integers(2, 5)))
    return kind(
        draw(exactly(inputs, table(lengths[0], kind.dtype))),
        draw(clut((points,) * inputs, outputs, kind.dtype)),
        draw(exactly(outputs, table(lengths[1], kind.dtype))),
        draw(exactly(9, fixed)),
    )


@st.composite
def staged_lut(draw, kind):
    device = draw(st.integers(1, 4))
    inputs, outputs = (device, 3) if kind is tags.LutAToB else (3, device)
    stages = {"b_curves": draw(exactly(3, curve | parametric))}
    if draw(st.booleans()):
        stages["matrix"] = draw(exactly(12, fixed))
        stages["m_curves"] = draw(exactly(3, curve | parametric))
    if device != 3 or draw(st.booleans()):
        grid = draw(exactly(inputs, st.integers(2, 3)))
        stages["clut"] = draw(clut(grid, outputs, draw(st.sampled_from([">u1", ">u2"]))))
        stages["a_curves"] = draw(exactly(device, curve | parametric))
    return kind(inputs, outputs, **stages)


@st.composite
def segmented_curve(draw):
    end = formula(tags.FormulaSegment, [4, 5, 5, 5, 5, 6, 7, 6], float32)
    middle = draw(some(end | st.builds(tags.SampledSegment, any_table(">f4", 1)), most=2))
    breakpoints = tuple(sorted(draw(exactly(len(middle) + 1, float32))))
    return tags.SegmentedCurve(breakpoints, (draw(end), *middle, draw(end)))


def element(inputs):
    samples = storage.flatmap(lambda dtype: any_table(dtype, 2))
    sampled = st.builds(tags.SampledCurve, float32, float32, samples, st.booleans())
    grid = (2,) * inputs
    choices = [
        st.builds(tags.CurveSetElement, exactly(inputs, segmented_curve() | sampled)),
        st.builds(
            tags.MatrixElement,
            st.just(inputs),
            st.just(2),
            exactly(2 * inputs, float32),
            exactly(2, float32),
        ),
        st.builds(tags.ClutElement, clut(grid, 3, ">f4")),
        st.builds(tags.ExtendedClutElement, storage.flatmap(lambda dtype: clut(grid, 1, dtype))),
        st.builds(
            tags.RawElement, st.just("calc"), st.just(inputs), channels, st.binary(max_size=9)
        ),
    ]
    if inputs == 1:
        array = st.builds(tags.UInt8Array, table(9, ">u1")) | st.builds(
            tags.Float32Array, table(6, ">f4")
        )
        choices.append(st.builds(tags.TintArrayElement, st.just(3), array))
    return st.one_of(choices)


@st.composite
def multi_process(draw):
    inputs = outputs = draw(channels)
    elements = []
    for _ in range(draw(st.integers(0, 3))):
        elements.append(draw(element(outputs)))
        outputs = elements[-1].outputs
    return tags.MultiProcess(inputs, outputs, tuple(elements))


def named_colors(pcs, device, bits=16):
    return some(
        st.builds(
            tags.NamedColor, latin, exactly(pcs, unsigned(16)), exactly(device, unsigned(bits))
        )
    )


def spectra(count):
    return st.just(tags.SpectralRange(380.0, 780.0, 3)), table(3 * count, ">f4")


setting = st.builds(tags.Setting, signature, some(st.binary(min_size=4, max_size=4)))
responses = some(st.tuples(unsigned(16), fixed))
response = st.builds(tags.ResponseCurve, signature, exactly(2, xyz), exactly(2, responses))
float_xyz = st.builds(tags.XYZNumber, float32, float32, float32)
entry = st.builds(
    tags.DictionaryEntry, unicode, st.none() | unicode, st.none() | localized, st.none() | localized
)
source = st.builds(
    tags.ProfileDescription, signature, signature, unsigned(64), signature, name, name
)
identifier = st.builds(tags.ProfileIdentifier, st.binary(min_size=16, max_size=16), name)
_NUMBER_ARRAYS = [
    *(tags.UInt8Array, tags.UInt16Array, tags.UInt32Array, tags.UInt64Array),
    *(tags.Float16Array, tags.Float32Array, tags.Float64Array),
]

VALUES = {
    **{kind.signature: st.builds(kind, any_table(kind.dtype)) for kind in _NUMBER_ARRAYS},
    "sf32": st.builds(tags.S15Fixed16Array, some(fixed, most=9)),
    "uf32": st.builds(tags.U16Fixed16Array, some(unsigned_fixed)),
    "XYZ ": st.builds(tags.XYZ, some(xyz, 1)),
    "chrm": st.builds(tags.Chromaticity, some(exactly(2, unsigned_fixed)), unsigned(16)),
    "cicp": st.builds(tags.CodePoints, st.builds(Cicp, *[unsigned(8)] * 3, st.booleans())),
    "meas": st.builds(
        tags.Measurement, unsigned(32), xyz, unsigned(32), unsigned_fixed, unsigned(32)
    ),
    "view": st.builds(tags.ViewingConditions, xyz, xyz, unsigned(32)),
    "svcn": st.builds(
        tags.SpectralViewingConditions,
        *(unsigned(32), *spectra(3), unsigned(32), float32, *spectra(1), float_xyz, float_xyz),
    ),
    "curv": curve,
    "para": parametric,
    "crdi": st.builds(tags.CrdInfo, latin, exactly(4, latin)),
    "devs": st.builds(
        tags.DeviceSettings, some(st.builds(tags.PlatformSettings, signature, some(some(setting))))
    ),
    "rcs2": st.builds(tags.ResponseCurveSet, st.just(2), some(response)),
    "scrn": st.builds(
        tags.Screening, unsigned(32), some(st.builds(tags.Screen, fixed, fixed, unsigned(32)))
    ),
    "bfd ": st.builds(tags.UcrBg, any_table(), any_table(), latin),
    "mpet": multi_process(),
    "mft1": legacy_lut(tags.Lut8),
    "mft2": legacy_lut(tags.Lut16),
    "mAB ": staged_lut(tags.LutAToB),
    "mBA ": staged_lut(tags.LutBToA),
    "ncl2": st.builds(tags.NamedColors, named_colors(3, 4), st.just(4), latin, latin, unsigned(32)),
    "ncol": st.builds(tags.LegacyNamedColors, named_colors(0, 3, 8), latin, latin, unsigned(32)),
    "clro": st.builds(tags.ColorantOrder, some(unsigned(8))),
    "clrt": st.builds(tags.ColorantTable, named_colors(3, 0)),
    "data": st.builds(tags.Data, st.binary(max_size=9), st.booleans()),
    "dtim": st.builds(tags.DateTime, st.builds(tags.DateTimeNumber, *[unsigned(16)] * 6)),
    "sig ": st.builds(tags.Signature, signature),
    "dict": st.builds(tags.Dictionary, some(entry)),
    "pseq": st.builds(tags.ProfileSequence, some(source)),
    "psid": st.builds(tags.ProfileSequenceIds, some(identifier)),
    "text": st.builds(tags.Text, latin),
    "utf8": st.builds(tags.Utf8Text, unicode),
    "desc": description,
    "mluc": localized,
    "priv": st.builds(tags.RawTag, st.just("priv"), st.binary(max_size=9)),
}
