"""`info --summary`: which profiles a collection uses, and which files have none or a broken one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from embedkit.cli import json_lines, listings
from embedkit.cli.terminal import Line, Style, Styled
from embedkit.cli.text import profile_name
from embedkit.operations.batch import Outcome
from embedkit.operations.batch.tally import format_count
from embedkit.operations.inspect import ImageInfo
from embedkit.profile.profile import Profile, damage


@dataclass
class _Use:
    """Words stand in for the profile, since a collection can hold many large ones."""

    record: json_lines.Record | None
    name: str
    kind: str
    example: str
    files: int = 0


class Summary:
    def __init__(self) -> None:
        self._images = self._profile_files = self._skipped = 0
        self._uses: dict[str, _Use] = {}
        self._loose: dict[str, _Use] = {}
        """The profiles of the profile files, which no image need use."""
        self._untagged: list[tuple[str, dict[str, str]]] = []
        self._broken: list[tuple[str, str]] = []
        self._failed: list[json_lines.Record] = []

    def add(self, outcome: Outcome) -> None:
        if outcome.error:
            self._failed.append(json_lines.describe_failure(outcome.error))
        elif outcome.status == "skipped":
            self._skipped += 1
        elif outcome.value.images:
            self._add_image(outcome.source, outcome.value)
        else:
            self._profile_files += 1
            _count(self._loose, outcome.value.profile, outcome.source)
            if fault := damage(outcome.value.profile):
                self._broken.append((outcome.source, fault))

    def _add_image(self, file: str, info: ImageInfo) -> None:
        self._images += 1
        for profile in dict.fromkeys(image.profile for image in info.images if image.profile):
            _count(self._uses, profile, file)
        faults = (image.damage or listings.explain_misfit(image) for image in info.images)
        if fault := next(filter(None, faults), None):
            self._broken.append((file, fault))
        elif info.profile is None:
            self._untagged.append((file, info.images[info.primary].signals))

    def lines(self, json: bool) -> list[Line]:
        uses = _sort_by_use(self._uses)
        return (
            [json_lines.format_line(self._record(uses))] if json else list(self._list_lines(uses))
        )

    def _record(self, uses: dict[str, _Use]) -> dict[str, Any]:
        return {
            "images": self._images,
            "profile_files": self._profile_files,
            "skipped": self._skipped,
            "profiles": [
                {"profile": use.record, "files": use.files, "example": use.example}
                for use in uses.values()
            ],
            "untagged": [{"file": file, "signals": signals} for file, signals in self._untagged],
            "broken": [{"file": file, "message": message} for file, message in self._broken],
            "failed": [{"file": each["file"], "error": each["error"]} for each in self._failed],
        }

    def _list_lines(self, uses: dict[str, _Use]) -> Iterator[Line]:
        tables = [
            (uses, self._images, "image"),
            (_sort_by_use(self._loose), self._profile_files, "profile file"),
        ]
        for number, table in enumerate([each for each in tables if each[1]] or tables[:1]):
            if number:
                yield []
            yield from _table(*table)
        untagged = [
            (file, ", ".join(f"{origin} says {words}" for origin, words in signals.items()))
            for file, signals in self._untagged
        ]
        failed = [(each["file"], each["error"]["message"]) for each in self._failed]
        yield from _files("with no profile", "yellow", untagged)
        yield from _files("with a broken profile", "red", self._broken)
        yield from _files("that cannot be read", "red", failed)


def _count(uses: dict[str, _Use], profile: Profile, file: str) -> None:
    if (key := listings.hash_profile(profile)) not in uses:
        uses[key] = _Use(
            json_lines.describe_profile(profile),
            profile_name(profile),
            listings.describe_kind(profile),
            file,
        )
    uses[key].files += 1


def _sort_by_use(uses: dict[str, _Use]) -> dict[str, _Use]:
    return dict(sorted(uses.items(), key=lambda item: -item[1].files))


def _table(uses: dict[str, _Use], files: int, noun: str) -> Iterator[Line]:
    yield [Styled(f"{format_count(len(uses), 'profile')} in {format_count(files, noun)}", "bold")]
    digits = len(f"{files:,}")
    width = min(40, max((len(use.name) for use in uses.values()), default=0))
    for key, use in uses.items():
        name = Styled(use.name.ljust(width), "cyan")
        yield [f"  {use.files:{digits},}  ", name, f"  {use.kind:19}  ", Styled(key, "dim")]


def _files(title: str, style: Style, notes: list[tuple[str, str]]) -> Iterator[Line]:
    if notes:
        yield []
        yield [Styled(f"{format_count(len(notes), 'file')} {title}", style)]
    for file, note in notes:
        yield [f"  {file}", Styled(f"  ({note})" if note else "", "dim")]
