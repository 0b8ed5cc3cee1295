"""Small PDFs that ask for large work."""

import io
import subprocess
import sys
import zlib

import imagecodecs
import pytest

import embedkit
from fixtures.make_pdf import CATALOG, group, icc, intent, packed, pdf, refer, stream

pikepdf = pytest.importorskip("pikepdf")

TWO_FILTERS = b"[/ASCIIHexDecode /FlateDecode]"
SMALL = {"max_memory": "64M"}


def with_numbers(count, **coding):
    """The catalog shares its stream with an array of so many numbers."""
    return packed(group(1, [*CATALOG, b"[%s]" % (b"0 " * count)], **coding))


def pad_keyword(parts):
    """The stream's true keyword comes early, and blanks follow it."""
    stored, entries, count = parts
    return (
        b"",
        b"%s /Length %d >>stream%s\n%s\nendstream\nendobj\n"
        % (entries, len(stored), b" " * 12, stored),
        count,
    )


def with_kids(*more, **parts):
    """Object 6 is the root's array of kids."""
    return pdf(*more, **parts).replace(b"[ 3 0 R ]", b"6 0 R    ")


def many_object_streams():
    catalog = CATALOG[0].replace(b">>", b"/X [%s] >>" % refer(4, 40))
    arrays = (group(number, [b"[%s]" % (b"0 " * 50_000)]) for number in range(4, 44))
    return packed(group(1, [catalog, *CATALOG[1:]]), *arrays)


def long_index():
    entries = b"/Type /XRef /W [0 1 0] /Size 9000000 /Root 2 0 R /Filter /FlateDecode"
    index = stream(zlib.compress(b"\1" * 9_000_000), entries)
    return b"%%PDF-1.7\n1 0 obj\n%s\nendobj\nstartxref\n9\n%%%%EOF\n" % index


def many_profiles():
    zeros = zlib.compress(bytes(8 << 20))
    filters = b"/N 3 /Filter [/FlateDecode /FlateDecode]"
    streams = (stream(zlib.compress(zeros + b"%d" % n), filters) for n in range(100))
    spaces = b" ".join(b"[/ICCBased %d 0 R]" % number for number in range(6, 106))
    return pdf(*streams, page=b"/X [%s]" % spaces)


def encrypted_numbers():
    out, streams = io.BytesIO(), pikepdf.ObjectStreamMode.generate
    with pikepdf.open(io.BytesIO(pdf(b"[%s]" % (b"0 " * 400_000), catalog=b"/X 6 0 R"))) as plain:
        plain.save(out, object_stream_mode=streams, encryption=pikepdf.Encryption(owner="o"))
    return out.getvalue()


COSTLY = {
    "objects under Flate": lambda: with_numbers(5_000_000),
    "objects under LZW": lambda: with_numbers(
        5_000_000, encode=imagecodecs.lzw_encode, filters=b"/LZWDecode"
    ),
    "blanks before the data": lambda: packed(
        pad_keyword(group(1, [*CATALOG, bytes(5_000_000)], imagecodecs.lzw_encode, b"/LZWDecode"))
    ),
    "many streams of objects": many_object_streams,
    "encrypted objects": encrypted_numbers,
    "plain objects": lambda: pdf(b"[%s]" % (b"[]" * 500_000), catalog=b"/X 6 0 R"),
    "long index": long_index,
    "one page many times": lambda: with_kids(
        b"[%s]" % (b"3 0 R " * 2000), page=b" ".join(b"/K%d 1" % n for n in range(2000))
    ),
    "loop of direct nodes": lambda: with_kids(b"[<< /Kids 6 0 R >> << /Kids 6 0 R >>]"),
    "many profiles": many_profiles,
    "many filters": lambda: pdf(stream(b"", b"/Filter [%s]" % (b"/AHx" * 9999)), catalog=intent(6)),
    "slow predictor": lambda: pdf(
        stream(
            zlib.compress(bytes(15 << 20)),
            b"/Filter /FlateDecode /DecodeParms << /Predictor 2 /BitsPerComponent 1 /Columns 99 >>",
        ),
        catalog=intent(6),
    ),
}


@pytest.mark.parametrize("name", COSTLY)
def test_large_work_is_a_limit_error(name, capfd, caplog):
    with pytest.raises(embedkit.LimitError, match="max_memory"):
        embedkit.inspect(COSTLY[name](), **SMALL)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_the_allowance_follows_the_size_unless_the_memory_is_raised():
    chained = {"encode": lambda data: zlib.compress(data).hex().encode(), "filters": TWO_FILTERS}
    spaces = packed(group(1, [*CATALOG, b"0" + b" " * 5_000_000]))
    for data in (spaces, with_numbers(1, **chained)):
        with pytest.raises(embedkit.LimitError, match="max_memory"):
            embedkit.inspect(data)
        assert embedkit.inspect(data, max_memory="5G").format == "pdf"


def test_a_page_tree_may_be_deep_but_not_a_loop():
    nodes = (b"<< /Type /Pages /Kids [%d 0 R] >>" % (number + 1) for number in range(7, 3000))
    deep = with_kids(b"[7 0 R]", *nodes, CATALOG[2])
    assert embedkit.inspect(deep).images[0].details["pages"] == 1
    with pytest.raises(embedkit.DamagedFileError, match="loop"):
        embedkit.inspect(with_kids(b"[2 0 R]"))


def test_what_many_pages_share_is_read_once():
    spaces = b" ".join(b"/C%d [/ICCBased %d 0 R]" % (n, n) for n in range(8, 508))
    node = b"<< /Kids [%s] /Resources << /ColorSpace << %s >> >> >>" % (refer(508, 300), spaces)
    data = with_kids(b"[7 0 R]", node, *[icc("adobe-rgb")] * 500, *[b"<< /Type /Page >>"] * 300)
    (image,) = embedkit.inspect(data, **SMALL).images
    assert image.details["used_by"] == "content on pages 1-300"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
@pytest.mark.parametrize("number", [1, 4], ids=["in opening", "later"])
def test_want_of_memory_is_not_damage(number):
    script = """
import resource, sys, embedkit, embedkit.containers.pdf.intent
data, inspect = sys.stdin.buffer.read(), embedkit.inspect
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (40 << 20),) * 2)
try:
    inspect(data)
except embedkit.EmbedkitError as error:
    print(error.code)
"""
    array = b"[%s]" % (b"[]" * 1_000_000)
    catalog = CATALOG[0].replace(b">>", b"/X %s >>" % (array if number == 1 else b"4 0 R"))
    data = packed(group(1, [catalog, *CATALOG[1:]]), group(4, [array]))
    ran = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert (ran.stdout, ran.stderr) == (b"out-of-memory\n", b"")


def test_a_rewrite_prints_no_advice_on_forms(recwarn):
    widget = b"<< /Subtype /Widget /FT /Tx /T (a) >>"
    embedkit.strip(pdf(icc("adobe-rgb"), widget, catalog=intent(6), page=b"/Annots [7 0 R]"))
    assert not recwarn.list
