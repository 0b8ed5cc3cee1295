"""`embed`: give an image a profile, or another one, without touching its pixels."""

from collections.abc import Sequence
from typing import Unpack

from embedkit import containers
from embedkit.errors import ProfileError, RefusedError
from embedkit.files.input import Source, opened
from embedkit.files.output import Dest, Output
from embedkit.limits import LimitOptions
from embedkit.operations import declared
from embedkit.operations.edit import write_profiles
from embedkit.operations.extract import ProfileSource, load_profile
from embedkit.operations.result import Action, Log, Result
from embedkit.profile import ColorModel, Profile
from embedkit.profile.profile import shortfall
from embedkit.profile.suitability import is_rgb_on_gray, wrong_class, wrong_model
from embedkit.records import (
    Damaged,
    ImageRecord,
    Role,
    Signal,
    Survey,
    checked_index,
    first_profile,
)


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

    `if_missing` leaves alone an image that has a profile, or declares other colours in some other
    way. `force` embeds a profile that does not suit the pixels. `jpx` lets a JP2 file become JPX,
    which takes any profile.
    """
    with opened(source, limits) as file:
        output = Output.to(file, dest, in_place, preserve_times, dry_run)
        profile = load_profile(profile)
        if reason := shortfall(profile):
            raise ProfileError(reason)
        format, survey = containers.survey(file.reader)
        log = Log(strict)
        chosen = _chosen(survey, index)
        if if_missing:
            images = declared.with_exif(format, file.reader, survey)
            chosen = [each for each in chosen if _is_missing(profile, images, each, log)]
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


def _is_missing(profile: Profile, images: Sequence[ImageRecord], index: int, log: Log) -> bool:
    """Whether an image has no profile, and says nothing that this one would contradict."""
    record = images[index]
    if isinstance(found := record.embedded, Damaged):
        log.warn("profile-damaged", f"image {index} keeps its damaged profile: {found.reason}")
    signals = declared.inherited(images, index, lambda each: images[each].signals)
    if first_profile(signals) is not None:
        return False
    if (other := _other_colours(profile, record, signals)) is None:
        return True
    log.warn(
        "colours-declared",
        f"{'the image' if len(images) == 1 else f'image {index}'} declares other colours, "
        f"{other}, and is left as it is; "
        "leave out --if-missing to overrule that",
    )
    return False


def _other_colours(profile: Profile, record: ImageRecord, signals: Sequence[Signal]) -> str | None:
    """In words, the colours that an image declares, unless they are those of `profile`."""
    for origin, said in declared.meant(signals, record.model):
        if not isinstance(said, Profile | Damaged):
            same = declared.says_the_same(said, profile)
            return None if same else f"{declared.in_words(said)} ({origin})"
    # JPX enumerates spaces that no built-in stands for. Its CMYK names no more than the inks.
    space = dict(record.details).get("colour_space")
    return None if space in (None, record.model.label) else f"{space} (colr)"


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
            raise RefusedError(f"{reason}; {_remedy(profile, record.model)}")
        elif record.role is Role.PAGE or index == survey.primary:
            suits_some = any(not wrong_model(profile, survey.images[i].model) for i in chosen)
            remedy = "choose with --index" if suits_some else _remedy(profile, record.model)
            raise RefusedError(f"image {index}: {reason}; {remedy}")
        else:
            log.warn("preview-skipped", f"image {index}, a preview, is left as it is: {reason}")
    return suited


def _remedy(profile: Profile, pixels: ColorModel) -> str:
    # Whoever tags a gray scan as sRGB wants it shown so, and readers ignore a forced RGB profile.
    if is_rgb_on_gray(profile, pixels):
        return "name a gray one, such as --profile sgray for the tones of sRGB"
    return "pass --force to embed it anyway"
