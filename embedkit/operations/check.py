"""`check`: where a profile or its embedding departs from the standards, and what is destroyed."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from hashlib import sha256
from typing import TYPE_CHECKING, Annotated, NamedTuple, Unpack

from embedkit import containers
from embedkit.containers import Format
from embedkit.containers.formats import BY_EXTENSION
from embedkit.containers.records import Damaged, ImageRecord, Role, Survey
from embedkit.errors import DamagedFileError, ProfileError
from embedkit.files.input import Input, Source, open_input
from embedkit.files.paths import StrPath
from embedkit.findings import Finding, Severity, ignore_warning
from embedkit.limits import LimitOptions, overrides
from embedkit.operations.claims import find_contradictions
from embedkit.operations.house_rules import HouseRules
from embedkit.operations.options import (
    COUNT,
    INK_LIMIT,
    PROFILE,
    Option,
    check_group,
    document_options,
    make_check,
    select_limits,
)
from embedkit.operations.profile_source import ProfileSource, as_list, load_profile
from embedkit.profile import ColorModel, Profile
from embedkit.profile.suitability import wrong_class, wrong_model
from embedkit.wording import flag_of

if TYPE_CHECKING:
    from embedkit.operations.source.decoding import Gap
    from embedkit.operations.source.file import SourceFile

_ANNEX_B = "ICC.1:1998-09 Annex B"
_INK_CLAUSE = flag_of("ink_limit")  # A clause is data, and so is the same for every caller.
_PROFILE_EXTENSIONS = (".icc", ".icm")
_POSITIVE = make_check(lambda n: 0 < n < float("inf"), "a required figure is more than 0")
_INKS = (ColorModel.CMYK, ColorModel.CMY, ColorModel.MULTICHANNEL)


class InkUse(NamedTuple):
    image: int
    max_ink: float
    """The greatest total, in percent."""
    over_ink_limit: float
    """The share of the image's pixels that are over the limit, from 0 to 1."""


class Findings(list[Finding]):
    """The list that `check` returns."""

    format = "icc"
    profile: Profile | None = None
    """The primary image's profile, or for a profile file that profile."""
    page_profiles: tuple[Profile | None, ...] = ()
    """The profile of each page."""
    decoded = False
    """Whether decoding was asked for."""
    pixel_sha256: str | None = None
    """The hash of the file's samples, if all of them were decoded and none is damaged."""
    inks: tuple[InkUse, ...] | None = None
    """With an ink limit, the figures of each CMYK image."""
    seen_sha256: str | None = None
    """The hash of the samples that were decoded; None if another machine may decode others."""
    file_sha256: str | None = None
    """The hash of the file's bytes, where decoding gave no `pixel_sha256`."""

    def promote_warnings(self) -> None:
        self[:] = [replace(finding, severity=Severity.ERROR) for finding in self]


class CheckOptions(LimitOptions, total=False):
    pixels: Annotated[bool, Option(False, "Decode every image too, and hash the samples.")]
    ink_limit: Annotated[
        float | None,
        Option(
            None,
            "Decode too, and fail CMYK whose inks total more.",
            "PERCENT",
            INK_LIMIT,
        ),
    ]
    against: Annotated[
        StrPath | None,
        Option(
            None,
            "Decode too, and fail what changed since this report.",
            "FILE.csv",
        ),
    ]
    require_profile: Annotated[
        ProfileSource | Sequence[ProfileSource],
        Option((), "Fail a page with other colours than P. Repeatable.", PROFILE),
    ]
    exact: Annotated[
        bool, Option(False, "Require the bytes of that profile too.", needs="require_profile")
    ]
    require_depth: Annotated[
        int | None, Option(None, "Fail a page with fewer bits in a sample.", COUNT, _POSITIVE)
    ]
    require_ppi: Annotated[
        float | None, Option(None, "Fail a page with fewer pixels an inch.", "PPI", _POSITIVE)
    ]
    strict: Annotated[bool, Option(False, "Make each warning an error.")]


@document_options(CheckOptions)
def check(source: Source | Profile, **options: Unpack[CheckOptions]) -> Findings:
    """Find where a profile, or an image and its profiles, departs from the standards.

    Under `ink_limit`, `against` or a house rule, what could not be checked is an error too.

    Args:
        source: An image or a profile, as a path, bytes, a binary file, an upload or a `Profile`.

    Returns:
        A list of `Finding`, which is empty for a sound file. After decoding, the list also has the
        attribute `pixel_sha256`, and with `ink_limit` the attribute `inks`.
    """
    check_options(options)
    findings, limits = Findings(), select_limits(CheckOptions, options)
    findings.decoded = any(map(options.get, ("pixels", "ink_limit", "against")))
    with open_input(bytes(source) if isinstance(source, Profile) else source, limits) as file:
        if containers.is_profile(file.reader) or _is_broken_profile(file):
            findings += _check_profile_once(data := file.profile_bytes(), *overrides().items())
            with suppress(ProfileError):
                findings.profile = Profile(data)
        else:
            _check_image(file, findings, options)
        if findings.decoded and not findings.pixel_sha256:
            digest = sha256()
            for chunk in file.reader.chunks():
                digest.update(chunk)
            findings.file_sha256 = digest.hexdigest()
    if (against := options.get("against")) is not None:
        from embedkit.operations import fixity

        if not isinstance(source, str | os.PathLike):
            raise ValueError("against needs the name of a file; pass a path")
        key = fixity.make_key(os.fspath(source))
        row = fixity.read_report(against).locate_rows([key], {key}).get(key)
        findings += fixity.find_changes(findings, row, is_named=True)
    if options.get("strict"):
        findings.promote_warnings()
    return findings


check_options = partial(check_group, CheckOptions)


def _check_image(file: Input, findings: Findings, options: CheckOptions) -> None:
    rules = HouseRules(
        list(map(load_profile, as_list(options.get("require_profile", ())))),
        bool(options.get("exact")),
        options.get("require_depth"),
        options.get("require_ppi"),
    )
    decodable = _open_for_decoding(file) if findings.decoded else None
    format, survey = (
        (decodable.format, decodable.survey) if decodable else containers.survey(file.reader)
    )
    embedded = (record.embedded for record in survey.images)
    profiles = [each if isinstance(each, Profile) else None for each in embedded]
    findings.format, findings.profile = format.name, profiles[survey.primary]
    findings.page_profiles = tuple(profiles[index] for index in survey.pages())
    findings += [
        *survey.faults,
        *_find_truncation(format, file, survey),
        *_check_embedded_profiles(survey),
        *find_contradictions(format, file.reader, survey),
        *rules.find_breaches(format, survey),
    ]
    if findings.decoded:
        _check_pixels(decodable, format, survey, findings, options.get("ink_limit"))


def promises_content(name: str, more_extensions: Sequence[str] = ()) -> bool:
    """Whether a file of this name should be an image or a profile."""
    return _is_named(name, (*BY_EXTENSION, *_PROFILE_EXTENSIONS, *more_extensions))


def _is_named(name: str, extensions: tuple[str, ...]) -> bool:
    """On foreign disks, macOS keeps the attributes of NAME in a file ._NAME."""
    return name.lower().endswith(extensions) and not os.path.basename(name).startswith("._")


def _open_for_decoding(file: Input) -> "SourceFile | None":
    from embedkit.operations.source.file import SourceFile

    is_document = containers.accepted_format(file.reader).document
    return None if is_document else SourceFile(file, ignore_warning, strict=True)


def _check_pixels(
    source: "SourceFile | None",
    format: Format,
    survey: Survey,
    findings: Findings,
    ink_limit: float | None,
) -> None:
    """Add what only decoding shows."""
    from embedkit.operations.source.decoding import UNDECODED_DOCUMENT, decode_all
    from embedkit.pixels.ink import Coverage
    from embedkit.pixels.raster import Raster, Samples

    clause = f"{format.label} format"
    tallies: list[tuple[int, Coverage]] = []

    def report_damage(index: int | None, cause: str) -> None:
        findings.append(
            Finding("pixels-damaged", Severity.ERROR, clause, _make_sentence(cause), index)
        )

    def tally_inks(raster: Raster) -> Callable[[Samples], None] | None:
        if ink_limit is None or raster.model not in _INKS:
            return None
        if raster.model is not ColorModel.CMYK:
            cause = f"only CMYK's are totalled, and the image is {raster.model.label}"
            findings.append(_report_uncounted_inks(raster.index, cause))
            return None
        tallies.append((raster.index, tally := Coverage(raster, ink_limit)))
        return tally.add

    try:
        decoded = decode_all(source, tally_inks) if source else UNDECODED_DOCUMENT
    except DamagedFileError as error:
        report_damage(None, error.args[0])
        findings.seen_sha256 = None if format.camera_raw else ""
    else:
        findings += (_report_gap(gap, clause, survey, ink_limit) for gap in decoded.gaps)
        for index, cause in decoded.damage:
            report_damage(index, cause)
        findings.pixel_sha256 = decoded.sha256 if decoded.is_complete else None
        if not (format.camera_raw or any(gap.whole for gap in decoded.gaps)):
            findings.seen_sha256 = decoded.sha256
    for index, tally in tallies:
        if tally.over:
            message = _make_sentence(str(tally))
            findings.append(Finding("ink-over-limit", Severity.ERROR, _INK_CLAUSE, message, index))
    if ink_limit is not None:
        findings.inks = tuple(InkUse(i, tally.greatest, tally.share) for i, tally in tallies)


def _report_gap(gap: "Gap", clause: str, survey: Survey, ink_limit: float | None) -> Finding:
    """An error under an ink limit, unless the header shows that what was not seen has no inks."""
    record = survey.images[gap.image]
    # The model of a page that was never decoded, such as a PDF's, says nothing of what it paints.
    if ink_limit is not None and (
        record.model in _INKS or (gap.whole and record.role is Role.PAGE)
    ):
        return _report_uncounted_inks(gap.image, gap.cause)
    scope = "The pixels are not" if gap.whole else "Not all pixels are"
    message = f"{scope} checked: {gap.cause}."
    return Finding("pixels-not-decoded", Severity.WARNING, clause, message, gap.image)


def _report_uncounted_inks(index: int, cause: str) -> Finding:
    message = f"The inks could not be checked: {cause}."
    return Finding("pixels-not-decoded", Severity.ERROR, _INK_CLAUSE, message, index)


def _find_truncation(format: Format, file: Input, survey: Survey) -> Iterator[Finding]:
    """Report a file that is cut short, unless its format has done so under a code of its own."""
    errors = (fault.code for fault in survey.faults if fault.severity is Severity.ERROR)
    if any(code.endswith("-cut-short") for code in errors):
        return
    if cut := format.adapter.truncation(file.reader, survey):
        yield Finding(
            "pixels-cut-short", Severity.ERROR, f"{format.label} format", _make_sentence(cut)
        )


def _is_broken_profile(file: Input) -> bool:
    """A profile that has lost its signature is still known by its name or by its size field."""
    declares_its_size = int.from_bytes(file.reader.peek(0, 4)) == file.reader.size > 0
    return not containers.sniff(file.reader) and (
        declares_its_size or _is_named(file.name, _PROFILE_EXTENSIONS)
    )


def _check_embedded_profiles(survey: Survey) -> Iterator[Finding]:
    profile_findings = cache(_check_profile_once)  # A file may cycle through more than are kept.
    limits = overrides().items()
    for index, record in enumerate(survey.images):
        for _, value in record.signals:
            if isinstance(value, Damaged):
                message = f"The embedded profile is damaged: {value.reason}."
                yield Finding("profile-damaged", Severity.ERROR, _ANNEX_B, message, index)
            elif isinstance(value, Profile):
                findings = [
                    *_check_suitability(value, record),
                    *profile_findings(bytes(value), *limits),
                ]
                yield from (replace(finding, index=index) for finding in findings)


@lru_cache(8)
def _check_profile_once(data: bytes, *_limits: object) -> list[Finding]:
    """A collection shares a few profiles, and checking a profile is most of a file's work."""
    from embedkit.profile.rules import check_profile  # which `promises_content` does not need

    return check_profile(data)


def _check_suitability(profile: Profile, record: ImageRecord) -> Iterator[Finding]:
    if reason := wrong_class(profile):
        yield Finding("profile-not-embeddable", Severity.ERROR, _ANNEX_B, _make_sentence(reason))
    # A gain map's profile describes the picture that results from applying it.
    elif record.role is not Role.GAIN_MAP and (reason := wrong_model(profile, record.model)):
        yield Finding(
            "profile-mismatch", Severity.ERROR, "ICC.1:1998-09 6.1.5", _make_sentence(reason)
        )


def _make_sentence(reason: str) -> str:
    return f"{reason[0].upper()}{reason[1:].removesuffix('.')}."
