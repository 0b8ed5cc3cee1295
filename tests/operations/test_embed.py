"""The policy above the adapters, and the ways to name an input."""

import io
import os
import pickle
import threading

import pytest
from PIL import Image

import embedkit
from embedkit import Profile, RefusedError
from fixtures.make_jpeg import jpeg
from fixtures.scene import scene
from tests.samples import saved

P3 = Profile.load("display-p3")


def profiles(data):
    return [image.profile for image in embedkit.inspect(data).images]


def test_the_result_says_what_was_done_and_what_was_there():
    first = embedkit.embed(jpeg(), P3)
    second = embedkit.embed(first.data, "srgb")
    third = embedkit.strip(first.data)
    assert (first.action, first.format, first.source_profile) == ("embedded", "jpeg", None)
    assert (second.action, second.source_profile) == ("replaced", P3)
    assert (third.action, third.source_profile, third.data) == ("stripped", P3, jpeg())
    assert embedkit.strip(jpeg()).action == "copied"


@pytest.mark.parametrize(("channels", "name"), [(1, "srgb"), (3, "lab"), (3, "cmyk"), (4, "srgb")])
def test_a_profile_of_another_model_needs_force(channels, name):
    data = jpeg(scene(8, 8, channels))
    with pytest.raises(RefusedError, match=r"the pixels are .*(force=True|profile=.sgray.)"):
        embedkit.embed(data, name)
    forced = embedkit.embed(data, name, force=True).data
    assert [finding.code for finding in embedkit.check(forced)] == ["profile-mismatch"]


def test_an_abstract_profile_is_refused():
    with pytest.raises(RefusedError, match="Abstract"):
        embedkit.embed(jpeg(), P3.edit(device_class="abst"))


def test_if_missing_leaves_a_profile_alone():
    assert embedkit.embed(jpeg(profile=P3), "srgb", if_missing=True).data == jpeg(profile=P3)
    assert embedkit.extract(embedkit.embed(jpeg(), P3, if_missing=True).data) == P3


def test_pages_of_different_models_are_chosen_by_index():
    data = saved(scene(8, 8), "TIFF", save_all=True, append_images=[Image.new("L", (8, 8))])
    with pytest.raises(RefusedError, match=r"image 1: .*choose with `index`,"):
        embedkit.embed(data, P3)
    data = embedkit.embed(embedkit.embed(data, P3, index=0).data, "sgray", index=1).data
    assert (
        profiles(data)
        == [P3, Profile.load("sgray")]
        == [embedkit.extract(data, index=n) for n in (0, 1)]
    )
    assert profiles(embedkit.strip(data, index=1).data) == [P3, None]
    with pytest.raises(RefusedError, match="images 0 to 1"):
        embedkit.extract(data, index=2)
    with pytest.raises(ValueError, match="index is at least 0"):
        embedkit.extract(data, index=-1)


def test_a_profile_is_named_by_a_built_in_a_file_bytes_or_an_image(tmp_path):
    (tmp_path / "a.icc").write_bytes(bytes(P3))
    (tmp_path / "a.jpg").write_bytes(jpeg(profile=P3))
    for given in ("display-p3", tmp_path / "a.icc", str(tmp_path / "a.jpg"), bytes(P3)):
        assert embedkit.extract(embedkit.embed(jpeg(), given).data) == P3
    with pytest.raises(embedkit.ProfileError, match="no profile to take"):
        embedkit.embed(jpeg(), jpeg())


def test_a_pipe_is_read_and_a_stream_is_written():
    read_end, write_end = os.pipe()

    def feed():
        with open(write_end, "wb") as pipe:
            pipe.write(jpeg())

    threading.Thread(target=feed).start()
    out = io.BytesIO()
    with open(read_end, "rb") as pipe:
        assert embedkit.embed(pipe, P3, out).data is None
    assert embedkit.extract(out.getvalue()) == P3


def test_an_open_file_is_left_where_it_was():
    file = io.BytesIO(b"head" + jpeg(profile=P3))
    file.seek(4)
    assert (embedkit.inspect(file).profile, file.tell()) == (P3, 4)


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [
        (b"", embedkit.NotAnImageError, "the file is empty"),
        (b"<html>Not found</html>", embedkit.NotAnImageError, "not an image"),
        (bytes(P3), embedkit.NotAnImageError, "an ICC profile, not an image"),
        (jpeg()[:100], embedkit.DamagedFileError, "cut short"),
        (None, embedkit.FileAccessError, "No such file"),
    ],
)
@pytest.mark.parametrize("operation", [embedkit.extract, embedkit.strip, embedkit.to_srgb])
def test_an_error_names_the_file_and_the_cause(tmp_path, operation, content, kind, cause):
    path = tmp_path / "é.jpg"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(kind, match=cause) as caught:
        operation(path)
    assert str(pickle.loads(pickle.dumps(caught.value))).startswith(f"{path}: ")


def test_a_profile_file_is_inspected_and_checked():
    info = embedkit.inspect(bytes(P3))
    assert (info.format, info.images, info.profile) == ("icc", (), P3)
    assert (embedkit.inspect(P3), embedkit.check(P3)) == (info, [])
    assert embedkit.check(bytes(P3).replace(b"acsp", b"oops"))[0].severity == "error"


def test_a_mistyped_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="qualty"):
        embedkit.to_srgb(jpeg(), qualty=3)
