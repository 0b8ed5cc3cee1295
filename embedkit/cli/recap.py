"""How a batch ends: its failures once more, its warnings by code, and its totals."""

from collections.abc import Iterator

from embedkit.cli.terminal import Line, Styled
from embedkit.operations.batch.tally import VERDICTS, Tally, describe_verdict, format_count


def lines(tally: Tally, opening: str) -> Iterator[Line]:
    if tally.failures:
        yield [Styled("Failures:", "bold")]
        for file, (code, message, *_) in tally.failures:
            yield [f"  {file}: {message}", Styled(f" [{code}]", "dim")]
        if more := tally.failed - len(tally.failures):
            yield [f"  and {more:,} more; --report FILE lists them all"]
    for errors, title in ((True, "Errors"), (False, "Warnings")):
        counts = [(code, count) for (code, error), count in tally.rank_codes() if error == errors]
        if counts and (not errors or tally.failed > len(tally.failures)):
            yield [Styled(f"{title} by code:", "bold")]
            for code, count in counts:
                yield [
                    "  ",
                    Styled(code, "red" if errors else "yellow"),
                    f": {format_count(count, 'file')}",
                ]
    yield _totals(tally, opening)


def _totals(tally: Tally, opening: str) -> Line:
    line: Line = [opening, Styled(format_count(tally.files, "file"), "bold")]
    for number, verdict in enumerate(filter(tally.verdicts.get, VERDICTS)):
        words = f"{tally.verdicts[verdict]:,} {describe_verdict(verdict)}"
        line += [", " if number else ": ", Styled(words, VERDICTS[verdict][1])]
    if tally.warned:
        line += ["; ", Styled(f"{tally.warned:,} with warnings", "yellow")]
    return line
