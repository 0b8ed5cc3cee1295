"""Everyday jobs on real pictures, in a running program, against pyvips.

Words after the section's name choose the rows that contain one: python -m benchmarks everyday:png
"""

import io
import os
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import glymur
import imagecodecs
import numpy as np
import pillow_heif
import pyvips
import tifffile
from PIL import Image

import embedkit
from benchmarks import photographs as files
from benchmarks.race import heading, median_time, row, turns

_SECONDS_A_ROW = 2.5
WEB = {"format": "jpeg", "fit": 1600, "quality": 85}
JPEG = {"format": "jpeg", "quality": 85}


class Job(NamedTuple):
    label: str
    source: Callable[[], bytes]
    options: dict[str, Any]
    floor: float
    peer: Mapping[str, Any] = {}
    """What pyvips must also be told, to write a file of about our size."""


JOBS = (
    Job("RGBA PNG screenshot, web", files.screenshot, WEB, 1.3),
    Job("Lossless JP2, web", files.jp2, WEB, 1.05),
    Job("16-bit TIFF, web", files.deep_tiff, WEB, 1.5),
    Job("WebP to a 400-pixel JPEG", files.webp, WEB | {"fit": 400}, 1.2),
    Job("Progressive JPEG, web", files.progressive_jpeg, WEB, 1.2),
    Job("iPhone HEIC, web", files.heic, WEB, 1.15),
    Job("iPhone HEIC to JPEG", files.heic, JPEG, 1.15),
    Job(
        "PNG photo to PNG, at an equal size", files.png, {"format": "png"}, 1.3, {"filter": "paeth"}
    ),
    Job("PNG screenshot to PNG", files.screenshot, {"format": "png"}, 1.3),
    Job("JPEG to 256 pixels", files.jpeg, WEB | {"fit": 256}, 1.3),
    Job("WebP to WebP", files.webp, {"format": "webp", "quality": 80}, 1.1),
    Job(
        "JPEG to a 1,600-pixel WebP",
        files.jpeg,
        {"format": "webp", "fit": 1600, "quality": 80},
        1.1,
    ),
    Job("AVIF, web", files.avif, WEB, 1.1),
    Job("Lossless JP2 to JPEG", files.jp2, JPEG, 1.1),
    Job("LZW TIFF to JPEG", files.lzw_tiff, JPEG, 1.4),
    Job("Progressive JPEG to the same", files.progressive_jpeg, JPEG | {"progressive": True}, 1.4),
    Job("JPEG, web", files.jpeg, WEB, 1.7),
    Job("Turned JPEG, web", files.turned_jpeg, WEB, 1.7),
    Job("LZW TIFF to the same", files.lzw_tiff, {"format": "tiff"}, 1.6),
    Job(
        "JPEG to a 1,600-pixel AVIF",
        files.jpeg,
        {"format": "avif", "fit": 1600, "quality": 60},
        1.6,
    ),
    Job("Small JPEG to JPEG", files.small_jpeg, JPEG, 1.6),
    Job("JPEG to JPEG", files.jpeg, JPEG, 1.6),
    Job("Animated GIF, shrunk", files.gif, {"format": "gif", "fit": 320}, 1.6),
)
FURTHER = (Job("JPEG XL, web", files.jxl, WEB, 1), Job("PSD, web", files.psd, WEB, 1))
"""Outside the geometric mean."""


@cache
def _jp2_file(data: bytes) -> Path:
    """glymur reads only files."""
    (path := files.KEPT / "peer.jp2").write_bytes(data)
    return path


def _decode_jp2(data: bytes, fit: int | None) -> Any:
    """The lowest resolution that still covers `fit`. imagecodecs is quicker for the highest."""
    if not fit:  # The bare codestream, since the library would apply the profile.
        stream = data[data.index(b"\xff\x4f\xff\x51") :]
        return imagecodecs.jpeg2k_decode(stream, numthreads=os.cpu_count())
    glymur.set_option("lib.num_threads", os.cpu_count())
    file = glymur.Jp2k(_jp2_file(data))
    step = 1 << max((max(file.shape) // fit).bit_length() - 1, 0)
    return file[::step, ::step]


FOREIGN: dict[str, Callable[[bytes, int | None], Any]] = {
    "heic": lambda data, _: np.asarray(pillow_heif.open_heif(data)),
    "jp2": _decode_jp2,
    "jxl": lambda data, _: imagecodecs.jpegxl_decode(data, numthreads=os.cpu_count()),
    "psd": lambda data, _: np.asarray(Image.open(io.BytesIO(data))),
}
"""Decoders for what the wheel of pyvips cannot read."""


@cache
def _profile_file() -> str:
    (path := files.KEPT / "p3.icc").write_bytes(files.ICC)
    return str(path)


def open_by_pyvips(data: bytes, kind: str, fit: int | None, crop: bool = False) -> pyvips.Image:
    """The picture in sRGB, by the quickest way that pyvips has."""
    shrinking = {"height": fit, "size": "down", "crop": "centre" if crop else "none"}
    if kind == "gif":
        return pyvips.Image.thumbnail_buffer(data, fit, option_string="n=-1", **shrinking)
    if kind not in FOREIGN and fit:
        return pyvips.Image.thumbnail_buffer(data, fit, output_profile="srgb", **shrinking)
    if kind in FOREIGN:
        image = pyvips.Image.new_from_array(FOREIGN[kind](data, fit), interpretation="srgb")
        image = image.thumbnail_image(fit, **shrinking) if fit else image
    else:
        image = pyvips.Image.new_from_buffer(data, "", access="sequential")
    linking = {"intent": "relative", "black_point_compensation": True}
    return image.icc_transform("srgb", embedded=True, input_profile=_profile_file(), **linking)


def save_by_pyvips(image: pyvips.Image, options: dict[str, Any], **more: Any) -> bytes:
    quality, keep = options.get("quality"), {"keep": "icc", **more}
    match options["format"]:
        case "jpeg":
            image = image.flatten(background=255) if image.hasalpha() else image
            data = image.jpegsave_buffer(Q=quality, interlace="progressive" in options, **keep)
        case "webp":
            data = image.webpsave_buffer(Q=quality, **keep)
        case "avif":
            data = image.heifsave_buffer(Q=quality, compression="av1", effort=2, **keep)
        case "tiff":
            data = image.tiffsave_buffer(compression="lzw", predictor="horizontal", **keep)
        case name:
            data = image.write_to_buffer(f".{name}", **keep)
    return bytes(data)


def _codecs_alone(data: bytes, kind: str, output: bytes, options: dict[str, Any]) -> str:
    """The libraries' times to decode the input at its cheapest scale, and to encode the output."""
    result = Image.open(io.BytesIO(output))
    settings = {key: options[key] for key in ("quality", "progressive") if key in options}
    settings |= {"tiff": {"compression": "tiff_lzw"}, "gif": {"save_all": True}}.get(
        options["format"], {}
    )

    def decode() -> object:
        if kind in FOREIGN:
            return FOREIGN[kind](data, options.get("fit"))
        if kind == "tiff":
            return tifffile.imread(io.BytesIO(data))
        (image := Image.open(io.BytesIO(data))).draft(None, (max(result.size), 1))
        return [image.seek(n) or image.load() for n in range(getattr(image, "n_frames", 1))]

    result.load()
    steps = [decode, lambda: result.save(io.BytesIO(), options["format"], **settings)]
    return " + ".join(median_time(times).removesuffix(" ms") for times in turns(steps, 1)) + " ms"


def _race(job: Job) -> float:
    data, options = job.source(), job.options
    kind, cpu = embedkit.inspect(data).format, []

    def ours() -> bytes:
        start = time.process_time()
        result = embedkit.to_srgb(data, strip_metadata=True, **options)
        cpu.append(time.process_time() - start)
        return result.data

    def theirs() -> bytes:
        return save_by_pyvips(open_by_pyvips(data, kind, options.get("fit")), options, **job.peer)

    start, outputs = time.perf_counter(), (ours(), theirs())
    rounds = min(max(int(_SECONDS_A_ROW / (time.perf_counter() - start)), 3), 99)
    own, peer = turns([ours, theirs], rounds)
    ratio = statistics.median(b / a for a, b in zip(own, peer, strict=True))
    sizes = " / ".join(f"{len(each) / 1000:,.0f}" for each in outputs)
    times = map(median_time, (own, tuple(cpu[2:]), peer))
    limit = _codecs_alone(data, kind, outputs[0], options)
    row(job.label, *times, limit, f"{sizes} kB", f"{ratio:.2f}x", f"{job.floor}x")
    return ratio


def run(words: Sequence[str] = ()) -> None:
    pyvips.cache_set_max(0)  # or it would answer a repeated request from memory
    heading("Work", "embedkit", "Its CPU", "pyvips", "Codecs alone", "Sizes", "Ratio", "Floor")
    chosen = [
        job for job in (*JOBS, *FURTHER) if not words or any(w in job.label.lower() for w in words)
    ]
    ratios = {job.label: _race(job) for job in chosen}
    if not words:
        mean = statistics.geometric_mean(ratios[job.label] for job in JOBS)
        row(f"**Geometric mean of the first {len(JOBS)}**", *[""] * 5, f"**{mean:.2f}x**", "1.5x")
