"""What `compare` reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from embedkit.findings import Notice

if TYPE_CHECKING:
    from embedkit.operations.batch import Outcome

SAME_COLOURS = 0.5
"""The greatest CIEDE2000 at which two colours count as the same."""


@dataclass(frozen=True)
class Comparison:
    """How two images, two profiles or two folders differ. A figure that does not apply is None.

    Attributes:
        other: The name of what the first was compared with; None for a file that has no partner.
        difference: How they differ, in words, such as "same samples, other colours"; None if they
            do not.
        same_samples: Whether two images are shown to have the same samples. Where some could not
            be decoded, that takes the same stored data.
        mean_delta_e: The mean colour difference in CIEDE2000. For folders, the mean of the files'
            means.
        max_delta_e: The greatest colour difference in CIEDE2000.
        gamut_volumes: For two profiles, the volume of each gamut in cubic CIELAB units.
        warnings: What could not be compared in full.
        files: For two folders, an `Outcome` for each pair.
        passed: Whether the command's status would be 0. Two images pass if they have the same
            samples, and their colours are within `max_delta_e` where that is given.
    """

    other: str | None
    difference: str | None = None
    same_samples: bool | None = None
    mean_delta_e: float | None = None
    max_delta_e: float | None = None
    gamut_volumes: tuple[float | None, float | None] | None = None
    warnings: tuple[Notice, ...] = ()
    files: tuple["Outcome", ...] = ()
    passed: bool = False

    @property
    def same(self) -> bool:
        """True if there is no `difference`, in samples or in colours."""
        return self.difference is None
