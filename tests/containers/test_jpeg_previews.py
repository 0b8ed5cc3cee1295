"""A maker note's preview, which lies after the image, as ExifTool finds it after an edit."""

import struct

import pytest

import embedkit
from fixtures.make_jpeg import inserted, jpeg, segment
from fixtures.scene import scene
from tests import outside

PREVIEW = jpeg(scene(12, 8, seed=3))
NOTE = 96  # its offset in the Exif
LENGTH = len(PREVIEW)


def directory(*entries):
    rows = b"".join(struct.pack(">HHII", *entry) for entry in entries)
    return struct.pack(">H", len(entries)) + rows + bytes(4)


def olympus(offset):
    """Its offsets count from the note, and the preview's is in a directory of its own."""
    settings = directory((0x100, 4, 1, 1), (0x101, 4, 1, offset - NOTE), (0x102, 4, 1, LENGTH))
    return b"OLYMPUS\0MM\3\0" + directory((0x2020, 13, 1, 30)) + settings


NOTES = {
    "Minolta": lambda offset: directory((0x88, 4, 1, offset), (0x89, 4, 1, LENGTH)),
    "MINOLTA": lambda offset: directory((0x81, 7, LENGTH, offset)),
    "OLYMPUS": olympus,
    "Canon": lambda offset: (
        directory((0xB6, 4, 12, NOTE + 18)) + struct.pack(">H2x5I24x", 24, 2, LENGTH, 12, 8, offset)
    ),
}


def camera_file(make):
    def image(offset):
        note = NOTES[make](offset)
        main = directory((271, 2, 8, 56), (0x8769, 4, 1, 38))
        exif = b"MM\0*\0\0\0\x08" + main + directory((0x927C, 7, len(note), NOTE)) + make.encode()
        exif = b"Exif\0\0" + exif.ljust(NOTE, b"\0") + note
        return inserted(jpeg(None, "srgb"), segment(0xE1, exif))

    return image(len(draft := image(NOTE)) - draft.index(b"MM\0*")) + PREVIEW


EDITS = {
    "embed": lambda data: embedkit.embed(data, "adobe-rgb"),
    "strip": lambda data: embedkit.strip(embedkit.embed(data, "prophoto").data),
    "tag": lambda data: embedkit.to_srgb(embedkit.strip(data).data, from_="srgb"),
}


def preview_of(data):
    return outside.run("exiftool", "-b", "-PreviewImage", "-", stdin=data)


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("make", NOTES)
def test_the_preview_stays_readable(make, edit):
    assert preview_of(source := camera_file(make)) == PREVIEW
    assert preview_of(EDITS[edit](source).data) == PREVIEW


@pytest.mark.parametrize("edit", EDITS)
def test_the_preview_of_a_real_minolta_stays_readable(edit):
    source = outside.data("field/jpeg/maker-note-preview.jpg").read_bytes()
    assert preview_of(EDITS[edit](source).data) == preview_of(source) != b""
