"""The author's SDR picture, where a file stores an HDR one and a gain map that leads down to it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from embedkit.containers.metadata.gains import Gains
from embedkit.containers.records import Signal
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.findings import Warn
from embedkit.operations import declared
from embedkit.operations.convert.hdr import light
from embedkit.operations.convert.hdr.stops import read_stops
from embedkit.operations.convert.policy import Policy
from embedkit.operations.source.file import SourceFile
from embedkit.pixels import alpha, gain_map
from embedkit.pixels.costs import Shape
from embedkit.pixels.gain_map import FLOAT
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type
from embedkit.profile import ColorModel
from embedkit.transform import Transform

_BAND_ROWS = 64


class SdrRendition(NamedTuple):
    """It stands in for the primary image, since it is truer than a tone map."""

    image: int
    gains: Gains
    stops: Samples
    stored: light.Colours
    """The colours of the HDR picture."""
    signal: Signal
    """The colours of the SDR picture."""

    def memory(self, base: Shape) -> int:
        """What `render` holds: the map, also at the picture's size, and a band."""
        stretched = gain_map.stretching_memory(base._replace(channels=self.stops.shape[-1]), base)
        return self.stops.nbytes + stretched + 200 * _BAND_ROWS * base.width

    def render(self, base: Raster) -> Raster:
        """The SDR picture for the raster of the primary image. Other rasters stay as they are."""
        if base.index != self.image:
            return base
        sdr = light.first_colours([self.signal])
        space = self.stored if self.gains.in_base_space else sdr
        to_xyz, encode = light.primaries_matrix(space), Transform("xyz", sdr, bpc=False)

        def bands() -> Iterator[Samples]:
            whole, top = gain_map.stretch_map(self.stops, (base.width, base.height)), 0
            for band in base.strips(_BAND_ROWS):
                colours, others = np.split(as_type(band, FLOAT), [3], axis=-1)
                if base.alpha is Alpha.PREMULTIPLIED:
                    colours = alpha.unpremultiply(colours, others[..., :1])
                hdr = light.linearise(colours, self.stored, space)
                linear = gain_map.apply_gains(hdr, whole[top : top + len(band)], self.gains)
                yield np.dstack((encode.apply(linear.clip(0) @ to_xyz).clip(0, 1), others))
                top += len(band)

        cover = Alpha.NONE if base.alpha is Alpha.NONE else Alpha.STRAIGHT
        return replace(base, bands=bands, bits=8, alpha=cover)


def find_sdr_rendition(source: SourceFile, policy: Policy, warn: Warn) -> SdrRendition | None:
    """The map is decoded now, since a broken one changes which colours the plan starts from."""
    found, index = source.gain_map, source.survey.primary
    if isinstance(found, str) or not found.gains.base_is_hdr:
        return None
    base, alternate = source.images[index], source.images[found.alternate].signals
    if (
        policy.from_ is not None
        or policy.keeps_source
        or light.hdr_points(policy.to)
        or light.hdr_points(light.first_colours(alternate))
        or base.model is not ColorModel.RGB
        or base.frames > 1
    ):
        return None
    try:
        stops = read_stops(source, found)
    except (DamagedFileError, UnsupportedError) as error:
        warn("gain-map-dropped", f"the author's SDR picture cannot be made: {error}")
        return None
    signal = light.first_signal(alternate) or declared.EXIF_SRGB
    return SdrRendition(
        index, found.gains, stops, light.first_colours(source.signals(index)), signal
    )
