import pytest

from embedkit.containers.metadata import photoshop
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader

ODD = bytes.fromhex("3842494d 0404 0000 00000003 616263 00")
NAMED = bytes.fromhex("3842494d 07d0 02 6869 00 00000002 7879")


def walk(data):
    return list(photoshop.resources(BytesReader(data)))


def test_a_block_is_packed_with_an_empty_name_and_padding():
    assert photoshop.pack(photoshop.IPTC, b"abc") == ODD


def test_names_and_data_are_padded_to_even_lengths():
    assert walk(ODD + NAMED) == [(1028, 0, 16, 12, 3), (2000, 16, 16, 30, 2)]


def test_missing_padding_and_trailing_zeros_are_tolerated():
    assert [each.length for each in walk(ODD[:-1] + ODD[:-1])] == [15, 15]
    assert len(walk(NAMED + bytes(3))) == 1


@pytest.mark.parametrize("data", [NAMED[:-1], NAMED[:5], NAMED + b"junk" * 4])
def test_a_broken_block_is_damage(data):
    with pytest.raises(DamagedFileError):
        walk(data)
