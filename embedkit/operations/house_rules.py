"""House rules: what `check` requires of each page, beyond the standards."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from embedkit.containers import Format
from embedkit.containers.records import Calibration, Damaged, ImageRecord, Survey
from embedkit.errors import ProfileError, UnsupportedError
from embedkit.findings import Finding, Severity
from embedkit.operations import declared
from embedkit.profile import Profile
from embedkit.wording import flag_of

RULE_OPTIONS = ("require_profile", "require_depth", "require_ppi")

# Some formats count whole pixels to the metre or the centimetre: 118 a centimetre is 299.72 ppi.
_PPI_SLACK = 0.999


class HouseRules(NamedTuple):
    require_profile: Sequence[Profile]
    exact: bool
    require_depth: int | None
    require_ppi: float | None

    def find_breaches(self, format: Format, survey: Survey) -> Iterator[Finding]:
        """Previews, masks, gain maps and a slide's label are no pages, and are exempt."""
        if not (asked := [name for name in RULE_OPTIONS if getattr(self, name)]):
            return
        pages = {index: survey.images[index] for index in survey.pages(incidental=False)}
        has_drawing = any(page.layout.has_drawing for page in pages.values())
        if format.document or format.camera_raw or has_drawing:
            cause = f"the headers of this {format.label} file do not describe all that it shows"
            yield report_unchecked(cause, asked)
            return
        for index, page in pages.items():
            for code, rule, fault in (
                ("rule-profile", "require_profile", self._judge_profile(page)),
                ("rule-depth", "require_depth", self._judge_depth(page)),
                ("rule-ppi", "require_ppi", self._judge_resolution(page)),
            ):
                if fault:
                    yield Finding(code, Severity.ERROR, flag_of(rule), fault, index)
            if self.exact and (fault := self._judge_bytes(page)):
                yield Finding("rule-exact", Severity.ERROR, flag_of("exact"), fault, index)

    def _judge_profile(self, page: ImageRecord) -> str | None:
        """The statement that readers follow decides. Most readers ignore Exif's."""
        if not self.require_profile:
            return None
        signals = declared.interpret_signals(page.signals, page.model)
        said = next((value for origin, value in signals if origin != "exif"), None)
        suited = [each for each in self.require_profile if each.model is page.model]
        own = page.embedded
        if isinstance(said, Damaged):
            found = "a damaged profile"
        elif isinstance(said, Profile):
            if any(_behave_alike(said, wanted) for wanted in suited):
                return None
            found = f"the profile {_quote_name(said)}"
        elif said is None or isinstance(said, Calibration):
            found = "no profile"
        elif any(declared.matches_profile(said, wanted) for wanted in suited):
            return None
        else:
            place = "that overrule its profile" if own else "and no profile"
            found = f"the colours {declared.describe_signal(said)} {place}"
        names = " or ".join(map(_quote_name, suited or self.require_profile))
        return f"The {page.model.label} page has {found}; the rule is {names}."

    def _judge_bytes(self, page: ImageRecord) -> str | None:
        own = page.embedded
        if own in [each.unpadded() for each in self.require_profile] or self._judge_profile(page):
            return None
        if not isinstance(own, Profile):
            return "The page declares the required colours, but embeds no profile."
        return f"The profile {_quote_name(own)} gives the required colours, but has other bytes."

    def _judge_depth(self, page: ImageRecord) -> str | None:
        if not (self.require_depth and page.frames) or page.depth >= self.require_depth:
            return None
        return f"The page is {page.depth}-bit; the rule is at least {self.require_depth} bits."

    def _judge_resolution(self, page: ImageRecord) -> str | None:
        if not (self.require_ppi and page.frames):
            return None
        rule = f"the rule is at least {self.require_ppi:g} ppi"
        if not (page.resolution and page.resolution.absolute):
            return f"The page states no resolution; {rule}."
        x, y, _ = page.resolution
        if min(x, y) >= self.require_ppi * _PPI_SLACK:
            return None
        return f"The page has {f'{x:.5g}' if x == y else f'{x:.5g} x {y:.5g}'} ppi; {rule}."


def report_unchecked(cause: str, rules: Sequence[str]) -> Finding:
    message = f"The house rules could not be checked: {cause}."
    return Finding("rule-not-checked", Severity.ERROR, " ".join(map(flag_of, rules)), message)


def _quote_name(profile: Profile) -> str:
    return f'"{profile.description}"' if profile.description else "(no description)"


@lru_cache(32)
def _behave_alike(found: Profile, wanted: Profile) -> bool:
    """As `compare` judges two profiles. A profile that gives no colours is like no other."""
    if found == wanted:
        return True
    from embedkit.operations.compare.profiles import give_same_colours

    try:
        return give_same_colours(found, wanted)
    except (ProfileError, UnsupportedError):
        return False
