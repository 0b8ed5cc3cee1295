"""Blending the layers of a PSD that has no composite, with psd-tools (the `psd` extra)."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.errors import EmbedkitError, LimitError, UnsupportedError, library_errors
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Samples
from embedkit.wording import option

REMEDY = "install the psd extra (pip install 'psd-tools[composite]')"

# Shapes and gradients need the last two, which psd-tools imports only when it meets one.
_PACKAGES = ("psd_tools", "aggdraw", "scipy")
_DRAWN_EFFECTS = (
    "ColorOverlay",
    "GradientOverlay",
    "PatternOverlay",
    "Stroke",
    "DropShadow",
    "OuterGlow",
)
_ADJUSTED_MODES = ("GRAYSCALE", "RGB", "CMYK")
_UNAPPLIED_IN_CMYK = ("huesaturation", "threshold")
_OLD_HUE = b"hue "
"""psd-tools takes a layer with only this block, as old files have, for empty pixels."""
_LAYER_BYTES, _LAYER_WORK = 1 << 14, 1 << 19
"""What psd-tools spends on a layer of any size."""
_FULL_RANGE = (0, 0xFFFF)
_WARNING_FILTERS = threading.Lock()

# Without a handler, what psd-tools logs would be printed among our own messages.
logging.getLogger("psd_tools").addHandler(logging.NullHandler())


class Blend(NamedTuple):
    pixels: Samples
    """Floats: the colours as the file would store them, with no matte, and then alpha."""
    features: dict[str, bool]
    """Whether psd-tools draws each at all."""

    def report(self, warn: Warn) -> None:
        message = "the file has no composite image, so psd-tools blended its layers"
        if approximated := [name for name, is_drawn in self.features.items() if is_drawn]:
            message += f"; these may differ from Photoshop's: {', '.join(approximated)}"
        warn("layers-blended", message)
        if omitted := [name for name, is_drawn in self.features.items() if not is_drawn]:
            warn("layers-incomplete", f"the blended picture lacks {', '.join(omitted)}")


def is_available() -> bool:
    return all(map(find_spec, _PACKAGES))


def blending_memory(reader: Reader, count: int) -> int:
    """psd-tools holds the file, and floats of the canvas for each group that it is inside."""
    check_work(count * _LAYER_WORK, reader.size)
    limits.check("max_memory", parsed := 3 * reader.size + count * _LAYER_BYTES)
    with _guard_psd_tools():
        document, layers = _open_document(reader)
        canvas = document.width * document.height
        planes = [max(each.width * each.height, 0) for each in layers if not each.is_group()]
        masks = [max(each.mask.width * each.mask.height, 0) for each in layers if each.mask]
        depth = max(map(_count_canvases, layers), default=0)
        drawn = sum(each.has_effects() + each.has_vector_mask() for each in layers)
    limits.check("max_nesting", depth)
    for kind in (planes, masks):
        limits.check("max_pixels", sum(kind))
    pixel = 4 * (min(document.channels, 4) + 2)  # floats of the colours, the shape and alpha
    check_work(pixel * ((len(layers) + 4 * drawn) * canvas + sum(planes + masks)), reader.size)
    largest = max([canvas, *planes, *masks])
    return parsed + int(pixel * ((4 + 6 * bool(drawn)) * largest + (3 + 3 * depth) * canvas))


def blend_document(request: Decoding) -> Blend:
    """The visible layers on a transparent ground. No profile is applied."""
    from psd_tools import PSDDecompressionWarning
    from psd_tools.composite import composite

    with _guard_psd_tools() as caught:
        document, layers = _open_document(request.reader)
        features = dict(
            sorted({each for layer in layers for each in _list_features(layer, document)})
        )
        omitted = [name for name, is_drawn in features.items() if not is_drawn]
        if omitted and not request.salvage:
            raise UnsupportedError(
                f"the file has no composite image, and a blend would lack {', '.join(omitted)}",
                remedy="save it again with Maximize Compatibility on, "
                f"or pass {option('force', True)}",
            )
        colours, _, alpha = composite(document)
    if any(each.category is PSDDecompressionWarning for each in caught):
        request.report_missing("a layer's channel cannot be decoded")
    return Blend(np.dstack((colours, alpha)), features)


def _open_document(reader: Reader) -> tuple[Any, list[Any]]:
    """The document, and its visible layers."""
    from psd_tools import PSDImage

    # This bounds each array that a pattern or a stroke asks for, of which several are held at once.
    document = PSDImage.open(reader.stream(), max_alloc_bytes=limits.value("max_memory") // 6)
    layers = [layer for layer in document.descendants() if layer.is_visible()]
    limits.check("max_images", len(layers))
    return document, layers


def _count_canvases(layer: Any) -> int:
    """How many canvases lie open under a layer: one for each group, and one if it is clipped."""
    groups = 0 if layer.parent.kind == "psdimage" else 1 + _count_canvases(layer.parent)
    return groups + bool(layer.clipping)


@contextmanager
def _guard_psd_tools() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings of psd-tools. Its failures do not prove the file at fault."""
    with (
        library_errors("read the layers"),
        _WARNING_FILTERS,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            yield caught
        except (EmbedkitError, MemoryError, OSError):
            raise
        except Exception as error:
            if "max_alloc_bytes" in str(error):
                raise LimitError(
                    "the layers need more memory than the limit; "
                    f"raise it with {option('max_memory')}"
                ) from error
            cause = str(error) or type(error).__name__
            raise UnsupportedError(
                f"psd-tools cannot blend the layers ({cause})",
                remedy="save the file again with Maximize Compatibility on",
            ) from error


def _list_features(layer: Any, document: Any) -> Iterator[tuple[str, bool]]:
    """What a layer has beyond pixels and masks, and whether psd-tools draws it at all."""
    from psd_tools.api.layers import AdjustmentLayer
    from psd_tools.composite.adjustments import ADJUSTMENT_FUNC

    mode, blending = document.color_mode.name, layer.blend_mode.name
    if layer.has_effects():
        for name in (type(effect).__name__ for effect in layer.effects if effect.enabled):
            yield f"the {name} effect", name in _DRAWN_EFFECTS
    if isinstance(layer, AdjustmentLayer):
        is_applied = layer.kind in ADJUSTMENT_FUNC and mode in _ADJUSTED_MODES
        is_applied &= mode != "CMYK" or layer.kind not in _UNAPPLIED_IN_CMYK
        yield f"the {layer.kind} adjustment", is_applied
    elif not (layer.has_pixels() or layer.is_group()):
        if _OLD_HUE in layer.tagged_blocks:
            yield "the huesaturation adjustment", False
        if layer.kind == "smartobject" or (layer.kind == "type" and layer.text.strip()):
            yield "text" if layer.kind == "type" else "a smart object", False
        elif layer.kind in ("shape", "gradientfill", "patternfill"):
            yield "shapes and fills", True
    if blending == "DISSOLVE" or (mode == "LAB" and blending not in ("NORMAL", "PASS_THROUGH")):
        yield f"the {blending.lower().replace('_', ' ')} blend mode", True
    ranges = layer._record.blending_ranges  # psd-tools has no public name for them
    pairs = (ranges.composite_ranges or (), *(ranges.channel_ranges or ()))
    if any(tuple(each) != _FULL_RANGE for pair in pairs for each in pair):
        yield "Blend If ranges", False
    if document.depth == 32 and layer.has_pixels() and (layer.numpy("color") > 1).any():
        yield "values brighter than white", False
