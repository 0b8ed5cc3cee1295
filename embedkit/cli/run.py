"""Running a command as a batch: its sources, its destination and its exit status."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing
from enum import IntEnum
from typing import Any, BinaryIO

from embedkit.cli import signals, terminal
from embedkit.cli.printer import Printer
from embedkit.errors import EmbedkitError, ProfileError
from embedkit.files.paths import output_path, parse_location
from embedkit.files.status import is_folder, same_place, status_of
from embedkit.operations.batch import batch
from embedkit.operations.batch.file_list import FileList, read_list
from embedkit.operations.batch.table import find_operation
from embedkit.operations.profile_source import open_if_named
from embedkit.runtime import host

FATAL = (EmbedkitError, ValueError, BrokenPipeError)
"""What ends a whole command: a bad profile or the like, a bad option, a reader that has gone."""


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    NO_PROFILE = 3
    DIFFERENT = 4


def run(
    name: str,
    paths: Sequence[str],
    output: str | None = None,
    *,
    json: bool = False,
    tags: bool = False,
    summary: bool = False,
    verbose: bool = False,
    quiet: bool = False,
    scheduler: str | None = None,
    files_from: str | None = None,
    other: str | None = None,
    **options: Any,
) -> Exit:
    """Run the operation `name` on `paths`, and on `other` if it pairs. `options` are `batch`'s."""
    operation, paths = find_operation(name), list(map(parse_location, paths))
    try:
        report = options.get("report")
        if (
            report
            and files_from
            and same_place(parse_location(files_from), output_path(parse_location(report)))
        ):
            raise ValueError("the report would replace the list of files; name another")
        listed = None if files_from is None else read_list(open_source(files_from))
    except FATAL as error:
        return give_up(error, json)
    many = listed is not None or len(paths) > 1 or (paths[0] != "-" and is_folder(paths[0]))
    if operation.writes and not operation.edits and output is None and paths[:1] == ["-"]:
        output = "-"
    verbose = verbose or (sys.stderr.isatty() and not many and not quiet)
    dry_run = bool(options.get("dry_run"))
    printer = Printer(operation, {*paths, "<stdin>"}, json, tags, verbose, quiet, dry_run)
    if not many and operation.decodes(options):
        signals.expect_long_calls()
    if summary:
        from embedkit.cli.summary import Summary

        printer.summary = Summary()
    try:
        with ExitStack() as stack:
            dest = open_destination(output, json) if other is None else _source_or_builtin(other)
            if scheduler:
                from embedkit.operations.batch.workers.cluster import cluster

                options["executor"], threads = stack.enter_context(cluster(scheduler, _warn))
                options["jobs"] = options.get("jobs") or threads or None
            sources = list(map(open_source if operation.writes else _source_or_builtin, paths))
            if listed is not None:
                sources = FileList([*sources, *listed])
            with host.pause_collector():  # it imports the operation, and runs no file yet
                outcomes = batch(name, sources, dest, **options)
            stack.enter_context(closing(outcomes))
            if many and not quiet and sys.stderr.isatty():
                from embedkit.cli.progress import Progress

                progress = stack.enter_context(
                    closing(Progress([*paths, *(listed or ())], output and parse_location(output)))
                )
                printer.before_printing = progress.clear
                outcomes = progress.follow(outcomes)
            try:
                for outcome in outcomes:
                    printer.add(outcome)
            except signals.Stopped as stopped:
                if many and stopped.number != signals.SIGPIPE:
                    printer.print_totals("stopped after ")
                raise
        if printer.summary:
            terminal.show(*printer.summary.lines(json))
    except FATAL as error:
        return give_up(error, json)
    if many:
        printer.print_totals("dry run of " if dry_run else "")
    return _exit_status(printer)


def _warn(message: str) -> None:
    terminal.tell([terminal.Styled("warning: ", "yellow"), message])


def _exit_status(printer: Printer) -> Exit:
    counts = printer.tally.verdicts
    if counts["failed"] or counts["faulty"]:
        return Exit.FAILED
    if counts["different"] or counts["unpaired"]:
        return Exit.DIFFERENT
    found_none = counts["no-profile"] and not (counts["extracted"] or counts["output-exists"])
    return Exit.NO_PROFILE if printer.named_lacks_profile or found_none else Exit.DONE


def open_source(path: str) -> str | BinaryIO:
    if path == "-" and sys.stdin.isatty():
        raise ValueError("standard input is a terminal; pipe a file in, or name one")
    return sys.stdin.buffer if path == "-" else parse_location(path)


def _source_or_builtin(path: str) -> str | BinaryIO:
    return open_if_named(open_source(path))


def open_destination(output: str | None, json: bool) -> str | BinaryIO | None:
    if output != "-":
        return None if output is None else parse_location(output)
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
    if isinstance(error, ValueError) or not isinstance(error, EmbedkitError):
        return Exit.USAGE
    if json:
        from embedkit.cli import json_lines

        json_lines.show(json_lines.describe_failure(error))
    file = error.file or "-"
    mistyped = isinstance(error, ProfileError) and file[0] not in "-<" and not status_of(file)
    return Exit.USAGE if mistyped else Exit.FAILED
