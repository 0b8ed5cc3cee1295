"""What only the whole batch of `check` shows: files that are gone, and folders with no images."""

import os
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import cached_property
from typing import Any

from embedkit.containers.formats import OTHER_IMAGE_EXTENSIONS
from embedkit.errors import EmbedkitError, FileAccessError
from embedkit.files.location import absolute
from embedkit.files.paths import StrPath, output_path, parse_location
from embedkit.files.status import same_place
from embedkit.operations import fixity
from embedkit.operations.batch.table import Options
from embedkit.operations.batch.task import Outcome
from embedkit.operations.batch.walk import walk
from embedkit.operations.check import Findings, promises_content
from embedkit.operations.house_rules import RULE_OPTIONS, report_unchecked
from embedkit.wording import option


class GoneError(FileAccessError):
    code = "fixity-gone"


class NoImagesError(EmbedkitError):
    code = "rule-no-images"


class Audit:
    """The earlier report stays in this process, so that no worker is sent a copy of it."""

    def __init__(self, sources: Sequence[Any], options: Options, report: StrPath | None) -> None:
        self._rules = [name for name in (*RULE_OPTIONS, "strict") if options.get(name)]
        self._is_strict = bool(options.get("strict"))
        if not sources:
            raise ValueError("there are no files to check")
        paths = [parse_location(each) for each in sources if isinstance(each, str | os.PathLike)]
        places = {fixity.make_key(path): path for path in paths}
        self._places = places
        self._empty = {key for key, path in places.items() if self._rules and path.is_folder()}
        self._rows: dict[str, fixity.Row] | None = None
        if (against := options.get("against")) is None:
            return
        if len(paths) < len(sources):
            raise ValueError(f"{option('against')} needs the names of files, and a stream has none")
        if isinstance(against, str | os.PathLike):
            against = parse_location(against)
            if report and same_place(against, output_path(parse_location(report))):
                raise ValueError("the report would replace the earlier one; name another")
        files = {fixity.make_key(entry.name) for entry in walk(paths)}
        self._rows = fixity.read_report(against).locate_rows(list(places), files)

    def follow(self, outcomes: Generator[Outcome, None, None]) -> Generator[Outcome, None, None]:
        seen = set()
        with closing(outcomes):
            for each in outcomes:
                key = fixity.make_key(each.source)
                outcome = self._judge(each, key)
                if outcome.status != "skipped" and getattr(outcome.value, "format", "") != "icc":
                    self._empty.difference_update(fixity.list_folders(key))
                if self._rows and outcome.reason != "broken-link":
                    seen.add(key)
                yield outcome
        for key, row in (self._rows or {}).items():
            if key not in seen and self._is_gone(key):
                yield _fail(row["file"], GoneError("the earlier report lists it, and it is gone"))
        for key in sorted(self._empty):
            yield _fail(self._places[key].label, NoImagesError("the folder has no images to check"))

    def _judge(self, outcome: Outcome, key: str) -> Outcome:
        row = self._rows.get(key) if self._rows else None
        if outcome.status == "skipped" and outcome.reason != "duplicate":
            # A file that could not be read is held to the rules and to its row all the same.
            name, findings = outcome.source, Findings()
            findings.format = ""
            is_image = promises_content(name, OTHER_IMAGE_EXTENSIONS)
            if self._rules and (is_image or outcome.reason == "document"):
                findings.append(report_unchecked("embedkit cannot read the file", self._rules))
            if row and outcome.reason != "broken-link":
                findings.append(fixity.report_unreadable(row))
            return Outcome(name, "done", findings) if findings else outcome
        if outcome.status == "done" and self._rows is not None:
            outcome.value.extend(fixity.find_changes(outcome.value, row, key in self._places))
            if self._is_strict:
                outcome.value.promote_warnings()
        return outcome

    def _is_gone(self, key: str) -> bool:
        """Several sources may come from a shell's *, which leaves out what is gone."""
        for folder in fixity.list_folders(key):
            if (place := self._places.get(folder)) is not None:
                return place.is_remote or not os.path.isdir(place + key.removeprefix(folder))
        for folder in fixity.list_folders(key):
            if (parent := self._parents.get(folder)) is not None:
                return not os.path.exists(parent + key.removeprefix(folder))
        return False

    @cached_property
    def _parents(self) -> dict[str, str]:
        """The folders that hold the local sources, by their keys, if there are several sources."""
        several = self._places.values() if len(self._places) > 1 else ()
        parents = {os.path.dirname(absolute(path)) for path in several if not path.is_remote}
        return {fixity.make_key(parent): parent for parent in parents}


def _fail(name: str, error: EmbedkitError) -> Outcome:
    error.file = name
    return Outcome(name, "failed", error=error)
