"""What embedkit reports short of an error: findings of `check`, and warnings of the others.

Codes are stable, and docs/codes.md lists them all. Messages may be reworded.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True)
class Finding:
    """One way in which a profile, or its embedding, departs from a standard."""

    code: str
    severity: Severity
    clause: str
    message: str
    index: int | None = None
    """The image concerned; None for a profile file, or for the file as a whole."""


@dataclass(frozen=True)
class Notice:
    """A warning: something was guessed, passed over or could not be kept."""

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


Warn = Callable[[str, str], None]
"""Takes a warning's code and its message."""
