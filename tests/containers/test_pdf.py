"""PDF: which profiles it uses where, and edits of its output intent."""

import io
import json
import subprocess
import sys
import zlib
from hashlib import sha256

import imagecodecs
import pytest

import embedkit
from embedkit import Profile, RefusedError
from embedkit.errors import DocumentError
from fixtures.make_jpeg import jpeg
from fixtures.make_pdf import CATALOG, group, icc, intent, packed, pdf, refer, stream
from tests import outside
from tests.samples import codes

pikepdf = pytest.importorskip("pikepdf")

ADOBE, CMYK, P3 = map(Profile.load, ("adobe-rgb", "cmyk", "display-p3"))
SPACE = b"[/ICCBased 6 0 R]"
FORM = stream(b"", b"/Subtype /Form /Resources << /ColorSpace << /C %s >> >>" % SPACE)
TAGGED = pdf(icc("adobe-rgb"), catalog=intent(6))
FIELD = ["1biticc", "PDF-2.0-with-page-level-output-intent", "crazyones-pdfa", "imagemagick-lzw"]
FIELD += ["minimal-document", "pdfx", "pink-palette-icc"]


def resaved(data, **options):
    out = io.BytesIO()
    with pikepdf.open(io.BytesIO(data)) as document:
        document.save(out, deterministic_id="encryption" not in options, **options)
    return out.getvalue()


def listed(data):
    return [(each.profile, each.details.get("used_by")) for each in embedkit.inspect(data).images]


def findings(data):
    return [finding.code for finding in embedkit.check(data)]


def rendered(path):
    options = "-q -dSAFER -dBATCH -dNOPAUSE -sDEVICE=ppmraw -r36 -sOutputFile=-"
    return outside.run("gs", *options.split(), path)


def assert_edits_are_sound(source, folder):
    before = rendered(source)
    tagged = embedkit.embed(source, P3, folder / "tagged.pdf").path
    stripped = embedkit.strip(tagged, folder / "stripped.pdf").path
    for path, expected in ((tagged, {bytes(P3)}), (stripped, set())):
        outside.run("qpdf", "--check", path)
        assert rendered(path) == before
        with pikepdf.open(path) as document:
            intents = document.Root.get("/OutputIntents", [])
            assert {each.DestOutputProfile.read_bytes() for each in intents} == expected


@pytest.mark.parametrize("name", FIELD)
def test_real_files_have_the_manifests_profiles_and_survive_edits(name, tmp_path):
    path = outside.data(f"field/pdf/{name}.pdf")
    rows = map(json.loads, outside.data("field/manifest.jsonl").read_text("utf-8").splitlines())
    row = next(row for row in rows if row["file"] == f"pdf/{name}.pdf")
    hashes = [sha256(bytes(profile)).hexdigest() for profile, _ in listed(path) if profile]
    assert sorted(hashes) == sorted(row["profiles_sha256"])
    assert hashes[: len(row["output_intents_sha256"])] == row["output_intents_sha256"]
    assert_edits_are_sound(path, tmp_path)


@pytest.mark.parametrize(
    ("use", "parts"),
    [
        ("output intent of the document", {"catalog": intent(6)}),
        ("output intent of page 1", {"page": intent(6)}),
        ("image on page 1", {"space": SPACE}),
        ("image on page 1", {"space": b"[/Indexed %s 0 <000000>]" % SPACE}),
        ("content on page 1", {"resources": b"/ColorSpace << /P [/Separation /A %s 0] >>" % SPACE}),
        ("content on page 1", {"resources": b"/ColorSpace << /C [/DeviceN [] %s 0] >>" % SPACE}),
        ("default RGB on page 1", {"resources": b"/ColorSpace << /DefaultRGB %s >>" % SPACE}),
        ("shading on page 1", {"resources": b"/Shading << /S << /ColorSpace %s >> >>" % SPACE}),
        ("pattern on page 1", {"resources": b"/Pattern << /P 7 0 R >>"}),
        ("form on page 1", {"resources": b"/ExtGState << /G << /SMask << /G 7 0 R >> >> >>"}),
        ("transparency group on page 1", {"page": b"/Group << /CS %s >>" % SPACE}),
        ("annotation on page 1", {"page": b"/Annots [ << /P 3 0 R /AP << /N 7 0 R >> >> ]"}),
    ],
)
def test_a_profile_is_found_wherever_it_is_used(use, parts):
    assert listed(pdf(icc("adobe-rgb"), FORM, **parts)) == [(ADOBE, use)]


def test_each_profile_is_listed_once_and_the_output_intent_is_primary():
    profiles = icc("adobe-rgb"), icc("display-p3"), icc("adobe-rgb")
    data = pdf(*profiles, space=SPACE, catalog=intent(7), page=intent(8))
    assert listed(data) == [
        (P3, "output intent of the document"),
        (ADOBE, "output intent of page 1; image on page 1"),
    ]
    assert (embedkit.extract(data), embedkit.extract(data, index=1)) == (P3, ADOBE)
    result = embedkit.strip(data)
    assert codes(result) == ["page-intents-kept"]
    assert embedkit.extract(result.data) == ADOBE
    with pytest.raises(RefusedError, match="leave out `index`"):
        embedkit.strip(data, index=1)


def test_shared_and_inherited_resources_count_for_each_page():
    with pikepdf.open(io.BytesIO(pdf(icc("adobe-rgb"), space=SPACE))) as document:
        for _ in range(3):
            document.add_blank_page()
        document.Root.Pages.Resources = document.pages[0].Resources
        for number in (2, 3):
            del document.pages[number].obj["/Resources"]
        document.save(out := io.BytesIO())
    assert listed(out.getvalue()) == [(ADOBE, "image on pages 1, 3-4")]


def test_a_profile_is_read_through_a_chain_of_filters():
    coded = imagecodecs.lzw_encode(zlib.compress(bytes(ADOBE))).hex().encode()
    filters = b"/N 3 /Filter [/ASCIIHexDecode /LZWDecode /FlateDecode]"
    data = pdf(stream(coded, filters), space=SPACE)
    assert embedkit.extract(data) == ADOBE
    with pytest.raises(embedkit.LimitError, match="max_profile_bytes"):
        embedkit.extract(data, max_profile_bytes=200)


def test_check_finds_a_wrong_count_a_broken_stream_and_a_cut():
    miscounted = pdf(icc("adobe-rgb", 4), catalog=intent(6))
    assert findings(miscounted) == ["pdf-component-count"]
    assert findings(embedkit.embed(miscounted, ADOBE).data) == []
    broken = pdf(stream(b"junk", b"/N 3 /Filter /FlateDecode"), space=SPACE)
    assert findings(broken) == ["profile-damaged"]
    for cut in (TAGGED[:-7], embedkit.embed(TAGGED, P3).data[: len(TAGGED) + 99]):
        assert findings(cut) == ["pdf-cut-short"]
        with pytest.raises(embedkit.DamagedFileError, match="cut short"):
            embedkit.embed(cut, CMYK)
    assert [each.code for each in embedkit.check(TAGGED, pixels=True)] == ["pixels-not-decoded"]


@pytest.mark.parametrize(
    "options",
    [{}, {"linearize": True}, {"object_stream_mode": pikepdf.ObjectStreamMode.generate}],
    ids=["table", "linearized", "streams"],
)
@pytest.mark.parametrize("data", [pdf(icc("adobe-rgb"), space=SPACE), TAGGED], ids=["new", "old"])
def test_embed_appends_an_update_that_other_readers_accept(data, options, tmp_path):
    (path := tmp_path / "in.pdf").write_bytes(data := resaved(data, **options))
    assert embedkit.embed(data, CMYK, strict=True).data.startswith(data)
    assert_edits_are_sound(path, tmp_path)


def test_strip_undoes_embed_and_leaves_the_profiles_of_images():
    data = pdf(icc("adobe-rgb"), space=SPACE)
    result = embedkit.embed(data, CMYK, if_missing=True)
    assert (result.action, result.source_profile) == ("embedded", None)
    assert embedkit.strip(result.data).data == data
    assert embedkit.strip(data).action == "copied"


def test_strip_leaves_none_of_the_profiles_bytes():
    assert zlib.compress(bytes(ADOBE)) not in embedkit.strip(TAGGED).data


@pytest.mark.parametrize(
    "data",
    [
        pdf().replace(b"4 0 obj", b"%\n" * 9 + b"4 0 obj"),
        b"\n" + pdf(),
        pdf().replace(b"/Size", b"/Sise"),
    ],
)
def test_a_faulty_index_is_repaired_with_a_warning(data, tmp_path):
    result = embedkit.embed(data, ADOBE, tmp_path / "out.pdf")
    assert codes(result) == ["pdf-repaired"]
    outside.run("qpdf", "--check", result.path)


def test_check_reports_a_faulty_index_and_names_what_cannot_be_repaired():
    assert findings(TAGGED.replace(b"startxref\n", b"startxref\n1")) == ["pdf-index-damaged"]
    with pytest.raises(embedkit.DamagedFileError, match="cannot be read: unable to find trailer"):
        embedkit.check(b"%PDF-1.4\nnothing\n%%EOF\n")
    with pytest.raises(embedkit.DamagedFileError, match="page tree"):
        embedkit.check(pdf(catalog=b"/\xe9 1 /\xe9 1").replace(b"/Pages 2", b"/Pagez 2"))


def test_a_claim_is_never_made_and_one_that_is_voided_is_reported():
    def claiming(xmp):
        catalog = intent(6, b"GTS_PDFA1") + b" /Metadata 7 0 R"
        return pdf(icc("adobe-rgb"), stream(xmp), catalog=catalog)

    added = embedkit.embed(pdf(), CMYK).data
    assert b"GTS_PDFXVersion" not in added
    assert b"pdfaid" not in added
    a1, a2 = claiming(b"<pdfaid:part>1</pdfaid:part>"), claiming(b"<a pdfaid:part='2'/>")
    x = pdf(icc("adobe-rgb"), catalog=intent(6), trailer=b"/Info << /GTS_PDFXVersion (X-3) >>")
    voiding = [(a1, P3), (a2, CMYK), (x, P3)]
    results = [embedkit.embed(*each) for each in voiding] + [*map(embedkit.strip, (a1, a2, x))]
    assert [*map(codes, results)] == [["conformance-voided"]] * 6
    assert embedkit.embed(a2, P3, strict=True).data.count(b"/GTS_PDFA1") == 2
    assert embedkit.embed(x, ADOBE, strict=True).data == x


def test_an_intent_that_only_names_its_condition_counts_as_declared():
    data = pdf(catalog=intent(99))
    assert codes(embedkit.embed(data, CMYK, if_missing=True)) == ["colours-declared"]
    assert b"OutputIntents" not in embedkit.strip(data).data


def test_signed_and_encrypted_files_are_read_but_never_changed():
    def with_field(value):
        form = b" /AcroForm << /Fields [ << /Kids [ << /FT /Sig %s >> ] >> ] >>" % value
        return pdf(icc("adobe-rgb"), catalog=intent(6) + form)

    signed = with_field(b"/V << /ByteRange [0 1 2 3] /Contents <00> >>")
    encrypted = resaved(TAGGED, encryption=pikepdf.Encryption(owner="owner"))
    for data, word in ((signed, "signed"), (encrypted, "encrypted")):
        assert embedkit.extract(data) == ADOBE
        with pytest.raises(RefusedError, match=word):
            embedkit.embed(data, P3, force=True)
        with pytest.raises(RefusedError, match=word):
            embedkit.strip(data)
    assert embedkit.embed(with_field(b""), P3).action == "replaced"
    with pytest.raises(embedkit.UnsupportedError, match="password"):
        embedkit.inspect(resaved(TAGGED, encryption=pikepdf.Encryption(owner="owner", user="user")))


def test_an_output_intent_is_gray_rgb_or_cmyk():
    with pytest.raises(RefusedError, match="force=True"):
        embedkit.embed(pdf(), "lab")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.pdf").write_bytes(TAGGED)
    (tmp_path / "in/a.jpg").write_bytes(jpeg(profile=ADOBE))
    return tmp_path


def command(folder, line, before="pass"):
    script = f"import sys; {before}; from embedkit.cli import main; sys.exit(main(sys.argv[1:]))"
    words = [word.replace("@", f"{folder}/") for word in line.split()]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_info_describes_a_document(folder):
    _, text = command(folder, "info @in/a.pdf")
    assert "PDF, 1 page, 1 profile" in text
    assert "Used by     output intent of the document" in text


@pytest.mark.parametrize("line", ["convert", "strip", "embed --profile srgb"])
def test_an_edit_of_a_folder_passes_over_its_pdfs(folder, line):
    assert command(folder, f"{line} @in -o @out/")[0] == 0
    assert [path.name for path in (folder / "out").iterdir()] == ["a.jpg"]


def test_convert_refuses_a_pdf_that_is_named():
    with pytest.raises(DocumentError, match="a PDF is a document"):
        embedkit.to_srgb(TAGGED)


def test_a_pdf_does_not_take_the_output_of_an_image(folder):
    assert command(folder, "extract @in -o @out/")[0] == 0
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["a.icc", "a.pdf.icc"]


def test_without_the_extra_only_a_pdf_that_is_named_fails(folder):
    absent = "sys.modules['pikepdf'] = None"
    status, text = command(folder, "info @in/a.pdf --json", absent)
    assert (status, "unsupported" in text, "pip install pikepdf" in text) == (1, True, True)
    for line in ("info @in", "check @in", "extract @in -o @out/"):
        assert command(folder, line, absent)[0] == 0


@pytest.mark.parametrize(
    "junk", [b"Content-Type: application/pdf\r\n\r\n", b"\0\5a.pdf".ljust(128, b"\0")]
)
def test_junk_before_the_header_is_passed_over(tmp_path, junk):
    (tmp_path / "a.pdf").write_bytes(junk + TAGGED)
    assert [each.status for each in embedkit.batch("check", tmp_path)] == ["done"]
    assert findings(junk + TAGGED) == []
    assert embedkit.extract(junk + TAGGED) == ADOBE
    assert_edits_are_sound(tmp_path / "a.pdf", tmp_path)


@pytest.mark.parametrize("data", [b"a.pdf".ljust(512, b"\0") + TAGGED, b"It opens: %PDF-1.7\nSo."])
def test_an_archive_or_a_quotation_is_no_pdf(data):
    with pytest.raises(embedkit.NotAnImageError):
        embedkit.inspect(data)


@pytest.mark.parametrize("kind", ["link", "cube", "csa", "crd"])
def test_export_takes_the_output_intent(kind):
    assert embedkit.export(io.BytesIO(TAGGED), as_=kind, grid=3).source_profile == ADOBE


def add_page(data, end=b"startxref\n%d\n%%%%EOF\n"):
    """`data` with a second revision, which has one page more."""
    tree = b"2 0 obj\n<< /Type /Pages /Kids [ 3 0 R 6 0 R ] /Count 2 >>\nendobj\n"
    page = b"6 0 obj\n<< /Type /Page /Parent 2 0 R /MediaBox [0 0 9 9] /Resources <<>> >>\nendobj\n"
    places = len(data), len(data + tree)
    index = b"xref\n2 1\n%010d 00000 n \n6 1\n%010d 00000 n \n" % places
    trailer = b"trailer\n<< /Size 7 /Root 1 0 R /Prev %d >>\n" % data.index(b"xref\n0")
    return data + tree + page + index + trailer + end % len(data + tree + page)


@pytest.mark.parametrize(
    ("end", "expected"),
    [(b"startxref\n%d%%%%EOF\n", []), (b"startxref %% note\n%d\n%%%%EOF\n", ["pdf-repaired"])],
)
def test_embed_keeps_the_last_revision(end, expected, tmp_path):
    (path := tmp_path / "a.pdf").write_bytes(add_page(pdf(), end))
    result = embedkit.embed(path, P3, tmp_path / "b.pdf")
    assert (codes(result), embedkit.extract(result.path)) == (expected, P3)
    assert int(outside.run("qpdf", "--show-npages", result.path)) == 2


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_new_object_never_takes_a_number_that_is_referred_to(is_packed):
    missing = b"/Contents 6 0 R /Thumb 007 0 R /Annots [ 8 %% note\n0 R 10 0 R ]"
    objects = [*CATALOG[:2], b"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 9 9] %s >>" % missing]
    data = packed(group(1, objects)) if is_packed else pdf(page=b"/X << %s >>" % missing)
    result = embedkit.embed(data, P3, strict=True)
    assert result.data.startswith(data)
    with pikepdf.open(io.BytesIO(result.data)) as document:
        assert document.Root.OutputIntents[0].DestOutputProfile.objgen == (9, 0)
        assert max(document.get_xref_table())[0] == (11 if is_packed else 9)


def test_names_and_text_need_not_be_utf8(tmp_path):
    odd = b"/Caf#E9 [ /th#E9 ] /Version /#E9 " + intent(6).replace(b"(Press)", b"<efbbbfe9>")
    data = pdf(icc("adobe-rgb"), catalog=odd, trailer=b"/Cl#E9 1")
    tagged = embedkit.embed(data, P3, strict=True).data
    assert b"/caf#e9 [ /th#e9 ]" in tagged[len(data) :].lower()
    assert b"/cl#e9 1" in tagged[len(data) :].lower()
    assert embedkit.compare(data, tagged).same_samples is not False
    assert b"/caf#e9" in embedkit.strip(data).data.lower()


@pytest.mark.parametrize("streams", ["disable", "generate"])
def test_an_edit_keeps_the_first_identifier_and_renews_the_second(streams):
    data = resaved(TAGGED, object_stream_mode=pikepdf.ObjectStreamMode[streams])
    edits = embedkit.embed(data, P3), embedkit.embed(data, CMYK), embedkit.strip(data)
    pairs = []
    for each in (data, *(edit.data for edit in edits)):
        with pikepdf.open(io.BytesIO(each)) as document:
            pairs.append([bytes(part) for part in document.trailer.ID])
    assert [len(set(column)) for column in zip(*pairs, strict=True)] == [1, 4]


def test_strip_leaves_objects_packed_and_streams_coded_as_they_were():
    notes = [b"<< /Subtype /Link /Rect [ 0 0 %d 9 ] >>" % number for number in range(900)]
    page = b"/Annots [ %s ]" % refer(7, len(notes))
    data = pdf(icc("adobe-rgb"), *notes, catalog=intent(6), page=page)
    data = resaved(data, object_stream_mode=pikepdf.ObjectStreamMode.generate)
    assert len(embedkit.strip(data).data) < len(data)
    coded = imagecodecs.lzw_encode(bytes(9999))
    with pikepdf.open(io.BytesIO(data)) as document:
        document.Root.X = document.make_stream(coded, Filter=pikepdf.Name.LZWDecode)
        document.save(out := io.BytesIO(), compress_streams=False)
    assert coded in embedkit.strip(out.getvalue()).data
