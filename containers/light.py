"""How bright an HDR picture is: CTA-861.3's content light levels, and SMPTE ST 2086's display."""

from typing import NamedTuple

REFERENCE_WHITE = 203
"""In cd/m2, as all levels are (ITU-R BT.2408)."""
PQ_LIMIT, HLG_LIMIT = 10_000, 1_000
"""The brightest that PQ can code, and the peak of HLG's reference display."""

# A lower level is one in the wrong unit, or that of a picture too dim for a tone map to touch.
_LEAST_PEAK = 100


class MasteringDisplay(NamedTuple):
    """The display on which a picture was graded, in the units that PNG and HEIF share."""

    red: tuple[int, ...]
    green: tuple[int, ...]
    blue: tuple[int, ...]
    white: tuple[int, ...]
    """Each is x and y, times 50,000."""
    most: int
    least: int
    """Luminances, times 10,000."""


class LightLevels(NamedTuple):
    """What a file states. A level of 0 is unknown."""

    brightest: float = 0
    """MaxCLL: the greatest channel of any pixel."""
    average: float = 0
    """MaxFALL: the mean of each pixel's greatest channel, in the brightest frame."""
    display: MasteringDisplay | None = None

    @property
    def peak(self) -> float | None:
        """The content's level if that is plausible, or else the display's, as browsers choose."""
        content = self.brightest if self.brightest >= self.average else 0
        levels = content, self.display.most / 10_000 if self.display else 0
        return next((each for each in levels if _LEAST_PEAK <= each <= PQ_LIMIT), None)
