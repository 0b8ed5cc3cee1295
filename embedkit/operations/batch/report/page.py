"""The report as one HTML file. Its policy lets it load nothing, and run no script but its own."""

import json
import time
import tomllib
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cache
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

from embedkit import __version__
from embedkit.operations.batch.job import Job
from embedkit.operations.batch.report.rows import Row, list_columns, list_page_profiles
from embedkit.operations.batch.tally import VERDICTS, Tally, describe_verdict, format_count
from embedkit.operations.batch.task import Outcome
from embedkit.operations.report_cells import NO_PROFILE, identify_profile
from embedkit.printable import sanitize
from embedkit.profile import Profile

_MOST_PROFILES = 500
_GROUPS = {NO_PROFILE: "No profile", "other": "Other profiles"}


def advice(code: str) -> str | None:
    """What to do about `code`: its own advice, or else its family's."""
    return next((words for codes, words in _load_advice() if fnmatchcase(code, codes)), None)


@cache
def _load_advice() -> list[tuple[str, str]]:
    table = tomllib.loads(_read_resource("advice.toml"))
    pairs = ((codes, words) for key, words in table.items() for codes in key.split())
    return sorted(pairs, key=lambda pair: ("*" in pair[0], -len(pair[0])))


def _read_resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


class Page:
    def __init__(self, job: Job) -> None:
        self._job, self._columns = job, list_columns(job)
        self._tally = Tally(job.operation)
        self._uses: Counter[str] = Counter()
        self._profiles: dict[str, tuple[str, str]] = {}

    def line(self, row: Row, outcome: Outcome) -> bytes:
        first = not self._tally.files
        self._tally.add(outcome)
        profiles = list_page_profiles(outcome) if outcome.status == "done" else ()
        keys = list(dict.fromkeys(map(self._register_profile, profiles)))
        self._uses.update(keys)
        cells = [*map(row.get, self._columns), keys]
        return (("" if first else ",\n") + _dump_json(cells)).encode()

    def _register_profile(self, profile: Profile | None) -> str:
        """The key of the profile's line in the table of profiles, by which the page filters."""
        if profile is None:
            return NO_PROFILE
        name, digest = identify_profile(profile)
        if digest not in self._profiles and len(self._profiles) < _MOST_PROFILES:
            kind = f"{profile.model} {profile.device_class}, v{profile.version[0]}"
            self._profiles[digest] = name, sanitize(kind)
        return digest if digest in self._profiles else "other"

    def frame(self) -> tuple[bytes, bytes]:
        """What stands before the rows, and after them."""
        script = _read_resource("page.js")
        parts = {
            "title": f"embedkit {self._job.operation.command}",
            "about": escape(" · ".join(self._about())),
            "style": _read_resource("page.css"),
            "script": script,
            "script_hash": b64encode(sha256(script.encode()).digest()).decode(),
            "totals": "".join(self._totals()),
            "codes": "".join(self._codes()) or '<p class="quiet">There are none.</p>',
            "profiles": self._profile_section() if "profile" in self._columns else "",
            "columns": _dump_json(self._columns),
            "tones": _dump_json(
                {describe_verdict(key): tone for key, (_, tone) in VERDICTS.items()}
            ),
        }
        head, tail = map(Template, _read_resource("page.html").split("$rows"))
        return head.substitute(parts).encode(), tail.substitute(parts).encode()

    def _about(self) -> Iterator[str]:
        options = self._job.options
        yield format_count(self._tally.files, "file")
        given = options.get("profile") or options.get("to") or options.get("require_profile")
        for profile in given if isinstance(given, tuple) else [given]:
            if isinstance(profile, Profile):
                yield f"given {identify_profile(profile)[0]}"
        if options.get("dry_run"):
            yield "a dry run, which wrote no images"
        yield time.strftime("%Y-%m-%d %H:%M %Z")
        yield f"version {__version__}"

    def _totals(self) -> Iterator[str]:
        for verdict, (_, tone) in VERDICTS.items():
            if count := self._tally.verdicts[verdict]:
                words = describe_verdict(verdict)
                yield (
                    f'<button class="total {tone}" data-result="{words}">'
                    f"<b>{count:,}</b> {words}</button>"
                )

    def _codes(self) -> Iterator[str]:
        for (code, is_error), count in self._tally.rank_codes():
            file, message = self._tally.examples[code, is_error]
            severity, tone = ("error", "red") if is_error else ("warning", "yellow")
            yield (
                f'<article class="{tone}"><header><button data-code="{code}">{code}</button>'
                f"<span>{severity}, {format_count(count, 'file')}</span></header>"
                f"<div><p>{escape(advice(code) or 'The manual describes it, in codes.md.')}</p>"
                f'<p class="quiet">{escape(sanitize(f"{file}: {message}"))}</p></div></article>\n'
            )

    def _profile_section(self) -> str:
        lines = []
        for key, count in self._uses.most_common():
            name, kind = map(escape, self._profiles.get(key) or (_GROUPS[key], ""))
            cells = f'<button data-profile="{key}">{name}</button><td>{kind}'
            cells += f"<td><code>{'' if key in _GROUPS else key[:12]}</code>"
            share = f'<meter value="{count}" max="{self._uses.total()}"></meter>'
            lines.append(f'<tr><td>{cells}<td class="number">{count:,}<td>{share}\n')
        return (
            '<h2>Profiles in use</h2><div class="box short"><table><thead><tr><th>Profile<th>Kind'
            f'<th>SHA-256<th class="number">Files<th>Share<tbody>{"".join(lines)}</table></div>'
        )


def _dump_json(value: object) -> str:
    """Without `<`, no text can end the element that holds the JSON."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
