"""Running a command as a batch: reporting each outcome, and arriving at the exit status."""

import io
import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from enum import IntEnum
from typing import TYPE_CHECKING, Any, BinaryIO

from embedkit.cli import signals, terminal, text
from embedkit.errors import EmbedkitError, ProfileError
from embedkit.operations.batch import Outcome, batch
from embedkit.operations.batch.job import READERS

if TYPE_CHECKING:
    from embedkit.cli.summary import Census

FATAL = (EmbedkitError, ValueError, BrokenPipeError)
"""What ends a whole command: a bad profile or the like, a bad option, a reader that has gone."""


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    NO_PROFILE = 3


def run(
    operation: str,
    paths: Sequence[str],
    output: str | None = None,
    *,
    json: bool = False,
    tags: bool = False,
    summary: bool = False,
    verbose: bool = False,
    quiet: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> Exit:
    """Apply `operation` to `paths`. The `options` are those of `batch`."""
    many = len(paths) > 1 or (paths[0] != "-" and os.path.isdir(paths[0]))
    if operation == "extract" and output is None and paths[0] == "-":
        output = "-"
    verbose = verbose or (sys.stderr.isatty() and not many and not quiet)
    report = Report(operation, paths, json, tags, verbose, quiet, bool(options.get("dry_run")))
    if operation == "convert" and not many:
        signals.expect_long_calls()
    if summary:
        from embedkit.cli.summary import Census

        report.census = Census()
    try:
        with ExitStack() as stack:
            dest = destination(output, json)
            if scheduler:
                from embedkit.operations.batch.cluster import cluster

                options["executor"], threads = stack.enter_context(cluster(scheduler))
                options["jobs"] = options.get("jobs") or threads or None
            sources = map(_source_or_builtin if operation in READERS else source, paths)
            outcomes = batch(operation, list(sources), dest, **options)
            stack.enter_context(closing(outcomes))
            if many and not quiet and sys.stderr.isatty():
                from embedkit.cli.progress import Progress

                progress = stack.enter_context(Progress(paths, output))
                report.before_printing = progress.clear
                outcomes = progress.follow(outcomes)
            try:
                for outcome in outcomes:
                    report.add(outcome)
            except signals.Stopped as stopped:
                if many and stopped.number != signals.SIGPIPE:
                    report.conclude("stopped after ")
                raise
        if report.census:
            terminal.show(*report.census.lines(json))
    except FATAL as error:
        return give_up(error, json)
    if many:
        report.conclude("dry run of " if report.dry_run else "")
    return report.status()


def source(path: str) -> str | BinaryIO:
    if path == "-" and sys.stdin.isatty():
        raise ValueError("standard input is a terminal; pipe a file in, or name one")
    return sys.stdin.buffer if path == "-" else path


def _source_or_builtin(path: str) -> str | BinaryIO:
    """A file of the same name wins, since a shell's * may have given it."""
    if path == "-" or os.path.lexists(path):
        return source(path)
    from embedkit.profile.builtins import builtin, is_builtin

    if not is_builtin(path):
        return path
    stream = io.BytesIO(bytes(builtin(path)))
    stream.name = path
    return stream


def destination(output: str | None, json: bool) -> str | BinaryIO | None:
    if output != "-":
        return output
    if json:
        raise ValueError("--json and -o - cannot share standard output")
    if sys.stdout.isatty():
        raise ValueError("binary data is not written to a terminal; redirect it, or name a file")
    return sys.stdout.buffer


def give_up(error: Exception, json: bool) -> Exit:
    """Report one of the `FATAL` errors."""
    if isinstance(error, BrokenPipeError):
        raise signals.Stopped(signals.SIGPIPE) from None
    terminal.complain(error)
    if not isinstance(error, EmbedkitError):
        return Exit.USAGE
    if json:
        from embedkit.cli import json_lines

        json_lines.show(json_lines.failure(error))
    name = error.file or "-"
    mistyped = isinstance(error, ProfileError) and name[0] not in "-<" and not os.path.exists(name)
    return Exit.USAGE if mistyped else Exit.FAILED


class Report:
    """Prints each outcome, and counts them."""

    def __init__(
        self,
        operation: str,
        paths: Sequence[str],
        json: bool,
        tags: bool,
        verbose: bool,
        quiet: bool,
        dry_run: bool,
    ) -> None:
        self._operation = operation
        self._named = set(paths) | {"<stdin>"}
        self._json, self._tags, self._verbose, self._quiet = json, tags, verbose, quiet
        self._named_lacks_profile = False
        self.dry_run = dry_run
        self.counts: Counter[str] = Counter()
        self.census: Census | None = None
        """Takes the outcomes instead of standard output."""
        self.before_printing: Callable[[], None] = lambda: None

    def add(self, outcome: Outcome) -> None:
        verdict = text.verdict(self._operation, outcome)
        self.counts[verdict] += 1
        self.counts["warned"] += bool(getattr(outcome.value, "warnings", ()))
        named = outcome.source in self._named
        self._named_lacks_profile |= verdict == "no-profile" and named
        data: list[terminal.Line] = []
        messages = text.problems(outcome, with_warnings=not self._quiet)
        if self.census:
            self.census.add(outcome)
        elif self._json:
            from embedkit.cli import json_lines

            data = [json_lines.line(json_lines.outcome(self._operation, outcome, self._tags))]
        elif outcome.status == "done" and self._operation in READERS:
            from embedkit.cli import listings

            if self._operation == "check":
                data = listings.findings(outcome) if outcome.value or not self._quiet else []
            else:
                gap: list[terminal.Line] = [[]] if self.counts[verdict] > 1 else []
                data = gap + listings.info(outcome.source, outcome.value, self._tags)
        elif outcome.status != "failed":
            if self.dry_run:
                data = [text.deed(verdict, outcome, dry_run=True)]
            elif self._verbose or (named and outcome.value is None and not self._quiet):
                messages.append(text.deed(verdict, outcome, dry_run=False))
        if messages or (data and sys.stdout.isatty()):
            self.before_printing()
        if messages:
            terminal.tell(*messages)
        if data:
            terminal.show(*data)

    def conclude(self, opening: str) -> None:
        if not self._quiet:
            self.before_printing()
            terminal.tell(text.totals(self.counts, opening))

    def status(self) -> Exit:
        counts = self.counts
        if counts["failed"] or counts["faulty"]:
            return Exit.FAILED
        found_none = counts["no-profile"] and not (counts["extracted"] or counts["output-exists"])
        return Exit.NO_PROFILE if self._named_lacks_profile or found_none else Exit.DONE
