"""What happened to a file, and to a whole batch, in words."""

from collections import Counter

from embedkit.cli.terminal import Line, Style, Styled
from embedkit.operations.batch import Outcome
from embedkit.profile import Profile

# Every verdict, in the order and the words of the closing line.
_DONE: dict[str, tuple[str, Style]] = {
    "read": ("read", "green"),
    "sound": ("sound", "green"),
    "extracted": ("extracted", "green"),
    "embedded": ("embedded", "green"),
    "replaced": ("replaced", "green"),
    "stripped": ("stripped", "green"),
    "converted": ("converted", "green"),
    "tagged": ("tagged", "green"),
    "copied": ("unchanged", "green"),
    "no-profile": ("with no profile", "yellow"),
    "doubtful": ("with warnings", "yellow"),
    "faulty": ("with errors", "red"),
    "failed": ("failed", "red"),
}
_SKIPPED = {
    "not-an-image": "not an image",
    "output-exists": "output exists",
    "duplicate": "named twice",
    "folder-link": "link to a folder",
    "broken-link": "broken link",
}
_INFINITIVES = {
    "extracted": "extract",
    "embedded": "embed",
    "replaced": "replace",
    "stripped": "strip",
    "converted": "convert",
    "tagged": "tag",
}


def verdict(operation: str, outcome: Outcome) -> str:
    """One word for what became of a file."""
    if outcome.status != "done":
        return outcome.reason or "failed"
    if operation == "inspect":
        return "read"
    if operation == "check":
        severities = {finding.severity for finding in outcome.value}
        return "faulty" if "error" in severities else "doubtful" if severities else "sound"
    if operation == "extract":
        return "no-profile" if outcome.value is None else "extracted"
    return str(outcome.value.action)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def profile_name(profile: Profile) -> str:
    return profile.description or "(no description)"


def problems(outcome: Outcome, with_warnings: bool) -> list[Line]:
    if outcome.error:
        return [[Styled("error: ", "red"), str(outcome.error)]]
    notices = getattr(outcome.value, "warnings", ()) if with_warnings else ()
    return [warning(f"{outcome.source}: {each.message}", each.code) for each in notices]


def warning(message: str, code: str) -> Line:
    return [Styled("warning: ", "yellow"), message, Styled(f" [{code}]", "dim")]


def status_line(verdict: str, outcome: Outcome, dry_run: bool) -> Line:
    """What was done to a file that did not fail, or would be."""
    if verdict in _SKIPPED:
        return [f"{outcome.source}: ", Styled(f"skipped ({_SKIPPED[verdict]})", "dim")]
    if verdict == "no-profile":
        return [f"{outcome.source}: ", Styled("no profile", "yellow")]
    output = outcome.output
    moved = output is not None and output != type(output)(outcome.source)
    word = _DONE[verdict][0]
    if dry_run:
        word = f"would {_INFINITIVES.get(verdict, 'copy' if moved else 'leave unchanged')}"
    place = f"{outcome.source} -> {output}" if moved else outcome.source
    return [f"{place}: ", Styled(word, "green"), _details(verdict, outcome)]


def _details(verdict: str, outcome: Outcome) -> str:
    value = outcome.value
    if verdict == "extracted":
        return f" {profile_name(value)} ({counted(len(value), 'byte')})"
    name = profile_name(value.source_profile) if value.source_profile else value.source_cicp
    if name and verdict == "converted":
        return f" from {name} ({value.source_origin})"
    return f" {name}" if name and verdict in ("replaced", "stripped") else ""


def totals(counts: Counter[str], opening: str) -> Line:
    """The closing line of a batch."""
    parts: Line = [
        Styled(f"{counts[verdict]:,} {words}", style)
        for verdict, (words, style) in _DONE.items()
        if counts[verdict]
    ]
    parts += [
        f"{counts[why]:,} skipped ({words})" for why, words in _SKIPPED.items() if counts[why]
    ]
    line: Line = [opening, Styled(counted(counts.total() - counts["warned"], "file"), "bold")]
    for number, part in enumerate(parts):
        line += [", " if number else ": ", part]
    if counts["warned"]:
        line += ["; ", Styled(f"{counts['warned']:,} with warnings", "yellow")]
    return line
