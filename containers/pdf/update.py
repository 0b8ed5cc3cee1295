"""Incremental updates (ISO 32000-2, 7.5.6): new objects and their index, after the old bytes.

Ours end with a comment that gives their length and checksum. While that holds, nothing has been
built on the update, so the next edit can take its place and the file does not keep growing.
"""

import re
import struct
import zlib
from collections.abc import Mapping

from pikepdf import Dictionary, Object, Pdf

from embedkit.containers.pdf.document import tail
from embedkit.files.reader import Reader

_MARK = b"%% embedkit update %d %08x\n"
_MARKED_END = re.compile(rb"% embedkit update (\d{1,10}) (\w{8})\nstartxref\n\d+\n%%EOF\n\Z")
_ENTRY = struct.Struct(">BQH")  # of a cross-reference stream: in use, offset, generation
_XREF_KEYS = {"/Size", "/Prev", "/XRefStm", "/Type", "/W", "/Index", "/Length"}
_XREF_KEYS |= {"/Filter", "/DecodeParms", "/DL"}


def without_ours(reader: Reader) -> Reader:
    """The file as it was before an update of ours, if it ends with one."""
    if mark := _MARKED_END.search(tail(reader)):
        length = int(mark[1])
        start = reader.size - len(mark[0]) - length
        if start > 0 and b"%08x" % zlib.crc32(reader.read(start, length)) == mark[2]:
            return reader.window(0, start)
    return reader


def last_index(reader: Reader) -> int | None:
    """Where the newest cross-reference section starts, if an update can be chained to it."""
    offsets = re.findall(rb"startxref\s+(\d{1,19})\s", tail(reader))
    # After junk before the header, readers disagree on where offsets are counted from.
    return int(offsets[-1]) if offsets and reader.peek(0, 5) == b"%PDF-" else None


def free_number(pdf: Pdf) -> int:
    """An object number from which on none is in use."""
    size = pdf.trailer.get("/Size")
    numbers = (number + 1 for number, _ in pdf.get_xref_table())
    return max([size if isinstance(size, int) else 1, *numbers])


def written(dictionary: Object, without: set[str], more: bytes) -> bytes:
    """A dictionary in PDF's syntax, less some of its entries and with `more` of them."""
    kept = Dictionary({key: value for key, value in dictionary.items() if key not in without})
    return b"%s%s >>" % (kept.unparse().removesuffix(b">>"), more)


def appendix(
    reader: Reader, pdf: Pdf, previous: int, objects: Mapping[tuple[int, int], bytes]
) -> bytes:
    """What is appended to a file in order to add or replace `objects`."""
    body, places = bytearray(b"\n"), {}
    for key, content in objects.items():
        places[key] = reader.size + len(body)
        body += b"%d %d obj\n%s\nendobj\n" % (*key, content)
    start = reader.size + len(body)
    size = max(free_number(pdf), max(objects)[0] + 1)
    if pdf.trailer.get("/Type") == "/XRef":  # some readers take no table after a stream
        places[size, 0] = start
        rows = sorted(places.items())
        data = b"".join(_ENTRY.pack(1, place, generation) for (_, generation), place in rows)
        index = b" ".join(b"%d 1" % number for (number, _), _ in rows)
        more = b"/Type /XRef /W [1 8 2] /Index [%s] /Length %d " % (index, len(data))
        more += b"/Size %d /Prev %d" % (size + 1, previous)
        head = written(pdf.trailer, _XREF_KEYS, more)
        body += b"%d 0 obj\n%s\nstream\n%s\nendstream\nendobj\n" % (size, head, data)
    else:
        body += b"xref\n0 1\n0000000000 65535 f \n"
        for (number, generation), place in sorted(places.items()):
            body += b"%d 1\n%010d %05d n \n" % (number, place, generation)
        more = b"/Size %d /Prev %d" % (size, previous)
        body += b"trailer\n%s\n" % written(pdf.trailer, _XREF_KEYS, more)
    return bytes(body) + _MARK % (len(body), zlib.crc32(body)) + b"startxref\n%d\n%%%%EOF\n" % start
