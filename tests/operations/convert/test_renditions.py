"""Several outputs from one decoding."""

import json

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit import RefusedError, codecs
from embedkit.cli import main
from fixtures.scene import scene
from tests.samples import FIXTURES, opened, pixels, saved

PHOTO = saved(scene(1200, 800), "JPEG", "display-p3", quality=95)
SET = {
    "large": {"fit": 600},
    "near": {"fit": 550, "format": "png"},
    "small": {"fit": 160, "format": "webp", "quality": 90},
    "square": {"cover": 64, "format": "png", "to": "adobe-rgb"},
}


def psnr(one, other):
    error = np.mean((np.asarray(one, float) - np.asarray(other, float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


def test_each_output_is_as_good_as_it_would_be_alone_and_the_input_is_decoded_once(monkeypatch):
    decoder, calls = codecs.decoder("jpeg"), []
    real = decoder.decode
    monkeypatch.setattr(decoder, "decode", lambda request: calls.append(1) or real(request))
    results = embedkit.renditions(PHOTO, SET, strip_metadata=True)
    assert (list(results), len(calls)) == (list(SET), 1)
    for name, result in results.items():
        alone = embedkit.convert(PHOTO, strip_metadata=True, **SET[name])
        assert (result.format, result.width, result.height) == (
            alone.format,
            *opened(alone.data).size,
        )
        assert embedkit.extract(result.data) == embedkit.extract(alone.data)
        assert psnr(pixels(result.data), pixels(alone.data)) > 38


@pytest.mark.parametrize(
    "name", ["ultra-hdr.jpg", "animated-display-p3.webp", "animated-adobe-rgb.gif", "fax.tif"]
)
def test_gain_maps_and_animations_come_along(name):
    wanted = {"whole": {}, "small": {"fit": 6}, "square": {"cover": 4}}
    for key, result in embedkit.renditions(FIXTURES / name, wanted).items():
        alone = embedkit.convert(FIXTURES / name, **wanted[key])
        assert result.warnings == alone.warnings
        one, other = (embedkit.inspect(each.data).images for each in (result, alone))
        assert [(e.role, e.width, e.height, e.frames) for e in one] == [
            (e.role, e.width, e.height, e.frames) for e in other
        ]


def test_if_one_output_fails_none_is_written(tmp_path):
    wanted = {
        "good": {"fit": 100, "dest": tmp_path / "good.jpg"},
        "bad": {"max_bytes": 100, "dest": tmp_path / "bad.jpg"},
    }
    with pytest.raises(RefusedError, match="max_bytes"):
        embedkit.renditions(PHOTO, wanted)
    assert list(tmp_path.iterdir()) == []
    del wanted["bad"]
    assert opened(embedkit.renditions(PHOTO, wanted)["good"].path.read_bytes()).width == 100


@pytest.mark.parametrize(
    ("options", "error"),
    [({"split": True}, ValueError), ({"max_memory": 1}, ValueError), ({"fti": 3}, TypeError)],
)
def test_a_wrong_rendition_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        embedkit.renditions(PHOTO, {"one": options})


def test_sizes_writes_a_file_for_each_width(tmp_path, capsys):
    (source := tmp_path / "a.jpg").write_bytes(PHOTO)
    words = ["convert", str(source), "-o", f"{tmp_path}/web/", "--sizes", "320,90"]
    assert main([*words, "--json"]) == 0
    sizes = {path.name: opened(path.read_bytes()).size for path in (tmp_path / "web").iterdir()}
    assert sizes == {"a-320.jpg": (320, 213), "a-90.jpg": (90, 60)}
    assert len(json.loads(capsys.readouterr().out)["outputs"]) == 2
    assert main(words) == 0  # The same bytes count as done.
    assert main([*words, "--skip-existing", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["reason"] == "output-exists"


def test_a_taken_name_stops_every_size(tmp_path):
    (taken := tmp_path / "a-90.jpg").write_bytes(b"another file")
    with pytest.raises(RefusedError, match="overwrite"):
        embedkit.convert(PHOTO, tmp_path / "a.jpg", sizes=[320, 90])
    assert (list(tmp_path.iterdir()), taken.read_bytes()) == ([taken], b"another file")


def test_sizes_take_the_shape_of_cover():
    pages = embedkit.convert(PHOTO, sizes=[200, 50], cover="2x1").pages
    assert [opened(page.data).size for page in pages] == [(200, 100), (50, 25)]


def test_if_one_file_cannot_be_made_none_is_written(tmp_path):
    (tmp_path / "file").touch()
    wanted = {
        "good": {"fit": 100, "dest": tmp_path / "good.jpg"},
        "bad": {"fit": 50, "dest": tmp_path / "file" / "bad.jpg"},
    }
    with pytest.raises(embedkit.FileAccessError, match=r"bad\.jpg"):
        embedkit.renditions(PHOTO, wanted)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_one_output_does_not_replace_another(tmp_path):
    wanted = {name: {"fit": size, "dest": tmp_path} for name, size in (("a", 8), ("b", 4))}
    with pytest.raises(ValueError, match="one file"):
        embedkit.renditions(FIXTURES / "photo.jpg", wanted)
    assert list(tmp_path.iterdir()) == []


def test_a_crop_between_two_pixels_is_as_sharp_as_it_would_be_alone():
    noise = saved(np.random.default_rng(0).integers(0, 256, (80, 120, 3), np.uint8), "PNG")
    shared = embedkit.renditions(noise, {"crop": {"cover": (60, 25)}, "small": {"fit": 12}})
    alone = embedkit.convert(noise, cover=(60, 25))
    assert psnr(pixels(shared["crop"].data), pixels(alone.data)) > 38


def test_frames_after_the_chosen_one_are_not_held(tmp_path):
    first, *others = (opened(saved(np.full((200, 200), n, np.uint8), "PNG")) for n in range(255))
    first.save(path := tmp_path / "long.gif", save_all=True, append_images=others)
    result = embedkit.convert(path, sizes=[160, 900], index="primary", max_memory="40M")
    assert [(opened(each.data).size, opened(each.data).n_frames) for each in result.pages] == [
        ((160, 160), 1),
        ((200, 200), 1),
    ]


@pytest.mark.parametrize("format", ["webp", "jxl", "jp2", "avif"])
def test_a_budget_that_has_room_keeps_a_lossless_picture_lossless(format):
    source = saved(samples := scene(96, 64), "PNG")
    roomy = embedkit.convert(source, format=format, max_bytes="1M").data
    assert np.array_equal(embedkit.read(roomy), samples)
    assert len(embedkit.convert(source, format=format, max_bytes=len(roomy) - 1).data) < len(roomy)


def test_square_pixels_stay_square_though_a_short_side_is_rounded():
    result = embedkit.convert(saved(scene(1000, 35), "JPEG", dpi=(3000, 3000)), fit=100)
    assert len(set(opened(result.data).info["dpi"])) == 1
    assert embedkit.inspect(result.data).shown_size == (100, 4)


def test_a_budget_asks_for_lossy_coding_in_place(tmp_path):
    path = tmp_path / "scan.jpg"
    path.write_bytes(imagecodecs.jpeg8_encode(scene(96, 64), lossless=True))
    embedkit.convert(path, in_place=True, max_bytes=(most := path.stat().st_size // 2))
    assert path.stat().st_size <= most


def test_a_small_gif_is_only_cropped():
    source = FIXTURES / "plain-87a.gif"
    result = embedkit.convert(source, cover=500)
    before, after = (opened(each).convert("RGB") for each in (source.read_bytes(), result.data))
    assert np.array_equal(np.asarray(after), np.asarray(before)[:, 2:10])


def test_a_gain_map_of_a_picture_that_states_no_size_gets_our_own_error():
    source = (FIXTURES / "gain-map.avif").read_bytes().replace(b"ispe", b"free", 1)
    with pytest.raises(embedkit.EmbedkitError):
        embedkit.convert(source, format="jpeg", cover=9)
