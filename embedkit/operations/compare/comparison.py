"""What `compare` reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from embedkit.findings import Notice

if TYPE_CHECKING:
    from embedkit.operations.batch import Outcome


@dataclass(frozen=True)
class Comparison:
    """Of two images, two profiles or two folders. A figure that does not apply is None."""

    other: str | None
    """What the first was compared with; None for a file that has no partner."""
    difference: str | None = None
    """How they differ, in words; None if they do not."""
    same_samples: bool | None = None
    mean_delta_e: float | None = None
    """CIEDE2000. Of folders, the mean of the files' means."""
    max_delta_e: float | None = None
    gamut_volumes: tuple[float | None, float | None] | None = None
    """Of two profiles, in cubic CIELAB units."""
    warnings: tuple[Notice, ...] = ()
    files: tuple["Outcome", ...] = ()
    """Of two folders, what became of each pair."""

    @property
    def same(self) -> bool:
        return self.difference is None
