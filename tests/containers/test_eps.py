import struct
from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import embedkit
from embedkit import DamagedFileError, LimitError, ProfileError, RefusedError
from embedkit.containers import eps
from embedkit.containers.eps import blocks
from embedkit.containers.eps.document import Document
from embedkit.files.reader import BytesReader
from fixtures.make_eps import PATCHES, colour_space, dos, icc, intent, lines, program
from fixtures.make_pict import encoded
from fixtures.make_png import noise
from fixtures.make_psd import RESOLUTION, resource
from tests import outside
from tests.legacy_formats import findings, profiles, truncation
from tests.samples import codes, opened, padded_profile
from tests.web_formats import ADOBE, IPTC, P3, SRGB, XMP, unexpected

EOLS = [b"\n", b"\r", b"\r\n"]
PREVIEW = encoded(noise(8, 12, 3), "TIFF")
HEAD = b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 12 8\n"


def rendered(data, folder):
    (path := folder / "page.eps").write_bytes(data)
    return outside.run(
        "gs", "-q", "-dSAFER", "-dEPSCrop", "-sDEVICE=ppmraw", "-r36", "-o", "-", path
    )


def photoshop(resources):
    text = lines(resources.hex().encode())
    return b"%%BeginPhotoshop: %d\n" % len(resources) + text + b"%EndPhotoshop\n"


def sections(data):
    numbers = struct.unpack_from("<6I", data, 4)
    return [
        data[start:][:length] for start, length in zip(numbers[::2], numbers[1::2], strict=True)
    ]


@pytest.mark.parametrize("eol", EOLS)
@pytest.mark.parametrize("unit", [b"Bytes", b"Lines", b"", None])
@pytest.mark.parametrize("kind", [b"Hex", b"ASCII"])
def test_each_encoding_count_and_line_end_is_read(kind, unit, eol):
    data = program(icc(P3, kind=kind, unit=unit, eol=eol), eol=eol)
    assert (profiles(data), findings(data)) == ([P3], [])
    assert embedkit.strip(data).data == program(eol=eol)


def test_without_a_type_the_data_is_ascii85_whose_percent_signs_are_digits():
    profile = padded_profile(9_000)
    block = icc(profile, kind=b"", unit=b"")
    assert b"\n% %" in block
    assert (profiles(program(block)), findings(program(block))) == ([profile], [])


@pytest.mark.parametrize("eol", EOLS)
def test_a_profile_is_written_as_annex_b2_says_in_the_files_own_line_ends(eol):
    tagged = embedkit.embed(program(eol=eol), P3).data
    *_, end_comments, begin = tagged.split(eol)[:4]
    text = tagged.split(eol)[4:-3]
    assert end_comments == b"%%EndComments"
    assert begin == b"%%%%BeginICCProfile: DocumentProfile %d Hex Lines" % len(text)
    assert bytes.fromhex("".join(line.removeprefix(b"% ").decode() for line in text)) == bytes(P3)
    assert tagged.endswith(eol.join((b"%%EndICCProfile", b"%%EOF", b"")))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (HEAD, PATCHES),
        (HEAD, b"%%BeginProlog\n%%EndProlog\n" + PATCHES),
        (HEAD + b"%%EndComments\n%%BeginPreview: 8 1 1 1\n% FF\n%%EndPreview\n", PATCHES),
        (HEAD + b"%%BeginData: 5 Hex Bytes\n%0F0\n%%EndData\n\n%%EndComments\n", PATCHES),
        (HEAD, PATCHES + b"%!PS-Adobe-3.0\n%%EndComments\n"),
        (b"\xef\xbb\xbf" + HEAD, PATCHES),
        (b"\x04" + HEAD, PATCHES),
    ],
    ids=["bare", "prolog", "epsi", "thumbnail", "second header", "bom", "control-d"],
)
def test_a_profile_goes_after_the_header_and_before_any_code(before, after):
    tagged = embedkit.embed(before + after, P3).data
    assert tagged.startswith(before + b"%%BeginICCProfile:")
    assert tagged.endswith(b"%%EndICCProfile\n" + after)


def section(begin, data, end):
    return begin + b"\n" + data + b"\n" + end + b"\n"


DECOY = b"\0\n%%EndBinary\n%%EndData\n%%BeginDocument: x\n" + icc(ADOBE)


@pytest.mark.parametrize(
    "foreign",
    [
        section(
            b"%%BeginDocument: a",
            b"%%BeginDocument: b\n%%EndDocument\n" + icc(ADOBE),
            b"%%EndDocument",
        ),
        section(b"%%%%BeginBinary: %d" % len(DECOY), DECOY, b"%%EndBinary"),
        section(b"%%%%BeginData: %d Binary Bytes" % len(DECOY), DECOY, b"%%EndData"),
        section(b"%%%%BeginData: %d ASCII Lines" % DECOY.count(b"\n"), DECOY, b"%%EndData"),
        section(b"%%BeginBinary: 1", icc(ADOBE), b"%%EndBinary"),
        section(b"%%BeginData: 99999999 Hex Lines", icc(ADOBE), b"%%EndData"),
        b"(%%BeginICCProfile: x -1 Hex) pop\n",
    ],
    ids=["documents", "binary", "bytes", "lines", "short count", "long count", "string"],
)
def test_included_documents_and_binary_sections_are_passed_over(foreign):
    data = program(foreign, icc(P3))
    assert (profiles(data), findings(data)) == ([P3], [])
    assert embedkit.strip(data).data == program(foreign)


@pytest.mark.parametrize("shift", range(-4100, -4090))
def test_a_comment_is_found_wherever_the_search_window_ends(shift):
    for filler in ((1 << 18) + shift - 62, (1 << 18) + shift + 4096 - 70):
        assert profiles(program(b" " * filler + b"\r\n", icc(P3))) == [P3]


def test_nesting_and_profile_size_are_limited():
    with pytest.raises(LimitError, match="max_nesting"):
        embedkit.inspect(program(b"%%BeginDocument: x\n" * 33))
    with pytest.raises(LimitError, match="max_profile_bytes"):
        embedkit.inspect(program(icc(bytes(4000), kind=b"ASCII")), max_profile_bytes=3000)


class TestSeveralProfiles:
    inks = colour_space(b"Inks", b"/DeviceCMYK")
    screen = colour_space(b"(Screen)") + intent(b"Screen")
    press = padded_profile(2, "cmyk")
    data = program(icc(P3, b"Screen"), icc(press, b"(Inks)"), screen, inks)

    def test_each_is_reported_with_its_id_colour_space_and_intent(self):
        first, second = embedkit.inspect(self.data).images
        assert (first.profile, first.model, second.model) == (P3, "rgb", "cmyk")
        assert first.details == {
            "bounding_box": (0, 0, 12, 8),
            "profile_id": "Screen",
            "set_color_space": "DeviceRGB",
            "rendering_intent": "Perceptual",
        }
        assert second.details["profile_id"] == "Inks"

    def test_a_replacement_keeps_the_id_that_the_comments_name(self):
        replaced = embedkit.embed(self.data, ADOBE, index=0).data
        assert profiles(replaced) == [ADOBE, self.press]
        assert b"%%BeginICCProfile: Screen " in replaced
        assert self.screen in replaced

    def test_a_profile_must_suit_the_colour_space_that_names_it(self):
        with pytest.raises(RefusedError, match="CMYK"):
            embedkit.embed(self.data, ADOBE)

    def test_the_comments_go_with_their_profile_and_their_postscript_stays(self):
        code = b"".join(line for line in self.screen.splitlines(True) if line[:1] != b"%")
        stripped = embedkit.strip(self.data, index=0).data
        assert stripped == program(icc(self.press, b"(Inks)"), code, self.inks)


def test_a_new_profile_takes_the_id_that_a_colour_space_is_missing():
    assert findings(embedkit.embed(program(colour_space(b"Lost")), P3).data) == []


@given(st.binary(max_size=300) | st.binary(max_size=30).map(lambda text: b"(%s)" % text))
def test_no_id_can_break_out_of_its_comment(id):
    begin = blocks.pack(id, b"", b"\n").removesuffix(b"\n%%EndICCProfile\n")
    assert len(begin) <= 255
    assert begin.isascii()
    assert begin.decode().isprintable()


def test_an_id_with_a_form_feed_is_escaped_and_still_matches():
    tagged = embedkit.embed(program(icc(P3, b"(a\fquit)")), ADOBE).data
    assert b"%%BeginICCProfile: (a\\014quit) " in tagged
    assert embedkit.inspect(tagged).images[0].details["profile_id"] == "a\fquit"


def test_a_profiles_description_is_never_written():
    tagged = embedkit.embed(program(), P3.edit({"desc": "x)\nquit\n"})).data
    assert all(line.startswith(b"%") for line in tagged.splitlines())
    assert b"quit" not in tagged


@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("eps-wrong-count", program(icc(P3).replace(b"-1 Hex", b"%d Hex" % len(P3)))),
        ("eps-wrong-count", program(icc(P3).replace(b"-1 Hex", b"3 Hex Lines"))),
        ("eps-missing-end", program(icc(P3).replace(b"%%EndICCProfile\n", PATCHES))),
        ("eps-bad-arguments", program(icc(P3).replace(b"-1 ", b""))),
        ("eps-wrong-type", program(icc(P3).replace(b" Hex", b""))),
        ("eps-line-prefix", program(icc(P3).replace(b"\n% ", b"\n%"))),
        ("eps-duplicate-id", program(icc(P3), icc(ADOBE))),
        ("eps-unknown-id", program(icc(P3), intent(b"Other"))),
        ("eps-unclosed-use", program(icc(P3, b"A"), b"%%BeginSetColorSpace: A\n")),
        ("eps-unclosed-document", program(icc(P3), b"%%BeginDocument: x\n")),
        ("eps-dos-header", dos(program(icc(P3)), PREVIEW)[:-3]),
        ("eps-preview-damaged", dos(program(icc(P3)), b"no TIFF")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_embedding_fault_is_found_alone_and_the_profile_still_read(code, data):
    cut = ["pixels-cut-short"] * (code == "eps-dos-header")
    assert (findings(data), embedkit.extract(data)) == ([code, *cut], P3)


def test_stripping_a_block_without_its_end_takes_no_code_along():
    data = program(icc(P3).replace(b"%%EndICCProfile\n", b""), PATCHES)
    assert embedkit.strip(data).data == program(PATCHES)


def test_a_profile_that_is_not_hex_is_damaged_and_can_be_replaced():
    data = program(icc(P3).replace(b"% 0", b"% \xe9"))
    with pytest.raises(ProfileError, match="not hex"):
        embedkit.extract(data)
    assert profiles(embedkit.embed(data, ADOBE).data) == [ADOBE]


@pytest.mark.parametrize("tiff_first", [True, False])
def test_the_dos_header_follows_both_edits(tiff_first):
    tagged = embedkit.embed(dos(program(), PREVIEW, b"metafile", tiff_first), P3).data
    postscript, metafile, tiff = sections(tagged)
    assert (postscript, metafile) == (embedkit.embed(program(), P3).data, b"metafile")
    assert opened(tiff).info["icc_profile"] == bytes(P3)
    assert len(tagged) == 30 + len(postscript) + len(metafile) + len(tiff)


def test_a_dos_checksum_stays_right():
    def checksum(data):
        return struct.pack("<H", reduce(xor, struct.unpack_from("<14H", data)))

    data = dos(program(), PREVIEW)
    tagged = embedkit.embed(data[:28] + checksum(data) + data[30:], P3).data
    assert tagged[28:30] == checksum(tagged)


def test_the_preview_has_its_own_index():
    tagged = embedkit.embed(dos(program(icc(P3)), PREVIEW), SRGB, index=1).data
    assert profiles(tagged) == [P3, SRGB]
    assert [image.role for image in embedkit.inspect(tagged).images] == ["page", "preview"]
    assert embedkit.extract(embedkit.strip(tagged, index=0).data) == SRGB


def test_a_file_shorter_than_its_dos_header_says_is_not_edited():
    with pytest.raises(DamagedFileError, match="cut short"):
        embedkit.embed(dos(program(), PREVIEW)[:-3], P3)


def test_a_profile_in_photoshops_resources_is_not_left_behind():
    data = program(photoshop(resource(1039, bytes(P3)) + RESOLUTION))
    assert embedkit.extract(data) == P3
    assert embedkit.strip(data).data.upper() == program(photoshop(RESOLUTION)).upper()
    assert profiles(embedkit.strip(embedkit.embed(data, ADOBE).data).data) == [None]


def test_illustrators_private_copy_of_the_document_is_named():
    data = program(icc(P3)) + b"%AI9_PrivateDataBegin\n"
    assert codes(embedkit.strip(data)) == ["private-data-kept"]


def test_photoshops_image_comment_gives_the_pixels_model():
    data = program(b'%ImageData: 24 16 8 4 0 24 2 "beginimage"\n')
    (image,) = embedkit.inspect(data).images
    assert (image.width, image.model, image.resolution) == (24, "cmyk", (144, 144, True))
    assert embedkit.inspect(program(PATCHES, data[62:])).images[0].model == "unknown"


def test_xmp_and_iptc_are_read():
    packet = b'<?xpacket begin="" id="x"?>' + XMP + b'<?xpacket end="w"?>'
    data = program(photoshop(resource(1028, IPTC)), b"%begin_xml_packet: 0\n" + packet + b"\n")
    (metadata,) = eps.read_metadata(
        BytesReader(data), {0: eps.survey(BytesReader(data)).images[0]}, unexpected
    )
    assert (metadata.xmp, metadata.iptc) == (packet, IPTC)


@pytest.mark.parametrize("row", outside.corpus("eps"))
def test_exiftool_reads_a_large_profile_back_and_ghostscript_renders_as_before(row, tmp_path):
    data = row["path"].read_bytes()
    profile = padded_profile(70_000, embedkit.inspect(data).images[0].model)
    tagged = embedkit.embed(data, profile).data
    assert rendered(tagged, tmp_path) == rendered(data, tmp_path)
    (path := tmp_path / "tagged.eps").write_bytes(tagged)
    assert outside.run("exiftool", "-b", "-ICC_Profile", path) == bytes(profile)


@pytest.mark.parametrize("eol", EOLS)
def test_the_arguments_may_go_on_in_a_continuation_line(eol):
    block = b"%%BeginICCProfile: (A long name)\n%%+ -1 Hex\n" + lines(bytes(P3).hex().encode())
    data = (HEAD + block + b"%%EndICCProfile\n" + PATCHES).replace(b"\n", eol)
    assert (profiles(data), findings(data)) == ([P3], [])
    assert embedkit.strip(data).data == (HEAD + PATCHES).replace(b"\n", eol)


ARRAY = b"[ /CIEBasedABC % ]\n<< /WhitePoint [0.9642 1 0.8249] /A (]\\)()) /B <~]a]~> >> ]"


@pytest.mark.parametrize("code", [colour_space(b"Page", ARRAY), ARRAY + b" setcolorspace\n"])
def test_an_array_changes_with_its_profile(code):
    data = program(icc(ADOBE, b"Page"), code)
    new = embedkit.export(P3, as_="csa").data.split(b"\n", 1)[1].strip()
    of_rgb = code.replace(b"/A ", b"/MatrixLMN [.4 .2 0 .4 .7 .1 .1 .1 .7] /A ")
    for source in (program(icc(ADOBE, b"Page"), of_rgb), program(of_rgb)):
        assert code.replace(ARRAY, new) in embedkit.embed(source, P3, strict=True).data
    assert codes(embedkit.strip(data)) == ["colour-space-kept"]
    assert codes(embedkit.embed(program(code), P3, if_missing=True)) == ["colours-declared"]
    assert codes(embedkit.embed(data, ADOBE)) == []
    (array,) = Document(BytesReader(data)).find_arrays(0)
    assert data[array.start : array.end] == ARRAY


@pytest.mark.parametrize(
    "code",
    [
        ARRAY,
        ARRAY.replace(b"/A ", b"/RangeABC [0 100 -128 127 -128 127] /MatrixABC m /A "),
        ARRAY + b" pop " + ARRAY.replace(b"0.9642", b"0.9505"),
        ARRAY[:-1],
    ],
    ids=["XYZ", "Lab", "two", "unclosed"],
)
def test_an_array_that_cannot_be_replaced_is_reported(code):
    result = embedkit.embed(program(icc(ADOBE, b"Page"), code + b"\n"), P3)
    assert codes(result) == ["colour-space-kept"]
    assert code in result.data


@pytest.mark.parametrize(
    "code",
    [
        b"% [/CIEBasedABC << >>]\n",
        b"[/CIEBasedABC /CIEBasedDEF] pop\n",
        b"[/CIEBasedA << >>] pop\n",
        b"%%BeginDocument: placed\n" + ARRAY + b"\n%%EndDocument\n",
        b"%%BeginResource: procset Tools 1 0\n" + ARRAY + b"\n%%EndResource\n",
        icc(SRGB, b"Other") + colour_space(b"Other", ARRAY),
    ],
    ids=["comment", "names", "gray", "included", "procset", "another profile's"],
)
def test_arrays_that_are_not_the_profiles_are_passed_over(code):
    assert codes(embedkit.embed(program(icc(ADOBE, b"Page"), code), P3, index=0)) == []


@pytest.mark.parametrize(
    "ending",
    [b"", b"showpage", b"grestore % done", b"S\n", b"%%Trailer\nx", b"%%EOF\n" + b"x" * 2000],
)
def test_a_sound_program_needs_no_eof_comment(ending):
    assert truncation(HEAD + b"%%EndComments\n" + PATCHES + ending) is None


@pytest.mark.parametrize(
    "data",
    [
        program(PATCHES)[:-30],
        HEAD + b"%%BeginProlog\n/a 1 def\n",
        HEAD + b"%%BeginBinary: 900\nimage\n00ff\n",
        program(icc(P3))[:300],
        dos(program(PATCHES), PREVIEW, tiff_first=False)[:-1],
    ],
    ids=["line", "prolog", "binary", "profile", "preview"],
)
def test_a_cut_file_shows_in_the_structure(data):
    assert truncation(data)
