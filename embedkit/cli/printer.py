"""Printing each outcome of a batch in the form that was asked for, and counting them."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from embedkit.cli import recap, terminal, text
from embedkit.operations.batch import Outcome
from embedkit.operations.batch.table import Operation
from embedkit.operations.batch.tally import Tally

if TYPE_CHECKING:
    from embedkit.cli.summary import Summary


class Printer:
    def __init__(
        self,
        operation: Operation,
        named: set[str],
        json: bool,
        tags: bool,
        verbose: bool,
        quiet: bool,
        dry_run: bool,
    ) -> None:
        """`named` has the files that the user named, rather than a folder that holds them."""
        self.operation, self.named = operation, named
        self.json, self.tags, self.dry_run = json, tags, dry_run
        self.verbose, self.quiet = verbose, quiet
        self.summary: Summary | None = None
        """Takes the outcomes instead of standard output."""
        self.before_printing: Callable[[], None] = lambda: None
        self.tally = Tally(operation)
        self.named_lacks_profile = False

    def add(self, outcome: Outcome) -> None:
        verdict = self.tally.add(outcome)
        named = outcome.source in self.named
        self.named_lacks_profile |= verdict == "no-profile" and named
        data: list[terminal.Line] = []
        messages = text.problems(outcome, with_warnings=not self.quiet)
        if self.summary:
            self.summary.add(outcome)
        elif self.json:
            from embedkit.cli import json_lines

            data = [
                json_lines.format_line(
                    json_lines.describe_outcome(outcome, self.operation.writes, self.tags)
                )
            ]
        elif outcome.status == "done" and self.operation.listing:
            from embedkit.cli.listings import LISTINGS, Wishes

            wishes = Wishes(self.tags, self.quiet, is_first=self.tally.verdicts[verdict] == 1)
            data = LISTINGS[self.operation.listing](outcome, wishes)
        elif outcome.status != "failed":
            if self.dry_run:
                data = [text.status_line(verdict, outcome, dry_run=True)]
            elif self.verbose or (named and outcome.value is None and not self.quiet):
                messages.append(text.status_line(verdict, outcome, dry_run=False))
        if messages or (data and sys.stdout.isatty()):
            self.before_printing()
        if messages:
            terminal.tell(*messages)
        if data:
            terminal.show(*data)

    def print_totals(self, opening: str) -> None:
        if not self.quiet:
            self.before_printing()
            terminal.tell(*recap.lines(self.tally, opening))
