import struct

import pytest

from embedkit import LimitError
from embedkit.containers.boxes import Edit, Fields, Shift, descend, walk
from embedkit.containers.boxes.offsets import settle
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Splice
from fixtures.make_jp2 import box, long_box, open_box
from tests.box_formats import Zeros


def test_all_three_kinds_of_length_are_walked():
    data = box(b"aaaa", b"1") + long_box(b"bbbb", b"22") + open_box(b"cccc", b"333")
    found = [(each.kind, data[each.body : each.end]) for each in walk(BytesReader(data))]
    assert found == [(b"aaaa", b"1"), (b"bbbb", b"22"), (b"cccc", b"333")]


@pytest.mark.parametrize("header", [b"\0\0\0\4loop", b"\0\0\0\1loop" + (15).to_bytes(8)])
def test_a_length_shorter_than_its_header_ends_the_walk(header):
    assert len(walk(BytesReader(box(b"good") + header + bytes(64)))) == 1


def test_a_box_never_reaches_beyond_its_parent():
    reader = BytesReader(box(b"outr", b"\xff\xff\xff\xffinnr1234") + box(b"next"))
    outer, following = walk(reader)
    (inner,) = walk(reader, outer)
    assert inner.is_cut
    assert inner.end == following.start


def test_an_endless_run_of_boxes_meets_a_limit():
    with pytest.raises(LimitError, match="with `max_images`"):
        walk(BytesReader(box(b"free") * 100_001))


def test_fields_need_not_fill_bytes():
    fields = Fields(b"\xa5\xf0", "a box")
    assert [fields.bits(count) for count in (1, 3, 8, 0, 4)] == [1, 2, 0x5F, 0, 0]
    with pytest.raises(DamagedFileError, match="a box ends too soon"):
        fields.bits(1)


@pytest.mark.parametrize("wrap", [box, long_box, open_box])
def test_an_edit_resizes_every_enclosing_box_in_its_own_form(wrap):
    reader, edit = BytesReader(wrap(b"outr", box(b"midl", box(b"leaf", b"old")))), Edit()
    leaf = descend(reader, walk(reader)[0], b"midl", b"leaf")
    edit.put(leaf.parent.parent, leaf.end, 0, box(b"last"))
    edit.put(leaf.parent, leaf.end, 0, box(b"twin"))
    edit.rewrite(leaf, b"longer")
    expected = wrap(b"outr", box(b"midl", box(b"leaf", b"longer"), box(b"twin")), box(b"last"))
    assert reader.spliced(edit.splices()).whole() == expected


def test_a_shift_follows_bytes_through_insertions_and_removals():
    shift = Shift([Splice(10, 0, b"abc"), Splice(20, 5)])
    assert [shift(offset) for offset in (9, 10, 19, 25)] == [9, 13, 22, 23]


def test_chunk_offsets_are_widened_when_they_pass_4_gib():
    def movie(table):
        for kind in (b"stbl", b"minf", b"mdia", b"trak", b"moov"):
            table = box(kind, table)
        return table

    head = BytesReader(movie(box(b"stco", struct.pack(">4xII", 1, 2**32 - 10))))
    reader, edit = head.spliced([Splice(head.size, 0, Zeros(2**32))]), Edit()
    edit.put(None, 0, 0, box(b"free", bytes(92)))
    expected = movie(box(b"co64", struct.pack(">4xIQ", 1, 2**32 - 10 + 100 + 4)))
    assert reader.spliced(settle(reader, walk(reader), edit)).read(100, len(expected)) == expected
