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
    """One way in which a profile or an image departs from a standard, as `check` reports it.

    Attributes:
        code: A stable name for the fault, such as "tag-missing".
        severity: "error" if it can stop a reader or change colours, and otherwise "warning".
        clause: The standard and the clause that it breaks.
        message: The fault in words, which may change between releases.
        index: The image concerned; None for a profile file, or for the file as a whole.
    """

    code: str
    severity: Severity
    clause: str
    message: str
    index: int | None = None


@dataclass(frozen=True)
class Notice:
    """A warning: something was guessed, passed over or could not be kept.

    Attributes:
        code: A stable name for the warning, such as "alpha-flattened".
        message: The warning in words, which may change between releases.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


Warn = Callable[[str, str], None]
"""Takes a warning's code and its message."""


def ignore_warning(code: str, message: str) -> None:
    """Takes the warnings that concern nobody, or that another step reports."""
