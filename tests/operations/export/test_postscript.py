"""Arrays as Ghostscript draws them, and rendering dictionaries beside those of psicc."""

import numpy as np
import pytest

import embedkit
from embedkit import Profile, Transform
from embedkit.profile import tags
from embedkit.transform.stages import D50, Clut
from tests.outside import run

GS = ("gs", "-q", "-dSAFER", "-dBATCH", "-dNOPAUSE")
ARRAY = b"[/CIEBasedABC << /WhitePoint [0.9642 1 0.8249] /DecodeABC [{1.7 exp} bind dup dup] >>]"


def drawn(array, values, folder):
    (folder / "srgb.icc").write_bytes(bytes(Profile.load("srgb")))
    patches = (
        f"{' '.join(map(str, v))} setcolor {x} 0 1 1 rectfill\n" for x, v in enumerate(values)
    )
    program = array + f"setcolorspace\n{''.join(patches)}showpage".encode()
    page = (
        "-sDEVICE=ppmraw",
        "-r72",
        f"-g{len(values)}x1",
        f"-sOutputICCProfile={folder}/srgb.icc",
    )
    pixels = run(*GS, *page, "-sOutputFile=-", "-", stdin=program)[-3 * len(values) :]
    return np.frombuffer(pixels, "u1").reshape(-1, 3)


@pytest.mark.parametrize(
    ("source", "bpc"),
    [
        ("sgray", True),
        ("display-p3", True),
        ("1-1-0-0", True),
        ("1-1-1-0", True),
        ("cmyk", True),
        ("cmyk", False),
        (Profile.load("srgb").edit({"gTRC": tags.Curve.from_samples((0.05, 0.3, 1))}), True),
    ],
    ids=str,
)
def test_ghostscript_draws_an_array_in_our_colours(tmp_path, source, bpc):
    transform = Transform(source, "srgb", bpc=bpc)
    values = np.random.default_rng(3).integers(0, 256, (200, transform.source_channels)) / 255
    array = embedkit.export(source, as_="csa", no_bpc=not bpc).data
    found, wanted = drawn(array, values, tmp_path) / 255, transform.apply(values).clip(0, 1)
    assert np.abs(found - wanted).mean() * 255 < 1
    # In Lab: at the edge of sRGB's gamut, many codes make little difference.
    to_lab = Transform("srgb", "lab").apply
    errors = np.linalg.norm(to_lab(found) - to_lab(wanted), axis=1)
    light = Transform("srgb", "xyz").apply(transform.apply(values))
    assert errors[(light.min(axis=1) >= 0) & (light[:, 1] <= 1)].max() < 2
    assert errors[light[:, 1] < 0.02].max(initial=0) < 3.5  # with what is darker than black
    assert max(map(len, array.splitlines())) < 255


# Ghostscript ignores rendering dictionaries, so this takes the steps of the PostScript Language
# Reference, 7.1, up to the table. The source's white is the dictionary's, so PQR changes nothing.
_RENDER = """
/crd exch def
/entry { crd 2 index known { pop crd exch get } { exch pop } ifelse } def
/mix { [1 0 0 0 1 0 0 0 1] entry /m exch def /v exch def
  [0 1 2 { /j exch def
    0 0 1 2 { dup v exch get exch 3 mul j add m exch get mul add } for } for] } def
/bend { [{} {} {}] entry /p exch def /v exch def
  [0 1 2 { dup v exch get exch p exch get exec } for] } def
{ /MatrixLMN mix /EncodeLMN bend /MatrixABC mix /EncodeABC bend { = } forall } forall
crd /RenderTable known { crd /RenderTable get dup 0 get = 3 get { { = } forall } forall } if
"""


def rendered(dictionary, xyz):
    points = " ".join(f"[{x:f} {y:f} {z:f}]" for x, y, z in xyz)
    program = f"[{points}]\n".encode() + dictionary + _RENDER.encode()
    numbers = np.array(run(*GS, "-dNODISPLAY", "-", stdin=program).split(), float)
    abc, table = numbers[: xyz.size].reshape(-1, 3), numbers[xyz.size :]
    if not table.size:
        return abc
    return Clut((table[1:] / 255).reshape(*[int(table[0])] * 3, -1).astype("f4"), True)(abc.T).T


@pytest.mark.parametrize(("name", "intent"), [("cmyk", 0), ("cmyk", 1), ("adobe-rgb", 1)])
def test_a_rendering_dictionary_agrees_with_psiccs(tmp_path, name, intent):
    profile, word = Profile.load(name), ("perceptual", "relative")[intent]
    (tmp_path / "a.icc").write_bytes(bytes(profile))
    # Without black point compensation, which psicc leaves to TransformPQR.
    theirs = run("psicc", "-u", "-n33", f"-t{intent}", f"-o{tmp_path}/a.icc")
    ours = embedkit.export(profile, as_="crd", intent=word, no_bpc=True).data
    device = np.random.default_rng(2).uniform(0.2, 0.7, (100, profile.channels))
    xyz = Transform(profile, "xyz").apply(device)
    theirs = theirs[theirs.index(b"<<") : theirs.rindex(b">>") + 2]
    found, peer = rendered(ours, xyz) * 255, rendered(theirs, xyz) * 255
    exact = Transform("xyz", profile, intent=word, bpc=False).apply(xyz) * 255
    assert np.abs(found - peer).mean() < 2
    assert np.abs(found - exact).mean() < min(np.abs(peer - exact).mean(), 1)
    assert b"/CreationDate (20260101000000)" in ours
    run(*GS, "-dNODISPLAY", "-", stdin=ours + b"setcolorrendering")


def test_paper_gets_no_ink_and_gray_follows_its_curve():
    assert rendered(embedkit.export("cmyk", as_="crd").data, np.array([D50])).max() < 0.002
    gray = rendered(embedkit.export("sgray", as_="crd").data, np.array([D50]) * 0.2140)
    assert gray == pytest.approx(0.5, abs=0.001)  # IEC 61966-2-1


def with_tag(signature, data):
    return Profile.load("srgb").edit({signature: tags.Data(data + b"\0", binary=False)})


def test_stored_postscript_is_used():
    assert ARRAY in embedkit.export(with_tag("ps2s", ARRAY), as_="csa", strict=True).data
    own = b"3 dict dup begin /ColorRenderingType 1 def /WhitePoint [1 1 1] def end"
    profile = with_tag("psd2", own)
    assert own in embedkit.export(profile, as_="crd", intent="saturation").data
    assert own not in embedkit.export(profile, as_="crd").data


@pytest.mark.parametrize(("name", "kind"), [("sgray", "csa"), ("cmyk", "csa"), ("cmyk", "crd")])
def test_what_we_write_passes_as_data(name, kind):
    text = embedkit.export(name, as_=kind, grid=3).data
    profile = Profile.load(name).edit({"ps2s" if kind == "csa" else "psd1": tags.Data(text)})
    assert embedkit.export(profile, as_=kind, strict=True).data.split() == text.split()


@pytest.mark.parametrize(
    "program",
    [
        ARRAY + b" showpage",
        ARRAY + ARRAY,
        ARRAY[:-1],
        b"pop " + ARRAY,
        ARRAY.replace(b"1.7 exp", b"(a) print"),
        ARRAY.replace(b"1.7 exp", b"{} loop"),
        ARRAY.replace(b"1.7 exp", b"//quit"),
        ARRAY.replace(b"1.7 exp", b"{dup true exch if} dup true exch if"),
        ARRAY.replace(b"1.7 exp", b"\x92\x01"),
        ARRAY.replace(b"CIEBasedABC", b"CIEBasedA"),
        b"[/CIEBasedABC 2 dict dup begin /WhitePoint [1 1 1] def /end {} def end]",
    ],
)
def test_a_stored_program_is_passed_over(program):
    result = embedkit.export(with_tag("ps2s", program), as_="csa")
    assert [each.code for each in result.warnings] == ["postscript-tag-ignored"]
    assert result.data == embedkit.export("srgb", as_="csa").data


def test_text_stays_text():
    stored = ARRAY.replace(b">>", b"\n%%EOF\n/Note (a\n%%EOF\\051) >>")
    profile = with_tag("ps2s", stored).edit({"desc": "a\nshowpage\x0cquit\r%%EOF"})
    comment, rest = embedkit.export(profile, as_="csa", strict=True).data.split(b"\n", 1)
    assert comment.decode("ascii").isprintable()
    assert b"%" not in rest
    assert b"a\n%%EOF)".hex().encode() in rest
