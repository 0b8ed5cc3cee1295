"""What happened to a file, in words."""

from embedkit.cli.terminal import Line, Styled
from embedkit.files.paths import as_path
from embedkit.operations.batch import Outcome
from embedkit.operations.batch.tally import describe_verdict, format_count
from embedkit.profile import Profile

_INFINITIVES = {
    "extracted": "extract",
    "embedded": "embed",
    "replaced": "replace",
    "stripped": "strip",
    "converted": "convert",
    "tagged": "tag",
}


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
    if outcome.status == "skipped":
        return [f"{outcome.source}: ", Styled(describe_verdict(verdict), "dim")]
    if verdict == "no-profile":
        return [f"{outcome.source}: ", Styled("no profile", "yellow")]
    output = outcome.output
    moved = output is not None and output != as_path(outcome.source)
    word = describe_verdict(verdict)
    if dry_run:
        word = f"would {_INFINITIVES.get(verdict, 'copy' if moved else 'leave unchanged')}"
    place = f"{outcome.source} -> {output}" if moved else outcome.source
    if len(pages := getattr(outcome.value, "pages", [])) > 1:
        place += f" to {pages[-1].path}"
    return [f"{place}: ", Styled(word, "green"), _details(verdict, outcome)]


def _details(verdict: str, outcome: Outcome) -> str:
    value = outcome.value
    if verdict == "extracted":
        return f" {profile_name(value)} ({format_count(len(value), 'byte')})"
    name = profile_name(value.source_profile) if value.source_profile else value.source_cicp
    if name and verdict == "converted":
        return f" from {name} ({value.source_origin})"
    return f" {name}" if name and verdict in ("replaced", "stripped") else ""
