"""`embed`: give an image a profile, or another one, without touching its pixels."""

from typing import Unpack

from embedkit.errors import RefusedError
from embedkit.limits import LimitOptions
from embedkit.operations.edit import write_profiles
from embedkit.operations.extract import ProfileSource, load_profile
from embedkit.operations.output import Dest, Output
from embedkit.operations.result import Action, Log, Result
from embedkit.operations.source import Source, checked_index, opened
from embedkit.operations.suitability import wrong_class, wrong_model
from embedkit.profile import Profile
from embedkit.records import Damaged, Role, Survey


def embed(
    source: Source,
    profile: ProfileSource,
    dest: Dest = None,
    *,
    index: int | None = None,
    if_missing: bool = False,
    force: bool = False,
    jpx: bool = False,
    strict: bool = False,
    in_place: bool = False,
    preserve_times: bool = False,
    dry_run: bool = False,
    **limits: Unpack[LimitOptions],
) -> Result:
    """Embed `profile` in every image of the file, or in image `index`.

    `if_missing` leaves alone an image that has a profile. `force` embeds one that does not suit
    the pixels. `jpx` lets a JP2 file become JPX, which takes any profile.
    """
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run)
        profile = load_profile(profile)
        format, survey = file.survey()
        log = Log(strict)
        chosen = _chosen(survey, index)
        if if_missing:
            chosen = [each for each in chosen if _lacks_profile(survey, each, log)]
        if chosen and not force:
            chosen = _suited(profile, survey, chosen, index is not None, log)
        replaces = any(survey.images[each].embedded is not None for each in chosen)
        action: Action = "replaced" if replaces else "embedded"
        profiles = dict.fromkeys(chosen, profile)
        return write_profiles(output, format, survey, profiles, action, log, jpx, force)


def _chosen(survey: Survey, index: int | None) -> list[int]:
    if index is not None:
        return [checked_index(index, len(survey.images))]
    return [
        each
        for each, record in enumerate(survey.images)
        if record.role.holds_colours or each == survey.primary
    ]


def _lacks_profile(survey: Survey, index: int, log: Log) -> bool:
    found = survey.images[index].embedded
    if isinstance(found, Damaged):
        log.warn("profile-damaged", f"image {index} keeps its damaged profile: {found.reason}")
    return found is None


def _suited(
    profile: Profile, survey: Survey, chosen: list[int], by_index: bool, log: Log
) -> list[int]:
    """The images that take the profile. A page that cannot is an error; a preview is left out."""
    if reason := wrong_class(profile):
        raise RefusedError(f"{reason}; pass --force to embed it anyway")
    suited = []
    for index in chosen:
        record = survey.images[index]
        reason = wrong_model(profile, record.model)
        if reason is None:
            suited.append(index)
        elif len(survey.images) == 1 or by_index:
            raise RefusedError(f"{reason}; pass --force to embed it anyway")
        elif record.role is Role.PAGE or index == survey.primary:
            raise RefusedError(f"image {index}: {reason}; choose with --index, or pass --force")
        else:
            log.warn("preview-skipped", f"image {index}, a preview, is left as it is: {reason}")
    return suited
