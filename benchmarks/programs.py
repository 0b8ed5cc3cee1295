"""What a program asks beyond one file: a set of sizes, and arrays for a loader."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyvips
from PIL import Image, ImageCms, ImageOps

import embedkit
from benchmarks import photographs as files
from benchmarks.everyday import FOREIGN, JPEG, open_by_pyvips, save_by_pyvips
from benchmarks.race import race, race_heading

_SIZES = {"2048": {"fit": 2048}, "800": {"fit": 800}, "320": {"fit": 320}, "256": {"cover": 256}}
_SIDE = 224
_SRGB = ImageCms.createProfile("sRGB")


def run() -> None:
    pyvips.cache_set_max(0)  # or it would answer a repeated request from memory
    race_heading()
    _race_sizes("JPEG", files.jpeg(), rounds=15)
    _race_sizes("HEIC", files.heic(), rounds=3)
    with _one_core():
        _race_loaders()


def _race_sizes(name: str, data: bytes, rounds: int) -> None:
    kind, common = (
        name.lower(),
        embedkit.ConvertOptions(format="jpeg", quality=85, strip_metadata=True),
    )
    boxes = [(each.get("fit") or each["cover"], "cover" in each) for each in _SIZES.values()]

    def from_one_copy() -> object:
        largest = open_by_pyvips(data, kind, boxes[0][0]).copy_memory()
        smaller = (
            largest.thumbnail_image(side, height=side, crop="centre" if crop else "none")
            for side, crop in boxes[1:]
        )
        return [save_by_pyvips(image, JPEG) for image in (largest, *smaller)]

    peers: dict[str, Callable[[], object]] = {
        "pyvips, for each size": lambda: [
            save_by_pyvips(open_by_pyvips(data, kind, *box), JPEG) for box in boxes
        ],
        "pyvips, from one copy": from_one_copy,
        "embedkit, the largest alone": lambda: embedkit.convert(data, **(common | {"fit": 2048})),
    }
    label = f"`renditions`, four sizes of a 12 MP {name}"
    race(label, lambda: embedkit.renditions(data, _SIZES, **common), peers, rounds)  # type: ignore[arg-type]


def _race_loaders() -> None:
    """Mostly small JPEGs, as in a scraped collection, and some of everything else."""
    small = [
        files.save(files.photo().resize((side, side * 3 // 4)), "JPEG") for side in (400, 640, 1024)
    ]
    others = files.jpeg, files.turned_jpeg, files.png, files.screenshot, files.webp
    folder = [*small * 8, files.field("jpeg/maker-note-preview.jpg"), *(each() for each in others)]
    kinds = [embedkit.inspect(data).format for data in folder]
    assert not FOREIGN.keys() & kinds
    peers: dict[str, Callable[[], object]] = {
        "Pillow with ImageCms": lambda: list(map(_read_by_pillow, folder)),
        "pyvips": lambda: [
            open_by_pyvips(data, kind, _SIDE, crop=True).numpy()
            for data, kind in zip(folder, kinds, strict=True)
        ],
    }
    label = f"`read`, {len(folder)} mixed pictures to {_SIDE} pixels, on one core"
    race(label, lambda: [embedkit.read(data, cover=_SIDE, threads=1) for data in folder], peers, 7)


def _read_by_pillow(data: bytes) -> object:
    image: Image.Image = Image.open(io.BytesIO(data))
    image.draft("RGB", (2 * _SIDE, 2 * _SIDE))  # the margin that Pillow's own thumbnail leaves
    profile = image.info.get("icc_profile")
    image = ImageOps.exif_transpose(image).convert("RGB")
    image = ImageOps.fit(image, (_SIDE, _SIDE), Image.Resampling.LANCZOS)
    if profile:
        ImageCms.profileToProfile(image, io.BytesIO(profile), _SRGB, inPlace=True)
    return np.asarray(image)


@contextmanager
def _one_core() -> Iterator[None]:
    """For every thread of the process, since pyvips keeps its own."""
    cores, workers = os.sched_getaffinity(0), pyvips.concurrency_get()

    def allow(allowed: set[int]) -> None:
        for thread in os.listdir("/proc/self/task"):
            os.sched_setaffinity(int(thread), allowed)

    allow({min(cores)})
    pyvips.concurrency_set(1)
    try:
        yield
    finally:
        allow(cores)
        pyvips.concurrency_set(workers)
