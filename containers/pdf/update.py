"""Incremental updates (ISO 32000-2, 7.5.6): new objects and their index, after the old bytes.

Our updates end with a comment that gives their length and checksum. While both hold, nothing has
been built on the update, so the next edit can take its place and the file does not keep growing.
"""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from hashlib import blake2b
from itertools import count, pairwise

from pikepdf import Object, Pdf, Stream, String

from embedkit.containers.pdf.document import list_members, read_tail
from embedkit.containers.pdf.filters import read_object_streams
from embedkit.files.reader import Reader

_MARK = b"%% embedkit update %d %08x\n"
_MARKED_END = re.compile(rb"% embedkit update (\d{1,10}) (\w{8})\nstartxref\n\d+\n%%EOF\n\Z")
_ENTRY = struct.Struct(">BQH")  # of a cross-reference stream: in use, offset, generation
_XREF_KEYS = {"/Size", "/Prev", "/XRefStm", "/Type", "/W", "/Index", "/Length"}
_XREF_KEYS |= {"/Filter", "/DecodeParms", "/DL", "/ID"}
_GAP = rb"(?:[\s\0]|%[^\r\n]{0,99}+[\r\n]){1,99}+"
_REFERENCE = re.compile(rb"(?<!\d)0*+(\d{1,10}+)%s\d{1,5}+%sR" % (_GAP, _GAP))
_STREAM_DATA = re.compile(rb">>\s*+stream\r?\n")
_STREAM_HEAD = 1 << 16  # more than any stream's dictionary


def remove_own_update(reader: Reader) -> Reader:
    """The file as it was before an update of ours, if it ends with one."""
    if mark := _MARKED_END.search(read_tail(reader)):
        length = int(mark[1])
        start = reader.size - len(mark[0]) - length
        if start > 0 and b"%08x" % zlib.crc32(reader.read(start, length)) == mark[2]:
            return reader.window(0, start)
    return reader


def find_last_index(reader: Reader) -> int | None:
    """Where the newest cross-reference section starts, if an update can be chained to it."""
    offsets = re.findall(rb"startxref\s+(\d{1,19})", read_tail(reader))
    # After junk before the header, readers disagree on where offsets are counted from.
    return int(offsets[-1]) if offsets and reader.peek(0, 5) == b"%PDF-" else None


def find_free_numbers(reader: Reader, pdf: Pdf) -> Iterator[int]:
    """Object numbers that are neither in use nor referred to.

    A reference to a missing object means null (7.3.10), until a new object takes that number.
    qpdf does not tell of such references, so the objects' text is searched for them.
    """
    table = pdf.get_xref_table()
    size = pdf.trailer.get("/Size")
    first = max([size if isinstance(size, int) else 1, *(number + 1 for number, _ in table)])
    numbers = (
        int(found) for text in _read_texts(reader, pdf) for found in _REFERENCE.findall(text)
    )
    taken = {number for number in numbers if number >= first}
    return (number for number in count(first) if number not in taken)


def _read_texts(reader: Reader, pdf: Pdf) -> Iterator[bytes]:
    """The syntax of every object, without the bulk of any stream's data."""
    table = pdf.get_xref_table()
    starts = {place.offset or 0: key for key, place in table.items() if place.type == 1}
    for start, end in pairwise([*sorted(starts), reader.size]):
        is_stream = isinstance(pdf.get_object(starts[start]), Stream)
        text = reader.peek(start, min(end - start, _STREAM_HEAD) if is_stream else end - start)
        head = _STREAM_DATA.search(text) if is_stream else None
        yield text[: head.start()] if head else text
    yield from read_object_streams(pdf)


def write_dictionary(dictionary: Object, without: set[str], more: bytes) -> bytes:
    """A dictionary in PDF's syntax, less some of its entries and with `more` of them."""
    kept = dictionary.copy()  # whose keys can be any bytes
    for key in without.intersection(kept.keys()):
        del kept[key]
    return b"%s%s >>" % (kept.unparse().removesuffix(b">>"), more)


def _renew_id(pdf: Pdf, update: bytes) -> bytes:
    """The first identifier is the document's for good, and the second is this version's (14.4)."""
    old = [bytes(each) for each in list_members(pdf.trailer.get("/ID")) if isinstance(each, String)]
    new = blake2b(b"".join([*old, update]), digest_size=16).hexdigest().encode()
    return b"/ID [<%s> <%s>] " % (old[0].hex().encode(), new) if old else b""


def write_update(
    reader: Reader, pdf: Pdf, previous: int, objects: Mapping[tuple[int, int], bytes], spare: int
) -> bytes:
    """What is appended to a file in order to add or replace `objects`.

    `spare` is a free number above all others, for a stream of cross-references.
    """
    body, places = bytearray(b"\n"), {}
    for key, content in objects.items():
        places[key] = reader.size + len(body)
        body += b"%d %d obj\n%s\nendobj\n" % (*key, content)
    start = reader.size + len(body)
    identifiers = _renew_id(pdf, bytes(body))
    if pdf.trailer.get("/Type") == "/XRef":  # some readers take no table after a stream
        places[spare, 0] = start
        rows = sorted(places.items())
        data = b"".join(_ENTRY.pack(1, place, generation) for (_, generation), place in rows)
        index = b" ".join(b"%d 1" % number for (number, _), _ in rows)
        more = b"/Type /XRef /W [1 8 2] /Index [%s] /Length %d " % (index, len(data))
        more += b"%s/Size %d /Prev %d" % (identifiers, spare + 1, previous)
        head = write_dictionary(pdf.trailer, _XREF_KEYS, more)
        body += b"%d 0 obj\n%s\nstream\n%s\nendstream\nendobj\n" % (spare, head, data)
    else:
        body += b"xref\n0 1\n0000000000 65535 f \n"
        for (number, generation), place in sorted(places.items()):
            body += b"%d 1\n%010d %05d n \n" % (number, place, generation)
        more = b"%s/Size %d /Prev %d" % (identifiers, max(objects)[0] + 1, previous)
        body += b"trailer\n%s\n" % write_dictionary(pdf.trailer, _XREF_KEYS, more)
    return bytes(body) + _MARK % (len(body), zlib.crc32(body)) + b"startxref\n%d\n%%%%EOF\n" % start
