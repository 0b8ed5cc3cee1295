"""How a gain map relates the SDR and the HDR rendition of a picture (ISO 21496-1).

With a sample `v` of the map from 0 to 1, and in linear light whose SDR white is 1:

    hdr + hdr_offset = (sdr + sdr_offset) * 2 ** (low + (high - low) * v ** (1 / gamma))
"""

from typing import NamedTuple


class Channel(NamedTuple):
    low: float
    high: float
    gamma: float = 1
    sdr_offset: float = 0
    hdr_offset: float = 0


class Gains(NamedTuple):
    """What the samples of a gain map mean."""

    channels: tuple[Channel, ...]
    """One for all, or red, green and blue."""
    sdr_headroom: float
    """In stops, as is the next: a display with no more than this shows the SDR rendition."""
    hdr_headroom: float
    base_is_hdr: bool = False
    in_base_space: bool = True
    """Whether the formula holds in the primaries of the stored rendition, or of the other one."""
    apple: bool = False
    """Whether `v` is instead on the sRGB curve, and runs in linear light from 1 to 2 ** high."""


class GainMap(NamedTuple):
    """That of a file's primary image."""

    image: int
    """The index of the image that holds its samples."""
    gains: Gains
    alternate: int
    """The image whose colour signals are those of the rendition that is not stored."""
