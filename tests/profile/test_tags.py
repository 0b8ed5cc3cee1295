"""Each tag type against bytes laid out by hand from the standards, and against itself."""

import pickle
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedkit import limits
from embedkit.errors import LimitError, ProfileError
from embedkit.profile import Cicp, Header, Profile, tags
from tests.profile.samples import read, real_profiles
from tests.profile.strategies import VALUES

RGB = Header("mntr", "RGB ")
WHITE = tags.XYZNumber(1.0, 0.5, -1.0)
WHITE_HEX = "00010000 00008000 ffff0000"
A_MLUC = "6d6c7563 00000000 00000001 0000000c 656e5553 00000002 0000001c 0041"
A = tags.MultiLocalizedText.of("A")
RAMP = tags.Table.of([0, 0xFFFF])

LAYOUTS = [
    (tags.CrdInfo("P", ("a", "", "", "")), "00000002 5000 00000002 6100" + "00" * 12),
    (tags.Curve(), "00000000"),
    (tags.Curve.from_gamma(2.2), "00000001 0233"),
    (tags.Curve.from_samples([0, 0.5, 1]), "00000003 0000 8000 ffff"),
    (tags.ParametricCurve(1, (2.0, 1.0, -0.5)), "0001 0000 00020000 00010000 ffff8000"),
    (tags.Data(b"A\0", binary=False), "00000000 4100"),
    (tags.DateTime(tags.DateTimeNumber(1998, 9, 1, 2, 3, 4)), "07ce 0009 0001 0002 0003 0004"),
    (
        tags.DeviceSettings(
            (tags.PlatformSettings("msft", ((tags.Setting("mtyp", (b"\0\0\0\3",)),),)),)
        ),
        "00000001 6d736674 00000024 00000001 00000018 00000001 6d747970 00000004 00000001 00000003",
    ),
    (
        tags.Lut16((RAMP,), tags.Clut((2,), 1, tags.Table.of([7, 9])), (RAMP,)),
        "01010200" + ("00010000" + "00" * 12) * 2 + "00010000 0002 0002 0000ffff 00070009 0000ffff",
    ),
    (
        tags.LutAToB(1, 1, (tags.Curve.from_gamma(1),)),
        "01010000 00000020" + "00" * 16 + "63757276 00000000 00000001 01000000",
    ),
    (tags.Measurement(1, WHITE, 2, 0.5, 3), f"00000001 {WHITE_HEX} 00000002 00008000 00000003"),
    (
        tags.LegacyNamedColors((tags.NamedColor("r", device=(255, 0, 1)),), "p", "s"),
        "00000000 00000001 7000 7300 7200 ff0001",
    ),
    (
        tags.NamedColors((tags.NamedColor("r", (1, 2, 3), (4,)),), 1, "p", "s"),
        "00000000 00000001 00000001"
        + "".join(c + "00" * 31 for c in ("70", "73", "72"))
        + "0001 0002 0003 0004",
    ),
    (
        tags.ProfileSequence((tags.ProfileDescription("APPL", "", 1, "CRT ", A, A),)),
        f"00000001 4150504c 00000000 0000000000000001 43525420 {A_MLUC} {A_MLUC}",
    ),
    (
        tags.ProfileSequenceIds((tags.ProfileIdentifier(b"\x11" * 16, A),)),
        "00000001 00000014 00000030" + "11" * 16 + A_MLUC + "0000",
    ),
    (
        tags.ResponseCurveSet(1, (tags.ResponseCurve("StaT", (WHITE,), (((9, 1.5),),)),)),
        f"0001 0001 00000010 53746154 00000001 {WHITE_HEX} 0009 0000 00018000",
    ),
    (tags.S15Fixed16Array((-32768.0, 1.0)), "80000000 00010000"),
    (tags.U16Fixed16Array((32768.0,)), "80000000"),
    (tags.Screening(2, (tags.Screen(150, 45, 2),)), "00000002 00000001 00960000 002d0000 00000002"),
    (tags.Signature("CRT "), "43525420"),
    (tags.TextDescription("An ICC Profile"), "0000000f" + b"An ICC Profile".hex() + "00" * 79),
    (tags.Text("A"), "4100"),
    (tags.Utf8Text("é"), "c3a900"),
    (A, A_MLUC[18:]),
    (tags.UcrBg(tags.Table.of([50]), RAMP, "A"), "00000001 0032 00000002 0000ffff 4100"),
    (tags.UInt8Array.of([1, 2]), "0102"),
    (tags.UInt16Array.of([1]), "0001"),
    (tags.UInt32Array.of([1]), "00000001"),
    (tags.UInt64Array.of([1]), "0000000000000001"),
    (tags.Float16Array.of([1.5]), "3e00"),
    (tags.Float32Array.of([1.5]), "3fc00000"),
    (tags.Float64Array.of([1.5]), "3ff8000000000000"),
    (tags.ViewingConditions(WHITE, WHITE, 1), f"{WHITE_HEX} {WHITE_HEX} 00000001"),
    (tags.XYZ((WHITE,)), WHITE_HEX),
    (tags.Chromaticity(((0.5, 0.25),), 4), "0001 0004 00008000 00004000"),
    (tags.CodePoints(Cicp(9, 16, 14, full_range=False)), "09100e00"),
    (tags.ColorantOrder((3, 0)), "00000002 0300"),
    (
        tags.ColorantTable((tags.NamedColor("r", (1, 2, 3)),)),
        "00000001 72" + "00" * 31 + "000100020003",
    ),
    (
        tags.Dictionary((tags.DictionaryEntry("A", None),)),
        "00000001 00000010 00000020 00000002 00000000 00000000 00410000",
    ),
    (tags.MultiProcess(3, 3), "0003 0003 00000000"),
]


def stored(kind, body):
    return kind.encode() + bytes(4) + bytes.fromhex(body)


@pytest.mark.parametrize(("value", "body"), LAYOUTS, ids=[v.signature for v, _ in LAYOUTS])
def test_a_value_has_the_standards_layout(value, body):
    assert bytes(value) == stored(value.signature, body)
    assert tags.decode(stored(value.signature, body), header=RGB) == value


def test_every_type_has_a_strategy():
    classes = [getattr(tags, name) for name in tags.__all__]
    values = [c for c in classes if isinstance(c, type) and issubclass(c, tags.TagValue)]
    assert {getattr(each, "signature", "priv") for each in values} == set(VALUES)


@pytest.mark.parametrize("kind", VALUES)
@settings(max_examples=15)
@given(data=st.data())
def test_a_value_survives_encoding_and_damage_gives_only_our_errors(kind, data):
    value = data.draw(VALUES[kind])
    encoded = bytes(value)
    assert encoded[:4] == kind.encode()
    assert tags.decode(encoded, header=RGB) == value
    assert hash(pickle.loads(pickle.dumps(value))) == hash(value)
    for position in range(8, min(len(encoded), 72)):
        for damaged in (encoded[:position], encoded[:position] + b"\xff" + encoded[position + 1 :]):
            with suppress(ProfileError, LimitError):
                tags.decode(damaged, header=RGB)


@pytest.mark.parametrize("path", real_profiles())
def test_every_tag_of_a_real_profile_encodes_to_an_equal_value(path):
    for value in read(path).tags.values():
        assert tags.decode(bytes(value)) == value


@pytest.mark.parametrize(
    ("curve", "x", "y"),
    [
        (tags.Curve(), 0.3, 0.3),
        (tags.Curve.from_gamma(2), 0.5, 0.25),
        (tags.Curve.from_samples([0, 0.2, 1]), 0.75, 0.6),
        (tags.ParametricCurve(0, (2,)), 0.5, 0.25),
        (tags.ParametricCurve(1, (2, 2, -1)), 0.25, 0),
        (tags.ParametricCurve(2, (2, 2, -1, 0.1)), 0.25, 0.1),
        (tags.ParametricCurve(2, (2, 2, -1, 0.1)), 0.75, 0.35),
        (tags.ParametricCurve(3, (2, 1, 0, 0.5, 0.5)), 0.25, 0.125),
        (tags.ParametricCurve(4, (2, 1, 0, 0.5, 0.5, 0.1, 0.2)), 0.25, 0.325),
        (tags.ParametricCurve(4, (2, 1, 0, 0.5, 0.5, 0.1, 0.2)), 0.5, 0.35),
    ],
)
def test_a_curve_follows_its_formula(curve, x, y):
    assert curve(x) == pytest.approx(y)


def test_numpy_views_a_table():
    np = pytest.importorskip("numpy")
    table = tags.Table.quantized([0, 0.2, 1], ">u1")
    assert (np.frombuffer(table.data, table.dtype) / table.scale).tolist() == [0, 0.2, 1]


def test_english_is_preferred():
    records = [("Farbe", "de", "DE"), ("colour", "en", "GB"), ("color", "en", "US")]
    records = tuple(tags.LocalizedText(*record) for record in records)
    texts = [tags.MultiLocalizedText(records[:count]).text for count in range(4)]
    assert texts == ["", "Farbe", "colour", "color"]


@pytest.mark.parametrize("tail", ["", "00000000 7fffffff", "00000000 00000000 0000"])
def test_a_description_may_stop_after_its_ascii(tail):
    assert tags.decode(stored("desc", "00000002 4100" + tail)).text == "A"


def test_a_sequence_may_pad_its_names():
    profile = f"4150504c {'00' * 16} {A_MLUC} 0000 {A_MLUC} 0000"
    sequence = tags.decode(stored("pseq", "00000002" + profile * 2))
    assert sequence.profiles == (tags.ProfileDescription("APPL", "", 0, "", A, A),) * 2


def test_the_chromaticity_of_early_little_cms_is_read():
    value = tags.decode(stored("chrm", "00000000 0003 0000" + "00008000" * 6))
    assert value == tags.Chromaticity(((0.5, 0.5),) * 3)


def test_a_lut_without_tables_or_grid_is_the_identity():
    lut = tags.decode(stored("mft2", "01010000" + "00" * 40))
    assert (lut.input_tables, lut.clut, lut.output_tables) == ((RAMP,), None, (RAMP,))


@pytest.mark.parametrize(
    ("element", "name"),
    [
        (tags.RawElement("calc", 1, 1, b"data"), "calculator"),
        (tags.RawElement("cvst", 1, 1, struct.pack(">II4s", 20, 4, b"clcf")), "calculator curve"),
        (tags.RawElement("wxyz", 1, 1, b""), "unknown ('wxyz')"),
    ],
)
def test_another_element_is_kept_and_named(element, name):
    (decoded,) = tags.decode(bytes(tags.MultiProcess(1, 1, (element,)))).elements
    assert decoded == element
    assert name in decoded.name


def test_an_absurd_clut_is_refused_before_it_is_read():
    with pytest.raises(LimitError, match="max_clut_entries"):
        tags.decode(stored("mft2", "0f03ff00" + "00" * 40))
    with limits.override({"max_clut_entries": 255**16}), pytest.raises(ProfileError):
        tags.decode(stored("mft2", "0f03ff00" + "00" * 40))


def test_records_that_all_point_at_one_long_string_are_refused():
    count, length = 2000, 20_000
    record = struct.pack(">4sII", b"enUS", length, 16 + 12 * count)
    bomb = stored("mluc", f"{count:08x} 0000000c") + record * count + bytes(length)
    with pytest.raises(ProfileError, match="overlap"):
        tags.decode(bomb)


@pytest.mark.parametrize(
    "make",
    [
        lambda: tags.ParametricCurve(3, (2.2,)),
        lambda: tags.Curve.from_samples([0.5]),
        lambda: tags.Clut((2, 2), 1, RAMP),
        lambda: tags.LutAToB(4, 3, (tags.Curve(),) * 3),
        lambda: tags.MultiProcess(3, 4),
        lambda: bytes(tags.ColorantTable((tags.NamedColor("n" * 33, (0, 0, 0)),))),
    ],
)
def test_an_impossible_value_is_refused(make):
    with pytest.raises(ProfileError):
        make()


def _on_each_channel(curve):
    return [tags.CurveSetElement((curve,) * 3)]


_LINE = tags.FormulaSegment(0, (1, 1, 0, 0))
_FIRST = tags.MatrixElement(3, 1, (1, 0, 0), (0,))
_ROWS = [0, 0, 0, 0.2, 0.4, 0.8]
_SAMPLES = [0, 0.2, 1]


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        ([tags.MatrixElement(3, 3, (0, 1, 0, 0, 0, 1, 1, 0, 0), (0, 0, 0.1))], [0.5, 0.75, 0.35]),
        ([_FIRST, tags.TintArrayElement(3, tags.Float32Array.of(_ROWS))], [0.05, 0.1, 0.2]),
        (
            [_FIRST, tags.ClutElement(tags.Clut((2,), 3, tags.Table.of(_ROWS, ">f4")))],
            [0.05, 0.1, 0.2],
        ),
        *(
            ([_FIRST, tags.ExtendedClutElement(tags.Clut((2,), 3, table))], [0.05, 0.1, 0.2])
            for table in (
                tags.Table.of(_ROWS, ">f2"),
                tags.Table.quantized(_ROWS),
                tags.Table.quantized(_ROWS, ">u1"),
            )
        ),
        (_on_each_channel(tags.SampledCurve(0, 0.5, tags.Table.quantized(_SAMPLES))), [0.2, 1, 1]),
        (
            _on_each_channel(
                tags.SampledCurve(0, 0.5, tags.Table.of([0, 0.2], ">f2"), extrapolate=True)
            ),
            [0.1, 0.2, 0.3],
        ),
        (
            _on_each_channel(
                tags.SegmentedCurve(
                    (0, 1), (_LINE, tags.SampledSegment(tags.Table.of([0.2, 1], ">f4")), _LINE)
                )
            ),
            [0.1, 0.2, 0.6],
        ),
    ],
)
def test_the_reference_implementation_reads_our_elements(elements, expected, tmp_path):
    iccdev = pytest.importorskip("iccdev")
    content = {"desc": "test", "A2B1": tags.MultiProcess(3, 3, tuple(elements))}
    path = tmp_path / "elements.icc"
    path.write_bytes(bytes(Profile.build(Header("spac", "RGB ", version=(5, 0, 0)), content)))
    with iccdev.IccCmm() as engine:
        engine.attach(path, intent=1)
        engine.begin()
        xyz = [value * 65535 / 32768 for value in engine.apply([0.25, 0.5, 0.75])]
    assert xyz == pytest.approx(expected, abs=0.001)
