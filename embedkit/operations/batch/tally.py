"""What became of each file of a batch in a word, and the counts of those words and of codes."""

from collections import Counter
from typing import Literal, NamedTuple

from embedkit.errors import EmbedkitError
from embedkit.operations.batch.table import Operation
from embedkit.operations.batch.task import Outcome

# Every verdict, with its words and its colour, in the order of the totals.
VERDICTS: dict[str, tuple[str, Literal["green", "yellow", "red", "dim"]]] = {
    "read": ("read", "green"),
    "sound": ("sound", "green"),
    "same": ("the same", "green"),
    "extracted": ("extracted", "green"),
    "embedded": ("embedded", "green"),
    "replaced": ("replaced", "green"),
    "stripped": ("stripped", "green"),
    "converted": ("converted", "green"),
    "tagged": ("tagged", "green"),
    "copied": ("unchanged", "green"),
    "no-profile": ("with no profile", "yellow"),
    "same-samples": ("same samples, other colours", "yellow"),
    "doubtful": ("with warnings", "yellow"),
    "different": ("different", "red"),
    "unpaired": ("with no partner", "red"),
    "faulty": ("with errors", "red"),
    "failed": ("failed", "red"),
    "not-an-image": ("skipped (not an image)", "dim"),
    "document": ("skipped (a document)", "dim"),
    "camera-raw": ("skipped (camera raw)", "dim"),
    "output-exists": ("skipped (output exists)", "dim"),
    "duplicate": ("skipped (named twice)", "dim"),
    "folder-link": ("skipped (link to a folder)", "dim"),
    "broken-link": ("skipped (broken link)", "dim"),
}
_FAILURES_KEPT = 100


class Remark(NamedTuple):
    """An error, a finding or a warning."""

    code: str
    message: str
    is_error: bool
    image: int | None = None


def judge_outcome(operation: Operation, outcome: Outcome) -> str:
    """One word for what became of a file."""
    if outcome.status != "done":
        return outcome.reason or "failed"
    return operation.verdict(outcome.value)


def describe_verdict(verdict: str) -> str:
    return VERDICTS[verdict][0]


def format_count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_error(error: EmbedkitError) -> str:
    """The error's message, without the file's name."""
    return str(error).removeprefix(f"{error.file}: ")


def list_remarks(outcome: Outcome) -> list[Remark]:
    if error := outcome.error:
        return [Remark(error.code, describe_error(error), True)]
    if isinstance(outcome.value, list):
        return [
            Remark(each.code, each.message, each.severity == "error", each.index)
            for each in outcome.value
        ]
    notices = getattr(outcome.value, "warnings", ())
    return [Remark(each.code, each.message, False) for each in notices]


class Tally:
    """The counts of a batch, in memory that does not grow with it."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self.files = self.warned = self.failed = 0
        self.verdicts: Counter[str] = Counter()
        self.failures: list[tuple[str, Remark]] = []
        """The first files that failed or have an error, each with its first error."""
        self._codes: Counter[tuple[str, bool]] = Counter()
        self.examples: dict[tuple[str, bool], tuple[str, str]] = {}
        """A file and a message for each code, as an error or not."""

    def add(self, outcome: Outcome) -> str:
        """Count `outcome`, and return its verdict."""
        self.files += 1
        self.verdicts[word := judge_outcome(self._operation, outcome)] += 1
        if not (said := list_remarks(outcome)):
            return word
        self.warned += bool(getattr(outcome.value, "warnings", ()))
        for key, message in {(each.code, each.is_error): each.message for each in said}.items():
            self._codes[key] += 1
            self.examples.setdefault(key, (outcome.source, message))
        if error := next((each for each in said if each.is_error), None):
            self.failed += 1
            if self.failed <= _FAILURES_KEPT:
                self.failures.append((outcome.source, error))
        return word

    def rank_codes(self) -> list[tuple[tuple[str, bool], int]]:
        """Each code, whether it is an error, and its number of files; the gravest first."""
        return sorted(self._codes.items(), key=lambda item: (not item[0][1], -item[1], item[0]))
