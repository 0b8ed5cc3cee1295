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
from embedkit.errors import EmbedkitError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.codec import library_errors
from embedkit.pixels.raster import Samples
from embedkit.wording import verbatim

REMEDY = "install the psd extra (pip install 'psd-tools[composite]')"

# Shapes and gradients need the last two, which psd-tools imports only when it meets one.
_PACKAGES = ("psd_tools", "aggdraw", "scipy")
_DRAWN_EFFECTS = ("ColorOverlay", "GradientOverlay", "PatternOverlay", "Stroke")
_ADJUSTED_MODES = ("GRAYSCALE", "RGB", "CMYK")
# psd-tools takes a layer with only one of these blocks, as old files have, for empty pixels.
_OLD_ADJUSTMENTS = {b"brit": "brightnesscontrast", b"hue ": "huesaturation"}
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


def blend(reader: Reader, warn: Warn) -> Blend:
    """The visible layers on a transparent ground. No profile is applied."""
    from psd_tools import PSDImage
    from psd_tools.composite import composite

    with library_errors("read the layers"), _beyond_psd_tools(warn):
        document = PSDImage.open(reader.stream())
        layers = [layer for layer in document.descendants() if layer.is_visible()]
        limits.check("max_images", len(layers))
        planes = [layer for layer in layers if not layer.is_group()]
        masks = [layer.mask for layer in layers if layer.mask is not None]
        for kind in (planes, masks):
            limits.check("max_pixels", sum(max(each.width * each.height, 0) for each in kind))
        features = dict(sorted({each for layer in layers for each in _features(layer, document)}))
        colours, _, alpha = composite(document)
    return Blend(np.dstack((colours, alpha)), features)


@contextmanager
def _beyond_psd_tools(warn: Warn) -> Iterator[None]:
    """Report the damage that psd-tools passes over. Its failures do not prove the file at fault."""
    from psd_tools import PSDDecompressionWarning

    with _WARNING_FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (EmbedkitError, MemoryError, OSError):
            raise
        except Exception as error:
            cause = verbatim(str(error) or type(error).__name__)
            raise UnsupportedError(
                f"psd-tools cannot blend the layers ({cause})",
                remedy="save the file again with Maximize Compatibility on",
            ) from error
    if any(each.category is PSDDecompressionWarning for each in caught):
        warn("damaged-pixels", "a layer's channel cannot be decoded, and is taken as black")


def _features(layer: Any, document: Any) -> Iterator[tuple[str, bool]]:
    """What a layer has beyond pixels and masks, and whether psd-tools draws it at all."""
    from psd_tools.api.layers import AdjustmentLayer
    from psd_tools.composite.adjustments import ADJUSTMENT_FUNC

    mode, blending = document.color_mode.name, layer.blend_mode.name
    if layer.has_effects():
        for name in (type(effect).__name__ for effect in layer.effects if effect.enabled):
            yield f"the {name} effect", name in _DRAWN_EFFECTS
    if isinstance(layer, AdjustmentLayer):
        is_applied = layer.kind in ADJUSTMENT_FUNC and mode in _ADJUSTED_MODES
        yield f"the {layer.kind} adjustment", is_applied
    elif not (layer.has_pixels() or layer.is_group()):
        for key in _OLD_ADJUSTMENTS:
            if key in layer.tagged_blocks:
                yield f"the {_OLD_ADJUSTMENTS[key]} adjustment", False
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
