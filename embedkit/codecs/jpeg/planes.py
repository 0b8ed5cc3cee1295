"""JPEG layouts that Pillow does not handle: YCCK, and sampling such as 4:4:0 or 4:1:1.

A component in a scan of its own is coded exactly as a gray image is (ITU-T T.81 A.2.2), so gray
images of the components' sizes are joined under one frame header.
"""

import struct
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image

from embedkit.containers.jpeg.segments import END_OF_IMAGE, read_header
from embedkit.files.reader import BytesReader
from embedkit.pixels.raster import Samples, full_scale
from embedkit.transform import ycbcr

_FROM_RGB = ycbcr.from_rgb_matrix(ycbcr.BT601).round(6)  # ITU-T T.871 clause 7
_TO_YCC = tuple(np.column_stack((_FROM_RGB, (0, 128, 128))).ravel().tolist())
_SIZE = struct.Struct(">HH")
_SIZE_OFFSET, _COMPONENTS_OFFSET = 5, 10
_SCAN_OF_ONE = b"\xff\xda\x00\x08\x01"  # the component's name follows


def to_ycc(pixels: Samples) -> Samples:
    """The first three channels as YCbCr. Pillow's own mode of that name does not round."""
    image = Image.fromarray(np.ascontiguousarray(pixels[..., :3]))
    return np.asarray(image.convert("RGB", _TO_YCC))


def from_ycc(samples: Samples) -> Samples:
    """YCbCr or YCCK of any depth as libjpeg would give it: RGB, or inks as they are stored."""
    top = full_scale(samples.dtype)
    weights = np.linalg.inv(_FROM_RGB).astype(np.float32)
    centred = samples[..., :3] - np.array((0, top // 2 + 1, top // 2 + 1), np.float32)
    rgb = np.rint(centred @ weights.T).clip(0, top).astype(samples.dtype)
    return rgb if samples.shape[2] == 3 else np.dstack((~rgb, samples[..., 3]))


def to_ycck(inks: Samples) -> Samples:
    """What Pillow, which inverts all four channels, must be given in order to store YCCK."""
    return np.dstack((~to_ycc(inks), inks[..., 3]))


def join_planes(
    model: bytes,
    stored: Samples,
    sampling: Sequence[tuple[int, int]],
    encode_gray: Callable[[int, Samples], bytes],
) -> bytearray:
    """The `stored` samples under the header of `model`, a stream of any size and sampling."""
    _, frame, frame_end, _ = read_header(BytesReader(model), 0).frame
    stream = bytearray(model[:frame_end])
    _SIZE.pack_into(stream, frame + _SIZE_OFFSET, *stored.shape[:2])
    widest, tallest = map(max, zip(*sampling, strict=True))
    for number, (across, down) in enumerate(sampling):
        place = frame + _COMPONENTS_OFFSET + 3 * number
        stream[place + 1] = across << 4 | down
        plane = Image.fromarray(stored[..., number]).reduce((widest // across, tallest // down))
        gray = encode_gray(number, np.atleast_3d(np.asarray(plane)))
        scans = gray[read_header(BytesReader(gray), 0).frame.end : -2]
        stream += scans.replace(_SCAN_OF_ONE + b"\1", _SCAN_OF_ONE + model[place : place + 1])
    return stream + END_OF_IMAGE
