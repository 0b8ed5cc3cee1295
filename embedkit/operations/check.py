"""`check`: where a profile, or the way an image carries it, departs from the standards."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Unpack

from embedkit import containers
from embedkit.containers import Format
from embedkit.files.input import Input, Source, opened
from embedkit.findings import Finding, Severity
from embedkit.limits import LimitOptions
from embedkit.profile import Profile
from embedkit.profile.rules import check_profile
from embedkit.profile.suitability import wrong_class, wrong_model
from embedkit.records import Damaged, ImageRecord, Role, Survey

_ANNEX_B = "ICC.1:1998-09 Annex B"


def check(source: Source | Profile, **limits: Unpack[LimitOptions]) -> list[Finding]:
    """The findings on a profile, or on an image and each profile in it. None means sound."""
    with opened(bytes(source) if isinstance(source, Profile) else source, limits) as file:
        if containers.is_profile(file.reader) or _is_broken_profile(file):
            return check_profile(file.profile_bytes())
        format, survey = containers.survey(file.reader)
        return [*survey.faults, *_cut(format, file, survey), *_image_findings(survey)]


def _cut(format: Format, file: Input, survey: Survey) -> Iterator[Finding]:
    """Unless the format has reported it under a code of its own."""
    errors = (fault.code for fault in survey.faults if fault.severity is Severity.ERROR)
    if any(code.endswith("-cut-short") for code in errors):
        return
    if cut := format.adapter.truncation(file.reader, survey):
        yield Finding("pixels-cut-short", Severity.ERROR, f"{format.label} format", _sentence(cut))


def _is_broken_profile(file: Input) -> bool:
    """A profile that has lost its signature is still known by its name or by its size field."""
    declares_its_size = int.from_bytes(file.reader.peek(0, 4)) == file.reader.size > 0
    return not containers.sniff(file.reader) and (
        declares_its_size or file.name.lower().endswith((".icc", ".icm"))
    )


def _image_findings(survey: Survey) -> Iterator[Finding]:
    profile_findings = cache(check_profile)  # pages mostly share one profile
    for index, record in enumerate(survey.images):
        for _, value in record.signals:
            if isinstance(value, Damaged):
                message = f"The embedded profile is damaged: {value.reason}."
                yield Finding("profile-damaged", Severity.ERROR, _ANNEX_B, message, index)
            elif isinstance(value, Profile):
                findings = [*_unsuited(value, record), *profile_findings(bytes(value))]
                yield from (replace(finding, index=index) for finding in findings)


def _unsuited(profile: Profile, record: ImageRecord) -> Iterator[Finding]:
    if reason := wrong_class(profile):
        yield Finding("profile-not-embeddable", Severity.ERROR, _ANNEX_B, _sentence(reason))
    # A gain map's profile describes the picture that results from applying it.
    elif record.role is not Role.GAIN_MAP and (reason := wrong_model(profile, record.model)):
        yield Finding("profile-mismatch", Severity.ERROR, "ICC.1:1998-09 6.1.5", _sentence(reason))


def _sentence(reason: str) -> str:
    return f"{reason[0].upper()}{reason[1:]}."
