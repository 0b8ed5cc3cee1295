"""Each web format that we write shows in Chromium as its source does."""

import numpy as np
import pytest

import embedkit
from tests import browser
from tests import browser_sources as made
from tests.samples import saved

FORMATS = ("jpeg", "png", "webp", "avif", "jxl")
SOURCES = dict([*made.orientations(), *made.signals(), *made.hdr()])
SOURCES["gif"] = embedkit.embed(saved(made.RGB, "GIF"), "srgb").data
UPLOAD = {"strip_metadata": True, "keep": ["copyright", "hdr"]}
PQ = {"to": "rec2100-pq"}

# A name, the source that is to be matched, the input, and the options.
CASES = [
    (f"{name} as {format}", name, data, {"format": format})
    for name, data in SOURCES.items()
    for format in FORMATS
]
CASES += [
    (f"{name} uploaded as {format}", name, SOURCES[name], {"format": format, **UPLOAD})
    for name in ("jpeg-5", "jpeg-6", "png-8", "avif-7", "png-pq")
    for format in FORMATS
]
CASES += [
    (f"{name} to {to} as lossy {format}", name, SOURCES[name], options)
    for name in ("png-6", "png-adobe-rgb")
    for to in ("source", "display-p3", "rec2020")
    for format in FORMATS
    for options in [{"format": format, "to": to, "quality": 98}]
]
# Only these two formats have light levels that Chromium heeds.
CASES += [
    (f"{name} to {to} as {format}", name, SOURCES[name], options)
    for name in ("png-pq", "avif-pq", "png-display-p3")
    for to in ("source", "rec2100-pq", "rec2100-hlg")
    for format in ("png", "avif")
    for options in [{"format": format, "to": to, "strip_metadata": True}]
]
# Chromium ignores a GIF's profile, so the converted GIF must match a PNG with that profile.
CASES += [("gif", "png-display-p3", embedkit.embed(SOURCES["gif"], "display-p3").data, {})]

# With no level stated, Chromium's tone map differs from ours. It must treat all formats alike.
SOURCES["bright"] = made.png(made.pq_codes(made.NITS * 4), cICP=b"\x09\x10\0\1")
CASES += [
    (f"bright as {format} at {quality}", "bright", SOURCES["bright"], options)
    for format in FORMATS
    for quality in (None, 99)
    for options in [{"format": format, "quality": quality, **PQ}]
]


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """The colours at the patches' centres, and beside the picture."""
    files = {("source", name): data for name, data in SOURCES.items()}
    for name, _, data, options in CASES:
        files["output", name] = embedkit.convert(data, **options).data
    cells = browser.show(tmp_path_factory.mktemp("browser"), files)
    half = made.SIDE // 2
    return {key: cell[half :: made.SIDE, half :: made.SIDE] for key, cell in cells.items()}


def test_the_browser_shows_and_turns_the_sources(shown):
    stored = made.RGB[:: made.SIDE, :: made.SIDE]
    assert np.abs(shown["source", "jpeg-1"][:2, :3] - stored).max() <= 2
    assert np.abs(shown["source", "jpeg-6"][:3, :2] - np.rot90(stored, -1)).max() <= 2


@pytest.mark.parametrize(
    ("name", "source", "options"),
    [pytest.param(name, source, options, id=name) for name, source, _, options in CASES],
)
def test_the_output_shows_as_its_source_does(shown, name, source, options):
    reads_jxl = np.array_equal(shown["source", "jxl-1"][:2, :3], made.RGB[::16, ::16])
    if "jxl" in name and not reads_jxl:
        pytest.skip("this Chromium shows no JPEG XL")
    # A lossy code moves a dim channel by several sRGB codes, if it is one of a wider space.
    slack = 8 if options.get("quality") or source == "bright" else 4
    assert np.abs(shown["output", name] - shown["source", source]).max() <= slack
