"""What a press asks beyond colour: that black ink alone stays so, and a limit to all its inks.

Both are put around a pipeline that is already optimised, and work on samples as they are stored.
So the limit holds after rounding, and colours that neither concerns do not change by one bit.
"""

from dataclasses import dataclass
from math import floor, sqrt

from embedkit.transform.curves import Floats, Table
from embedkit.transform.stages import InkLimit, KeepBlack, Stage

ALL_SOLID = 400
"""The percentage that no pixel can exceed."""

_NOISE, _REACH = 4 / 255, 25 / 255  # of a coloured ink, beside solid black
_FLOAT_MARGIN = 1e-6  # more than single precision adds to a sum of inks


@dataclass(frozen=True, eq=False)
class Inking:
    black: Floats | None = None
    """What evenly spaced tints of black ink alone become."""
    limit: float = ALL_SOLID

    def around(
        self, stages: list[Stage], source_top: int | None, target_top: int | None
    ) -> list[Stage]:
        """A top is the greatest code of an integer type, and None for floats."""
        given, solid = source_top or 1, target_top or 1
        if self.black is not None:
            black = Table(self.black * solid, 0, given)
            stages = [KeepBlack(stages, black, _NOISE * sqrt(given), _REACH * sqrt(given))]
        if self.limit < ALL_SOLID:
            stages = [*stages, limiter(self.limit, target_top)]
        return stages


def limiter(percent: float, top: int | None) -> InkLimit:
    if top:
        return InkLimit(floor(percent * top / 100), top, whole=True)
    return InkLimit(percent / 100 - _FLOAT_MARGIN, 1, whole=False)
