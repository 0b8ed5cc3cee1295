"""Input that asks for absurd memory or endless work, in a process that has little of either."""

import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from embedkit import Profile
from embedkit.profile.tags import RawTag
from fixtures.make_jpeg import jpeg
from fixtures.make_jxl import absurd
from fixtures.make_pdf import pdf, stream
from tests.samples import FIXTURES, saved

# The libraries are loaded first, so that the cap is on what the file makes us allocate.
CAPPED = """
import sys
import imagecodecs, numpy, PIL.Image, tifffile
from embedkit.cli import main
if sys.platform == "linux":
    import resource
    held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + (400 << 20),) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
sys.exit(main(sys.argv[1:]))
"""
SRGB = Profile.load("srgb")
PIXELS = np.zeros((8, 8, 3), np.uint8)
SIGNATURE = b"\0\0\0\x0cjP  \r\n\x87\n\0\0\0\x14ftypjp2 \0\0\0\0jp2 "
BRAND = b"\0\0\0\x14ftypavif\0\0\0\0mif1"


def png_with(chunk):
    data = saved(PIXELS, "PNG")
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data[:33] + framed + data[33:]


def endless_zeros():
    """A gigabyte of zeros: after a full flush, one deflated block can be repeated."""
    packer = zlib.compressobj()
    first, block = (packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    return first + block * 1023


def endless_profile():
    return png_with(b"iCCPx\0\0" + endless_zeros())


def endless_lzw():
    """Each code is one byte longer than the last, until the table is cleared."""
    codes = [256, 0, *range(258, 4094)]
    widths = [9, *(max(9, (258 + n).bit_length()) for n in range(len(codes) - 1))]
    bits = "".join(f"{code:0{width}b}" for code, width in zip(codes, widths, strict=True))
    bits = bits + (f"{256:012b}" + bits[9:]) * 100
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


def pdf_with(data, filters):
    return pdf(stream(data, b"/N 3 /Filter " + filters), space=b"[/ICCBased 6 0 R]")


def tiff(*pages):
    """Gray pages of one pixel. Each is (next, further fields), with pages named by number."""

    def place(number):
        return 0 if number is None else 16 + 150 * number

    data = bytearray(b"II*\0") + struct.pack("<I", place(0)) + bytes(8)
    for following, more in pages:
        fields = {256: (4, 1, 1), 257: (4, 1, 1), 258: (3, 1, 8), 262: (3, 1, 1)}
        fields |= {273: (4, 1, 8), 279: (4, 1, 1), **more}
        if 330 in fields:
            fields[330] = (4, 1, place(fields[330]))
        entries = b"".join(struct.pack("<HHII", tag, *fields[tag]) for tag in sorted(fields))
        ifd = struct.pack("<H", len(fields)) + entries + struct.pack("<I", place(following))
        data += ifd.ljust(150, b"\0")
    return data


def table_profile(grid):
    head = bytes((3, 3, grid, 0)) + bytes(36) + struct.pack(">HH", 2, 2)
    return SRGB.edit({"A2B0": RawTag("mft2", head + bytes(100))})


def staged_profile():
    """255 points on each of 15 axes."""
    curves = (b"curv" + bytes(8)) * 15
    offsets = struct.pack(">5I", 32, 0, 0, 32 + len(curves), 32)
    clut = b"\xff" * 15 + b"\0\2\0\0\0" + bytes(100)
    tag = RawTag("mAB ", bytes((15, 3, 0, 0)) + offsets + curves + clut)
    return bytes(SRGB.edit({"A2B0": tag}, color_space="FCLR"))


def resized(name, marker, skip, layout, *size):
    data = bytearray((FIXTURES / name).read_bytes())
    struct.pack_into(layout, data, data.index(marker) + skip, *size)
    return bytes(data)


def huge_png():
    chunk = b"IHDR" + struct.pack(">II5B", 1 << 30, 1 << 30, 8, 2, 0, 0, 0)
    data = saved(PIXELS, "PNG", "rec2020")
    return data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]


CONVERT = ["convert", "--from", "rec2020", "-o", "out.tif"]
LARGE = (4, 1, 1 << 30)
CASES = {
    "IFD loop": (lambda: tiff((1, {}), (0, {})), ["check"], "tiff-ifd-loop"),
    "SubIFD loop": (lambda: tiff((None, {330: 0})), ["check"], "tiff-ifd-loop"),
    "nested IFDs": (
        lambda: tiff(*[(None, {330: n + 1}) for n in range(40)], (None, {})),
        ["info"],
        "--max-nesting",
    ),
    "too many images": (
        lambda: tiff(*[(n + 1, {}) for n in range(100_000)], (None, {})),
        ["info"],
        "--max-images",
    ),
    "TIFF profile without end": (
        lambda: tiff((None, {34675: (7, 0xFFFF_FFFF, 8)})),
        ["check"],
        "tiff-profile-outside",
    ),
    "JP2 box that does not advance": (
        lambda: SIGNATURE + b"\0\0\0\1jp2h" + bytes(64),
        ["info"],
        "damaged-file",
    ),
    "JP2 box without end": (
        lambda: SIGNATURE + b"\0\0\0\1jp2h" + b"\xff" * 64,
        ["info"],
        "damaged-file",
    ),
    "HEIF boxes inside themselves": (
        lambda: BRAND + b"\0\0\0\0meta\0\0\0\0" + b"\0\0\0\0iprp" * 50_000,
        ["info"],
        "damaged-file",
    ),
    "JPEG segments without end": (
        lambda: b"\xff\xd8" + b"\xff\xfe\0\2" * 2_000_000,
        ["info"],
        "damaged-file",
    ),
    "profile that inflates": (endless_profile, ["info"], "--max-profile-bytes"),
    **{
        f"PDF profile under {name}": (make, ["info"], "--max-profile-bytes")
        for name, make in {
            "Flate": lambda: pdf_with(endless_zeros(), b"/FlateDecode"),
            "LZW": lambda: pdf_with(endless_lzw(), b"/LZWDecode"),
            "two filters": lambda: pdf_with(
                zlib.compress(b"\x81\0" * (8 << 20)), b"[/FlateDecode /RunLengthDecode]"
            ),
        }.items()
    },
    "PDF space inside itself": (
        lambda: pdf(b"[/Indexed 6 0 R 0 <00>]", space=b"6 0 R"),
        ["info"],
        '"done"',
    ),
    "JPEG XL profile without end": (
        lambda: absurd(profile=1 << 40),
        ["info"],
        "--max-profile-bytes",
    ),
    "too many tags": (
        lambda: bytes(SRGB)[:128] + struct.pack(">I", 5000) + bytes(60_000),
        ["info"],
        "--max-tags",
    ),
    "overlapping tags": (
        lambda: (
            bytes(SRGB)[:128]
            + struct.pack(">I", 4000)
            + b"".join(struct.pack(">4sII", b"%04d" % n, 48_132 + n, 900_000) for n in range(4000))
        ).ljust(1_000_000, b"\0"),
        ["info", "--tags"],
        "--max-profile-bytes",
    ),
    "absurd CLUT": (staged_profile, ["check"], "--max-clut-entries"),
    "CLUT that is not there": (
        lambda: jpeg(profile=table_profile(255)),
        ["convert", "-o", "out.jpg"],
        "profile-unusable",
    ),
    **{
        f"absurd {format}": (make, [*CONVERT, "--depth", "8"], "--max-pixels")
        for format, make in {
            "JPEG": lambda: resized("photo.jpg", b"\xff\xc0", 5, ">HH", 65_000, 65_000),
            "PNG": huge_png,
            "TIFF": lambda: tiff((None, {256: LARGE, 257: LARGE, 258: (3, 1, 16)})),
            "GIF": lambda: resized("plain-87a.gif", b"GIF", 6, "<HH", 65_000, 65_000),
            "JP2": lambda: resized("adobe-rgb.jp2", b"\xff\x51", 6, ">II", 1 << 30, 1 << 30),
            "BMP": lambda: resized("calibrated-rle.bmp", b"BM", 18, "<ii", 1 << 30, 1 << 30),
            "JPEG XL": lambda: absurd(side=1 << 30),
            "PSD": lambda: resized("adobe-rgb.psd", b"8BPS", 14, ">II", 300_000, 300_000),
        }.items()
    },
}


def run_capped(folder, data, command):
    (folder / "input").write_bytes(data)
    arguments = [sys.executable, "-c", CAPPED, *command, "input", "--json"]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode in (0, 1), done.stderr
    return done.stdout


@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_named_within_the_caps(tmp_path, case):
    make, command, expected = CASES[case]
    assert expected in run_capped(tmp_path, make(), command)


def test_nan_in_float_pixels_becomes_black_within_the_caps(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    tifffile.imwrite(tmp_path / "nan.tif", np.full((8, 8, 3), np.nan, "f4"), photometric="rgb")
    report = run_capped(tmp_path, (tmp_path / "nan.tif").read_bytes(), CONVERT)
    assert json.loads(report)["status"] == "done"
    assert (tifffile.imread(tmp_path / "out.tif") == 0).all()


def test_nan_in_a_table_is_reported_within_the_caps(tmp_path):
    matrix = b"matf" + bytes(4) + struct.pack(">HH12f", 3, 3, *[float("nan")] * 12)
    tag = RawTag("mpet", struct.pack(">HHIII", 3, 3, 1, 24, len(matrix)) + matrix)
    profile = SRGB.edit({"D2B1": tag})
    assert "float-not-finite" in run_capped(tmp_path, bytes(profile), ["check"])
    assert "profile-unusable" in run_capped(tmp_path, jpeg(profile=profile), ["convert", "-o", "a"])
