"""A conversion whose output is an array: the same plan, up to where the encoder would begin."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from embedkit.containers.formats import Capacity, Format
from embedkit.files.input import Source
from embedkit.operations.convert.conversion import advise_remedies
from embedkit.operations.convert.hdr.rendition import find_rendition
from embedkit.operations.convert.opening import open_source
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.convert.plan import memory
from embedkit.operations.convert.plan.encoding import convert_picture
from embedkit.operations.convert.plan.selection import select_frames, select_images
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.request import Request
from embedkit.operations.options import complete_options
from embedkit.operations.result import Log
from embedkit.pixels.raster import Alpha, Raster, Samples, full_scale
from embedkit.profile import ColorModel
from embedkit.wording import option

if TYPE_CHECKING:
    from embedkit.operations.read import ReadOptions

_ARRAY = Format(
    "array", "an array", "", "", (), b"",
    Capacity((ColorModel.GRAY, ColorModel.RGB), depths=(8, 16, 32), alpha=True),
)  # fmt: skip
_BESIDE_THE_PIXELS = ("gain-map-dropped", "metadata-dropped")
"""Warnings of what no array could hold."""


def read_array(given: Source, asked: "ReadOptions") -> Samples:
    log, mode = Log(asked["strict"]), asked["mode"]
    with _open_request(given, asked, log) as request:
        selection = select_images(request)
        steps = memory.conversion_steps(request, selection, None)
        with request.decode(selection.indices, selection.shrinks, steps) as picture:
            converted, _ = convert_picture(request, select_frames(request, picture))
            array = _gather(converted.rasters[0], np.dtype(asked["dtype"]), len(mode))
        for notice in log.close():
            warnings.warn(f"{notice.message} [{notice.code}]", stacklevel=3)
    return array


@contextmanager
def _open_request(given: Source, asked: "ReadOptions", log: Log) -> Iterator[Request]:
    def warn(code: str, message: str) -> None:
        if code not in _BESIDE_THE_PIXELS:
            log.warn(code, message)

    mode, shared = asked["mode"], {k: v for k, v in asked.items() if k not in ("mode", "dtype")}
    options: dict[str, Any] = {**complete_options(ConvertOptions, cast(ConvertOptions, shared))}
    options |= {"upright": True, "strip_metadata": True, "flatten": mode != "RGBA"}
    options["depth"] = 8 * np.dtype(asked["dtype"]).itemsize
    options["index"] = "primary" if asked["index"] is None else asked["index"]
    if mode == "L" and asked["to"] == "srgb":
        options["to"] = "sgray"
    settled = cast(ConvertOptions, options)
    policy, model = Policy(settled), ColorModel.GRAY if mode == "L" else ColorModel.RGB
    if policy.to.model is not model and not policy.keeps_source:
        raise ValueError(
            f"{option('mode', mode)} needs a profile for {model.label} in {option('to')}"
        )
    capacity = _ARRAY.capacity._replace(models=tuple({ColorModel.GRAY, model}))
    with open_source(given, [settled], warn) as (_, source), advise_remedies(in_place=False):
        format = _ARRAY._replace(capacity=capacity)
        rendition = find_rendition(source, format, policy, warn)
        yield Request(source, format, policy, settled, warn, rendition)


def _gather(raster: Raster, dtype: np.dtype[Any], channels: int) -> Samples:
    """The bands in one array. Gray fills every colour channel, and a lack of alpha is opaque."""
    array, top = np.empty((raster.height, raster.width, channels), dtype), 0
    if channels == 4 and raster.alpha is Alpha.NONE:
        array[..., 3] = full_scale(dtype)
    for band in raster.bands():
        rows, top = array[top : top + len(band)], top + len(band)
        if raster.channels == channels:
            rows[...] = band
            continue
        rows[..., :3] = band[..., : raster.colours]
        if raster.alpha is not Alpha.NONE:
            rows[..., 3] = band[..., -1]
    return array
