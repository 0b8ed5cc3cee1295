"""Files whose parts disagree, or leave something unsaid."""

import io
import re
import struct

import numpy as np
import pytest
import tifffile
from imagecodecs import avif_encode, jpeg2k_encode, jpeg8_decode
from PIL import Image

import embedkit
from fixtures import make_gain_maps as maps
from fixtures import make_psd
from fixtures.make_heif import Item, av1, heic, heif, ispe, item_of, nclx
from fixtures.make_jp2 import box
from fixtures.make_jpeg import jpeg, packet, stereo
from fixtures.scene import scene


def codes(result):
    return [each.code for each in result.warnings]


def pixels(data):
    return np.asarray(Image.open(io.BytesIO(data)))


def test_an_unspecified_fourth_sample_is_kept_in_tiff_and_dropped_aloud_elsewhere():
    tifffile.imwrite(file := io.BytesIO(), stored := scene(24, 16, 4), extrasamples=[0])
    kept = embedkit.convert(file.getvalue(), from_="adobe-rgb").data
    assert (tifffile.imread(io.BytesIO(kept))[..., 3] == stored[..., 3]).all()
    assert codes(embedkit.convert(file.getvalue(), format="png")) == ["channels-dropped"]


def test_an_indexed_psd_keeps_its_transparency():
    stored, table = scene(24, 16)[..., :2], bytes(range(256)) * 3
    data = make_psd.document(stored, 2, layer_section=make_psd.layers(-1), colours=table)
    result = embedkit.convert(data, format="png")
    assert (pixels(result.data) == stored[..., [0, 0, 0, 1]]).all()
    assert not result.warnings


@pytest.mark.parametrize(("bits", "flipped"), [(8, 0x40), (10, 0x40), (12, 0x20), (8, 0x10)])
def test_an_av1_stream_overrules_its_configuration(bits, flipped):
    samples = scene(24, 16) if bits == 8 else scene(24, 16).astype(np.uint16) << bits - 8
    wrong = bytearray(sound := heif(av1(samples, bits).having(nclx(1, 13))))
    wrong[wrong.index(b"av1C") + 6] ^= flipped
    assert embedkit.inspect(bytes(wrong)).images[0].depth == bits
    one, other = (embedkit.convert(each, format="png").data for each in (sound, bytes(wrong)))
    assert one == other


@pytest.mark.parametrize("flipped", [0x40, 0x10])
def test_an_av1_sequence_overrules_its_configuration(flipped):
    frames = np.stack([scene(24, 16), 255 - scene(24, 16)])
    wrong = bytearray(sound := bytes(avif_encode(frames, 80)))
    wrong[wrong.index(b"av1C", wrong.index(b"moov")) + 6] ^= flipped
    one, other = (embedkit.convert(each, format="png").data for each in (sound, bytes(wrong)))
    assert one == other


@pytest.mark.parametrize("quarters", [0, 1])
@pytest.mark.parametrize("size", [(128, 100), (81, 127), (128, 22)])
def test_hevc_that_is_padded_as_in_a_cameras_preview_is_cropped(size, quarters):
    pytest.importorskip("pillow_heif")
    item = item_of(heic(scene(128, 128), chroma=444), b"hvc1")
    configuration, _, depths = item.properties
    turn = box(b"irot", bytes([quarters]))
    padded = item._replace(properties=(turn, depths, configuration, ispe(*size)))
    whole, part = (embedkit.convert(heif(each), format="png").data for each in (item, padded))
    corner = Image.open(io.BytesIO(whole)).crop((0, 0, *size))
    assert np.array_equal(Image.open(io.BytesIO(part)), np.rot90(corner, quarters))
    assert not embedkit.check(heif(padded), pixels=True)


@pytest.mark.parametrize("quarters", [0, 1])
def test_hevc_that_is_padded_keeps_a_crop_of_its_own(quarters):
    pytest.importorskip("pillow_heif")
    item = item_of(heic(scene(128, 128), chroma=444), b"hvc1")
    configuration, _, depths = item.properties
    # 60 x 40 pixels, centred 5 to the right of the picture's centre and 10 above it.
    crop = box(b"clap", struct.pack(">4IiIiI", 60, 1, 40, 1, 5, 1, -20, 2))
    turn = box(b"irot", bytes([quarters]))
    padded = item._replace(properties=(configuration, ispe(100, 90), depths, crop, turn))
    whole, part = (embedkit.convert(heif(each), format="png").data for each in (item, padded))
    assert np.array_equal(pixels(part), np.rot90(pixels(whole)[15:55, 25:85], quarters))


@pytest.mark.parametrize("format", ["webp", "avif", "jxl", "jp2", "png", "tiff", "pict"])
@pytest.mark.parametrize("size", [(1, 1), (1, 9), (9, 1)])
def test_a_jpeg_of_one_row_or_column_goes_into_any_format(size, format):
    data = jpeg(np.full((size[1], size[0], 3), 128, np.uint8), "display-p3")
    result = embedkit.to_srgb(embedkit.to_srgb(data, format=format).data, format="png")
    image = Image.open(io.BytesIO(result.data)).convert("RGB")
    assert image.size == size
    assert np.abs(np.asarray(image) - 128.0).max() <= 2  # the two share their white and curve


def test_a_jpeg_2000_marker_without_a_length_is_no_damage():
    data = bytes(jpeg2k_encode(scene(24, 16), codecformat="j2k"))
    marked = data.replace(b"\xff\x90\0\x0a", b"\xff\x30\xff\x90\0\x0a", 1)  # T.800 A.1
    result = embedkit.convert(marked, format="png")
    assert np.array_equal(Image.open(io.BytesIO(result.data)), scene(24, 16))
    assert "damaged-pixels" not in codes(result)


def test_a_zeroed_second_view_is_reported_and_a_dropped_one_is_not():
    data = stereo("adobe-rgb")
    first = data[: data.rindex(b"\xff\xd8\xff")]
    assert "damaged-pixels" in codes(embedkit.convert(first.ljust(len(data), b"\0")))
    assert "damaged-pixels" not in codes(embedkit.convert(first))


def test_check_finds_the_cut_in_an_mpo_whose_index_is_stale():
    data = stereo("adobe-rgb", (160, 120))
    scan = data.index(b"\xff\xda")
    stale = data[:scan] + b"\xff\xfe\0\x0acomments" + data[scan:]

    def faults(content):
        return {(each.code, each.severity.value) for each in embedkit.check(content)}

    assert faults(stale) == {("jpeg-mpf-offset", "warning")}
    assert [level for _, level in faults(stale[:-200]) - faults(stale)] == ["error"]


def test_strict_states_a_missing_end_marker_once():
    with pytest.raises(embedkit.RefusedError) as caught:
        embedkit.convert(jpeg(profile="srgb")[:-2], strict=True)
    assert str(caught.value).count("end marker") == 1


def cropped_avif(*more, turn=0):
    """The right half of the lower half of a gain-map photo."""
    clap = box(b"clap", struct.pack(">8I", 48, 1, 32, 1, 24, 1, 16, 1))
    shape = ispe(maps.WIDTH, maps.HEIGHT), nclx(1, 16)
    return heif(
        av1(maps.BASE).having(nclx(1, 13), clap, box(b"irot", bytes([turn]))),
        av1(maps.GRAY_MAP).having(nclx(2, 2), hidden=True),
        Item(b"tmap", b"\0" + maps.iso_metadata(), shape, ((b"dimg", (1, 2)),)),
        *more,
    )


@pytest.mark.parametrize("turn", [0, 1, 2])
def test_a_gain_map_is_cropped_with_its_picture(turn):
    shown = maps.shown_in_hdr(embedkit.convert(cropped_avif(turn=turn), format="jpeg").data)
    wanted = np.rot90(maps.iso_light(maps.GRAY_MAP)[32:, 48:], turn)
    assert np.abs(shown / wanted - 1).mean() < 0.03


@pytest.mark.parametrize(
    ("size", "wanted"), [((96, 64), [0.5, 0.25, 0.2, 0.4]), ((48, 32), [0.75, 0.625, 0.1, 0.2])]
)
def test_a_region_follows_a_crop_unless_it_was_measured_after_it(size, wanted):
    xmp = packet(
        'xmlns:r="http://www.metadataworkinggroup.com/schemas/regions/" '
        'xmlns:a="http://ns.adobe.com/xmp/sType/Area#" '
        'xmlns:d="http://ns.adobe.com/xap/1.0/sType/Dimensions#"',
        '<r:Regions rdf:parseType="Resource">'
        f'<r:AppliedToDimensions d:w="{size[0]}" d:h="{size[1]}"/>'
        '<r:RegionList><rdf:Bag><rdf:li rdf:parseType="Resource">'
        '<r:Area a:x="0.75" a:y="0.625" a:w="0.1" a:h="0.2"/>'
        "</rdf:li></rdf:Bag></r:RegionList></r:Regions>",
    )
    item = Item(b"mime", xmp, references=((b"cdsc", (1,)),), content_type=b"application/rdf+xml")
    data = embedkit.convert(cropped_avif(item), format="jpeg").data
    assert [float(each) for each in re.findall(rb' a:[xywh]="(.*?)"', data)] == wanted


def test_an_srgb_jpeg_with_apples_gain_map_becomes_readable_and_keeps_its_pixels():
    result = embedkit.convert(data := maps.gain_map_jpeg("apple", profile="srgb"))
    assert (result.action, result.warnings) == ("tagged", ())
    assert (jpeg8_decode(result.data) == jpeg8_decode(data)).all()
    assert np.abs(maps.shown_in_hdr(result.data) / maps.apple_light() - 1).mean() < 0.03
    assert embedkit.convert(result.data).action == "copied"


def test_primaries_without_a_gamma_are_a_reported_guess():
    exif = Image.Exif()
    exif.update({0x13E: (0.3127, 0.329), 0x13F: (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)})
    assert codes(embedkit.convert(jpeg(exif=exif.tobytes()))) == ["assumed-code-points"]
    exif[0x8769] = {0xA500: 2.2}
    assert codes(embedkit.convert(jpeg(exif=exif.tobytes()))) == []


def test_the_url_of_a_profile_is_called_one():
    with pytest.raises(embedkit.RefusedError, match="this is a URL"):
        embedkit.Profile.load("memory://bucket/press.icc")
