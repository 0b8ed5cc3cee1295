"""The picture to which a gain map leads, where that suits the target and the stored one does not.

That is the author's SDR picture of a file that stores HDR, or the HDR picture for PQ or HLG.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from embedkit.containers import Format
from embedkit.containers.metadata.gains import Gains
from embedkit.containers.records import Signal
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.findings import Warn
from embedkit.operations import declared
from embedkit.operations.convert.hdr import light
from embedkit.operations.convert.hdr.planes import read_planes
from embedkit.operations.convert.policy import Policy
from embedkit.operations.source.file import SourceFile
from embedkit.pixels import alpha, gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.gain_map import FLOAT
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type
from embedkit.profile import ColorModel
from embedkit.transform import Transform
from embedkit.transform.hdr import PQ, REFERENCE_WHITE

_BAND_ROWS = 64
_HDR = Signal("gain-map", light.REC2100_PQ)
_peaks: WeakKeyDictionary[SourceFile, list[float]] = WeakKeyDictionary()


class Rendition(NamedTuple):
    """It stands in for the primary image."""

    image: int
    gains: Gains
    planes: Samples
    stored: light.Colours
    """The colours of the picture that the file stores."""
    space: light.Colours
    """The colours in whose primaries the gains apply."""
    signal: Signal
    """The colours of this rendition."""
    bits: int
    peaks: list[float]
    """The greatest signal of each band that has been rendered, for any output of the input."""

    def measure_peak(self) -> float:
        """The brightest channel of the HDR picture in cd/m2, once that has been read."""
        return REFERENCE_WHITE * float(PQ[0].function(np.array(max(self.peaks, default=0.0))))

    def memory(self, base: Shape) -> int:
        """What `render` holds: the map, also at the picture's size, and a band."""
        own = base._replace(channels=len(self.planes), bits=8 * self.planes.itemsize)
        stretched = gain_map.stretching_memory(own, base)
        return self.planes.nbytes + stretched + 200 * _BAND_ROWS * base.width

    def render(self, base: Raster) -> Raster:
        """This rendition for the raster of the primary image. Other rasters stay as they are."""
        if base.index != self.image:
            return base
        to_xyz = light.primaries_matrix(self.space).astype(FLOAT)
        encode = Transform("xyz", light.first_colours([self.signal]), bpc=False)

        def bands() -> Iterator[Samples]:
            whole, top = gain_map.stretch_map(self.planes, (base.width, base.height)), 0
            for band in base.strips(_BAND_ROWS):
                colours, others = np.split(as_type(band, FLOAT), [base.colours], axis=-1)
                if base.alpha is Alpha.PREMULTIPLIED:
                    colours = alpha.unpremultiply(colours, others[..., :1])
                stored = light.linearise(colours, self.stored, self.space)
                stops = gain_map.decode_stops(whole[top : top + len(band)], self.gains)
                linear = gain_map.apply_gains(stored, stops, self.gains)
                signal = encode.apply(linear.clip(0) @ to_xyz).clip(0, 1)
                self.peaks.append(float(signal.max()))
                yield np.dstack((signal, others))
                top += len(band)

        cover = Alpha.NONE if base.alpha is Alpha.NONE else Alpha.STRAIGHT
        return replace(base, bands=bands, bits=self.bits, alpha=cover)


def find_rendition(
    source: SourceFile, format: Format, policy: Policy, warn: Warn
) -> Rendition | None:
    """The map is decoded now, since a broken one changes which colours the plan starts from."""
    found, index = source.gain_map, source.survey.primary
    wants_hdr = bool(light.hdr_points(policy.to))
    if isinstance(found, str) or found.gains.base_is_hdr == wants_hdr or policy.keeps_source:
        return None
    base, alternate = source.images[index], source.images[found.alternate].signals
    stored = light.first_colours(source.signals(index), policy.assume)
    if wants_hdr:
        # Only AVIF is commonly shown with ten bits. Other formats' readers expect sixteen.
        signal, bits = _HDR, 16 if 16 in format.capacity.depths else 10
        sdr, other = stored, light.first_colours(alternate, stored)
    else:
        signal, bits = light.first_signal(alternate) or declared.EXIF_SRGB, 8
        sdr = other = light.first_colours([signal])
    if (
        policy.from_ is not None
        or light.hdr_points(sdr)
        or base.model is not ColorModel.RGB
        or base.frames > 1
    ):
        return None
    try:
        planes = read_planes(source, found)
    except (DamagedFileError, UnsupportedError) as error:
        kind = "HDR" if wants_hdr else "SDR"
        warn("gain-map-dropped", f"the author's {kind} picture cannot be made: {error}")
        return None
    space = stored if found.gains.in_base_space else other
    peaks = _peaks.setdefault(source, [])
    return Rendition(index, found.gains, planes, stored, space, signal, bits, peaks)
