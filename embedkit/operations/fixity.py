"""`check --against`: reading an earlier CSV report, and judging a file by its row."""

import csv
import io
import os
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple
from unicodedata import normalize

from embedkit.files.input import Source, open_input
from embedkit.files.location import absolute
from embedkit.findings import Finding, Severity
from embedkit.operations.report_cells import (
    LONGEST_CELL,
    describe_pages,
    identify_profile,
    unguard_formulas,
)
from embedkit.printable import sanitize
from embedkit.wording import flag_of, option

if TYPE_CHECKING:
    from embedkit.operations.check import Findings

Row = dict[str, str]
"""A file's cells, by the names of their columns. A column that the report lacks has no key."""

_HASHES = ("pixel_sha256", "file_sha256", "profile_sha256")
_UNLISTED = re.compile("^$|not an image|link|twice", re.I)  # skipped, and no part of a collection
_ANCHOR = r"[A-Za-z][\w+.:-]*:/"  # a drive, or the scheme of a URL


class EarlierReport(NamedTuple):
    name: str
    rows: dict[str, Row]
    """By the `_normalise`d path of each image, document and profile."""

    def locate_rows(self, sources: Sequence[str], files: Collection[str]) -> dict[str, Row]:
        """The rows by the keys of their files today. `sources` and their `files` are keys too."""
        rows = self._place_rows(sources, files)
        # A copy to or from macOS may spell an accent in another way.
        new = {normalize("NFC", key): key for key in files if key not in rows}
        return {
            key if key in files else new.get(normalize("NFC", key), key): row
            for key, row in rows.items()
        }

    def _place_rows(self, sources: Sequence[str], files: Collection[str]) -> dict[str, Row]:
        """A report has its paths as they were typed, in a working folder that it does not name.

        If the paths lead nowhere from here, they are tried from each folder above the sources, also
        without the folders that they all start with. The most files found, and fewest gone, wins.
        """
        here = make_key(os.curdir)
        direct = {_normalise(posixpath.join(here, path)): row for path, row in self.rows.items()}
        levels = zip(*(path.split("/")[:-1] for path in self.rows), strict=False)
        shared = [names[0] for names in takewhile(lambda names: len({*names}) == 1, levels)]
        tops = frozenset(sources)
        is_covered = any(is_within(key, tops) for key in direct)
        is_anchored = bool(shared) and (not shared[0] or os.path.isdir(shared[0]))
        if is_covered and (is_anchored or direct.keys() >= set(files)):
            return direct
        best: list[dict[str, Row]] = []
        best_score = (1, -len(self.rows), -len(shared))
        bases = {folder for source in sources for folder in list_folders(source)}
        for cut in range(len(shared) + 1):
            tails = {path.split("/", cut)[-1]: row for path, row in self.rows.items()}
            for base in bases:
                if found := sum(f"{base}/{tail}" in files for tail in tails):
                    moved = {f"{base}/{tail}": row for tail, row in tails.items()}
                    score = found, found - sum(is_within(key, tops) for key in moved), -cut
                    if score >= best_score:
                        best, best_score = [*best, moved] if score == best_score else [moved], score
        if len(best) == 1:
            return best[0]
        if is_covered and (not best or direct in best):
            return direct
        cause = "its paths fit several folders" if best else "it lists none of these files"
        example = next((f", such as {row['file']}" for row in self.rows.values()), "")
        raise ValueError(f"{self.name}: {cause}; name the files that it was made of{example}")


def make_key(name: str) -> str:
    """One spelling for a path or a URL and for what a report, from any system, makes of it."""
    return _normalise(sanitize(name if "://" in name else absolute(name))).rstrip("/")


def _normalise(cell: str) -> str:
    path = unguard_formulas(cell.replace("\\", "/"))
    return posixpath.normpath(f"/{path}" if re.match(_ANCHOR, path) else path)


def list_folders(key: str) -> Iterator[str]:
    """`key` itself, and each folder above it."""
    yield key
    while key:
        yield (key := key.rpartition("/")[0])


def is_within(key: str, tops: frozenset[str]) -> bool:
    return not tops.isdisjoint(list_folders(key))


def read_report(source: Source) -> EarlierReport:
    """Read a report as we write it, or as a spreadsheet saves it again."""
    with open_input(source, {}) as file:
        name, data = file.name, file.reader.whole()
    try:
        return EarlierReport(name, _parse_rows(data.decode("utf-8-sig")))
    except UnicodeDecodeError:
        raise ValueError(f'{name}: the report is not UTF-8; save it as "CSV UTF-8"') from None
    except (csv.Error, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def _parse_rows(text: str) -> dict[str, Row]:
    heading = re.search(r"(?i)[^\r\n]*pixel[_ ]sha256[^\r\n]*", text)
    if not heading:
        remedy = f"give a CSV report that check made with {option('pixels', True)}"
        raise ValueError(f"it has no column pixel_sha256; {remedy}")
    delimiter = csv.Sniffer().sniff(heading[0], ",;\t|").delimiter
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    headings = ([cell.strip().lower().replace(" ", "_") for cell in line] for line in lines)
    columns = next((each for each in headings if {"file", "pixel_sha256"} <= {*each}), None)
    if columns is None:
        raise ValueError("no line names the columns file and pixel_sha256")
    if twice := [name for name in ("file", *_HASHES) if columns.count(name) > 1]:
        raise ValueError(f"it has two columns called {twice[0]}; keep one")
    rows: dict[str, Row] = {}
    for line in filter(lambda cells: "".join(cells).strip(), lines):
        row = dict.fromkeys(columns, "") | dict(zip(columns, map(str.strip, line), strict=False))
        row["file"] = "".join(line[columns.index("file") :][:1])  # a name may end in a space
        row |= {name: row[name].lower() for name in ("status", *_HASHES) if name in row}
        if fault := _find_fault(row):
            raise ValueError(f"line {lines.line_num} {fault}")
        if row.get("status") != "skipped" or not _UNLISTED.search(row.get("result", "")):
            first = rows.setdefault(_normalise(row["file"]), row)
            if any(first.get(name) != row.get(name) for name in _HASHES):
                raise ValueError(f"line {lines.line_num} gives {row['file']} a second hash")
    return rows


def _find_fault(row: Row) -> str | None:
    if not row["file"]:
        return "names no file; restore the line or delete it"
    if (status := row.get("status", "done")) not in ("done", "skipped", "failed"):
        return f"has {status!r} for status, not done, skipped or failed; restore or delete the line"
    for name in _HASHES:
        if not re.fullmatch("([0-9a-f]{64})?", row.get(name, "")):
            return f"has {row[name]!r} for {name}, which is no hash; use the original report"
    return None


def _report(code: str, message: str, severity: Severity = Severity.ERROR) -> Finding:
    return Finding(code, severity, flag_of("against"), message)


def report_unreadable(row: Row) -> Finding:
    if row.get("status", "done") == "done":
        return _report("fixity-changed", "The file was read for the earlier report, and cannot be.")
    return _report("fixity-unproved", "The file cannot be read, and has no earlier hash.")


def find_changes(findings: "Findings", row: Row | None, is_named: bool) -> Iterator[Finding]:
    """How the file that gave `findings` differs from its `row`, or may differ."""
    if row is None:
        severity = Severity.ERROR if is_named else Severity.WARNING
        yield _report("fixity-new", "The earlier report does not list this file.", severity)
        return
    if row.get("status") != "failed" and (names := _compare_profiles(findings, row)):
        yield _report("fixity-profile-changed", "The profile was {}, and is now {}.".format(*names))
    pixels, content = row["pixel_sha256"], row.get("file_sha256")
    if (pixels and pixels == findings.pixel_sha256) or (
        content and content == findings.file_sha256
    ):
        return
    if pixels:
        # Release 23f3f7f also hashed files of which it decoded only a part.
        has_grown = findings.pixel_sha256 and "pixels-not-decoded" in row.get("codes", "")
        if findings.seen_sha256 in (pixels, None) or has_grown:
            cause = "The file is not decoded in full, or was not, so its earlier hash is no proof."
            yield _report("fixity-unproved", cause)
        else:
            yield _report("fixity-changed", "The pixels changed since the earlier report.")
    elif content and findings.file_sha256:
        yield _report("fixity-changed", "The file's bytes changed since the earlier report.")
    elif not (findings.format == "icc" and row.get("profile_sha256")):
        yield _report("fixity-unproved", "The earlier report has no hash of these pixels.")


def _compare_profiles(findings: "Findings", row: Row) -> tuple[str, str] | None:
    """The names of the earlier and the present profiles, if those differ."""
    primary = identify_profile(findings.profile) if findings.profile else ("none", "")
    names, digests = describe_pages(findings.page_profiles)
    digests = digests[:LONGEST_CELL].strip()
    now = {"profile_sha256": primary[1], "page_profiles_sha256": digests}
    if all(row.get(column, cell) == cell for column, cell in now.items()):
        return None
    earlier = row.get("page_profiles") or row.get("profile") or "none"
    return f'"{earlier}"', f'"{names or primary[0]}"'
