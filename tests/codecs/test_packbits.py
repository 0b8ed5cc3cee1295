"""Rows in PackBits, against the rules of Apple Technical Note 1023."""

from embedkit.codecs import packbits


def test_sound_rows_are_unpacked_with_no_report():
    reports = []
    rows = packbits.unpack_rows([b"\xfda", b"\1bc\xffd"], 4, reports.append)
    assert (rows.tobytes(), reports) == (b"aaaabcdd", [])


def test_a_long_row_does_not_make_up_for_a_short_one():
    reports = []
    rows = packbits.unpack_rows([b"\xfea", b"\xfcb"], 4, reports.append)
    assert (rows.tobytes(), len(reports)) == (b"aaa\0bbbb", 1)
