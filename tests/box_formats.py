"""Helpers for the tests of HEIF, JP2 and their boxes."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit.containers import heif, jp2
from embedkit.files.reader import BytesReader, Reader
from fixtures.make_heif import Item

OF_FIRST = ((b"cdsc", (1,)),)


class Zeros(Reader):
    def __init__(self, size):
        self.size = size

    def _fetch(self, offset, length):
        return bytes(length)


def survey(data):
    return heif.survey(BytesReader(data))


def exif(make):
    tags = Image.Exif()
    tags[0x010F] = make
    return tags.tobytes().removeprefix(b"Exif\0\0")


def exif_item(make, **fields):
    return Item(b"Exif", b"\0\0\0\6Exif\0\0" + exif(make), **{"references": OF_FIRST, **fields})


def record(data, index=0):
    return jp2.survey(BytesReader(data)).images[index]


def is_valid(data, tmp_path):
    jpylyzer = pytest.importorskip("jpylyzer.jpylyzer")
    (tmp_path / "valid.jp2").write_bytes(data)
    return jpylyzer.checkOneFile(str(tmp_path / "valid.jp2")).findtext("isValid") == "True"


def patched(data, offset, new):
    return data[:offset] + new + data[offset + len(new) :]


def as_srgb(data, **options):
    result = embedkit.to_srgb(data, format="png", **options)
    return np.atleast_3d(imagecodecs.png_decode(result.data))
