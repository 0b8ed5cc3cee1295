"""DeviceLinks as Little CMS applies them, and .cube files as colour-science does."""

import json

import numpy as np
import pytest

import embedkit
from embedkit import Profile, Transform
from embedkit.cli import main
from tests.outside import run
from tests.samples import saved
from tests.transform import made
from tests.transform.oracles import colour_science


def colours(channels, count=400):
    values = np.random.default_rng(5).integers(0, 256, (count, channels)) / 255
    values[:2] = [[0], [1]]
    return values


def by_little_cms(path, values):
    """transicc counts inks in percent, and the rest to 255."""
    link = Profile.load(path)
    given, taken = (100 if model == "cmyk" else 255 for model in (link.model, link.pcs))
    lines = "".join(" ".join(map(str, row)) + "\n" for row in values * given)
    printed = run("transicc", "-n", "-c0", f"-l{path}", stdin=lines.encode())
    return np.array(printed.split(), float).reshape(len(values), -1).clip(0, taken) / taken


def codes_off(found, source, to, values, **options):
    return np.abs(found - Transform(source, to, **options).apply(values).clip(0, 1)) * 255


@pytest.mark.parametrize(
    ("source", "to", "options", "mean", "most"),
    [
        ("display-p3", "srgb", {}, 0.02, 0.1),
        ("prophoto", "adobe-rgb", {}, 0.02, 0.5),
        ("sgray", "cmyk", {}, 0.05, 0.5),
        ("adobe-rgb", "sgray", {}, 0.05, 0.5),
        ("srgb", "cmyk", {"intent": "perceptual"}, 0.2, 5),
        ("cmyk", "srgb", {"grid": 17}, 0.2, 2),
        ("9-16-0-1", "rec709", {}, 0.5, 25),
    ],
)
def test_little_cms_applies_a_link(tmp_path, source, to, options, mean, most):
    path = embedkit.export(source, tmp_path / "a.icc", to=to, **options).path
    values = colours(Profile.load(path).channels)
    intent = options.get("intent", "relative")
    errors = codes_off(by_little_cms(path, values), source, to, values, intent=intent)
    assert errors.mean() < mean
    assert errors.max() < most
    assert embedkit.check(path) == []


@pytest.mark.parametrize(
    ("source", "to"),
    [
        ("p3", "srgb"),
        ("srgb", "cmyk"),
        ("gray", "gray"),
        ("lab", "xyz"),
        ("1-1-1-0", "srgb"),
        (made.lut_profile("5CLR", "Lab ", "mft2"), "srgb"),
    ],
    ids=str,
)
def test_validators_find_no_error_in_a_link(source, to):
    data = embedkit.export(source, to=to, as_="link", grid=3).data
    assert embedkit.check(data) == []
    iccdev = pytest.importorskip("iccdev")
    verdict = iccdev.validate_profile(data)
    assert verdict.status <= iccdev.ValidationStatus.WARNING, verdict.report


def test_a_link_keeps_black_and_the_ink_limit(tmp_path):
    options = {"to": "cmyk", "keep_black": True, "ink_limit": 220, "grid": 9}
    source = made.lut_profile("CMYK", "Lab ", "mft2")
    path = embedkit.export(source, tmp_path / "a.icc", **options).path
    assert not by_little_cms(path, colours(4) * (0, 0, 0, 1))[:, :3].any()
    assert by_little_cms(path, colours(4)).sum(axis=1).max() <= 2.2001
    gray = embedkit.export("gray", tmp_path / "b.icc", **options).path
    assert by_little_cms(gray, np.zeros((1, 1))).tolist() == [[0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("source", "to", "codes", "mean", "most"),
    [
        ("adobe-rgb", "srgb", [], 0.05, 7),  # at the edge of the smaller gamut
        ("linear-srgb", "display-p3", ["cube-shaper"], 0.02, 0.3),
        ("9-18-0-1", "rec709", [], 0.1, 6),
    ],
)
def test_colour_science_applies_a_cube(tmp_path, source, to, codes, mean, most):
    result = embedkit.export(source, tmp_path / "a.cube", to=to)
    assert [each.code for each in result.warnings] == codes
    found = colour_science().read_LUT(str(result.path)).apply(colours(3))
    errors = codes_off(found, source, to, colours(3))
    assert errors.mean() < mean
    assert errors.max() < most


def test_a_title_stays_one_quoted_line():
    profile = Profile.load("srgb").edit({"desc": 'a"\nLUT_3D_SIZE 9\r写' + "x" * 999})
    title, size, *rows = embedkit.export(profile, as_="cube", grid=2).data.decode().splitlines()
    assert (title.count('"'), size, len(rows)) == (2, "LUT_3D_SIZE 2", 8)
    assert len(title) <= 250


def test_an_image_stands_for_its_colours():
    image = saved(np.zeros((2, 2, 3), "u1"), "PNG", "display-p3")
    assert embedkit.export(image, as_="link").data == embedkit.export("p3", as_="link").data


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cmyk -o a.cube", "--as link"),
        ("srgb -o a.ps", "--as link, cube"),
        ("srgb --to cmyk -o a.csa", "--to does not apply"),
        ("own.icc -o own.icc", "the output is the input"),
        ("srgb --to own.icc -o own.icc", "the output is the input"),
        ("empty.icc -o a.icc", "holds no transform"),
    ],
)
def test_refusals_write_nothing(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    files = {"own.icc": Profile.load("p3"), "empty.icc": Profile.load("p3").edit({"rTRC": None})}
    for name, profile in files.items():
        (tmp_path / name).write_bytes(bytes(profile))
    assert main(["export", *arguments.split()]) in (1, 2)
    assert words in capsys.readouterr().err
    assert {path.name: Profile.load(path) for path in tmp_path.iterdir()} == files


def test_the_command_reports_in_json(tmp_path, capsys):
    arguments = ["P3", "--as", "link", "--intent", "Perceptual", "--json", "-o", f"{tmp_path}/"]
    assert main(["export", *arguments]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["action"], record["format"]) == ("exported", "link")
    assert Profile.load(record["output"]).header.rendering_intent == 0
