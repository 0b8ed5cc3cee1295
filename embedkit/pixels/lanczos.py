"""The three-lobed Lanczos filter, on an array of bytes or of floats.

cykooz.resizer has Pillow's filter with vector instructions, at several times the speed. Pillow
serves on the platforms where it is not installed.
"""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from embedkit.pixels.costs import require_memory
from embedkit.pixels.overlap import threads
from embedkit.pixels.pillow import as_image
from embedkit.pixels.raster import Samples
from embedkit.pixels.resample import Box
from embedkit.pixels.strides import pack_pixels, view_memory

try:
    import cykooz_resizer as vectorised
except ImportError:
    vectorised = None

# cykooz.resizer aborts the process where Pillow raises MemoryError, so it gets only small jobs.
_WIDEST, _MOST_BYTES = 1 << 19, 1 << 26


def resize_rows(rows: Sequence[Samples], size: tuple[int, int], box: Box) -> Samples:
    """A `box` of the stacked `rows` at a new size. The filter reaches past the box."""
    (_, width, channels), dtype = rows[0].shape, rows[0].dtype
    # A decoder may leave a fourth byte after RGB, which costs less to filter than to remove.
    padded = [view_memory(part, 4) for part in rows] if dtype == np.uint8 else []
    whole = [part for part in padded if part is not None]
    rows, stored = (whole, 4) if len(whole) == len(rows) else (rows, channels)
    is_large = width > _WIDEST or sum(part.nbytes for part in rows) > _MOST_BYTES
    if vectorised is None or channels > 4 or is_large:
        return _resize_with_pillow(np.concatenate(rows), size, box)[..., :channels]
    name = "U8" if dtype == np.uint8 else "F32"
    kind = vectorised.PixelType[f"{name}x{stored}".removesuffix("x1")]
    left, top, right, bottom = box
    options = vectorised.ResizeOptions(
        vectorised.ResizeAlg.convolution(vectorised.FilterType.lanczos3),
        use_alpha=False,
        crop_box=vectorised.CropBox(left, top, _span(left, right), _span(top, bottom)),
    )
    data = b"".join(pack_pixels(part).data for part in rows)
    # Under `ulimit -v` a small job can fail too. Other threads may be making the same copies.
    require_memory(threads() * (3 * len(data) + (8 << 20)))
    source = vectorised.ImageData(width, sum(map(len, rows)), kind, data)
    target = vectorised.ImageData(*size, kind)
    vectorised.Resizer().resize(source, target, options)
    flat = np.frombuffer(target.get_buffer(), dtype, size[0] * size[1] * stored)
    return flat.reshape(size[1], size[0], stored).copy()[..., :channels]


def resize_unbounded_rows(rows: Sequence[Samples], size: tuple[int, int], box: Box) -> Samples:
    """As `resize_rows`, for floats that may lie far outside 0 to 1.

    A hundredth of a highlight can outweigh its surroundings, so the negative lobes would ring it
    with black. What is out of range passes through a filter that has none.
    """
    if all(part.min() >= 0 and part.max() <= 1 for part in rows):
        return resize_rows(rows, size, box)
    excess = np.concatenate(rows)
    inside = excess.clip(0, 1)
    excess -= inside
    smooth = _resize_with_pillow(excess, size, box, Image.Resampling.HAMMING)
    return np.add(resize_rows([inside], size, box), smooth, out=smooth)


def _resize_with_pillow(
    samples: Samples, size: tuple[int, int], box: Box, filter: int = Image.Resampling.LANCZOS
) -> Samples:
    channels = samples.shape[2]
    if samples.dtype == np.uint8 and channels in (3, 4):
        images = [as_image("RGBX" if channels == 3 else "CMYK", samples)]
    else:
        images = [Image.fromarray(samples[..., number]) for number in range(channels)]
    small = (image.resize(size, filter, box) for image in images)
    return np.dstack([np.asarray(image) for image in small])


def _span(start: float, end: float) -> float:
    """A length that no rounding carries past the end, which may be the edge of the image."""
    span = end - start
    return span if start + span <= end else span * (1 - 1e-12)
