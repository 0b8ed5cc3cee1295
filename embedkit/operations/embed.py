"""`embed`: give an image a profile, or another one, without touching its pixels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Unpack, overload

from embedkit.containers import EditContext
from embedkit.containers.records import (
    Damaged,
    ImageRecord,
    Role,
    Signal,
    Survey,
    checked_index,
    first_profile,
)
from embedkit.errors import ProfileError, RefusedError
from embedkit.files.input import Source, open_input
from embedkit.files.output import Dest
from embedkit.findings import ignore_warning
from embedkit.operations import declared
from embedkit.operations.edit import linked_profile, make_output, survey_editable, write_profiles
from embedkit.operations.options import (
    COUNT,
    PROFILE,
    Option,
    WritingOptions,
    check_group,
    complete_options,
    document_options,
    select_limits,
)
from embedkit.operations.profile_source import ProfileSource, as_list, load_profile
from embedkit.operations.result import Action, InMemoryResult, Log, Result
from embedkit.profile import ColorModel, Profile
from embedkit.profile.profile import shortfall
from embedkit.profile.suitability import is_rgb_on_gray, wrong_class, wrong_model
from embedkit.wording import option


class EmbedOptions(WritingOptions, total=False):
    index: Annotated[int | None, Option(None, "Embed in image N alone, counting from 0.", COUNT)]
    if_missing: Annotated[
        bool, Option(False, "Leave alone an image that has a profile, or declares other colours.")
    ]
    replace: Annotated[
        Sequence[ProfileSource] | ProfileSource | None,
        Option(None, "Change only the images whose profile has these bytes. Repeatable.", PROFILE),
    ]
    force: Annotated[bool, Option(False, "Embed a profile that does not suit the pixels.")]
    jpx: Annotated[bool, Option(False, "Let a JP2 file become JPX, which takes any profile.")]


@overload
def embed(
    source: Source,
    profile: ProfileSource | Sequence[ProfileSource],
    dest: None = None,
    **options: Unpack[EmbedOptions],
) -> InMemoryResult: ...
@overload
def embed(
    source: Source,
    profile: ProfileSource | Sequence[ProfileSource],
    dest: Dest,
    **options: Unpack[EmbedOptions],
) -> Result: ...
@document_options(EmbedOptions)
def embed(
    source: Source,
    profile: ProfileSource | Sequence[ProfileSource],
    dest: Dest = None,
    **options: Unpack[EmbedOptions],
) -> Result:
    """Give an image a profile, or replace its profile, without touching the pixels.

    By default every page and preview is changed. In a PDF, this sets the document's output intent.
    Fields of Exif and XMP that would contradict the profile are cleared.

    Args:
        source: The image, as a path, bytes, a binary file or a web framework's upload.
        profile: What to embed: a `Profile`, a name such as "srgb", or the path or bytes of a
            profile or of an image. Given a list, each image takes the last profile for its colour
            model.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.

    Returns:
        A `Result`, whose `source_profile` is the profile that the image had before.
    """
    options = complete_options(EmbedOptions, options)
    index, force = options["index"], options["force"]
    with open_input(source, select_limits(EmbedOptions, options)) as file:
        output, log = make_output(file, dest, options), Log(options["strict"])
        offered, replaced = _load_profiles(profile), _load_replaced(options)
        format, survey = survey_editable(file.reader, index)
        profiles = {
            each: _match_profile(offered, survey.images[each])
            for each in _choose_images(survey, index)
            if replaced is None or survey.images[each].embedded in replaced
        }
        if options["if_missing"]:
            images = declared.add_exif_signals(format, file.reader, survey)
            profiles = {i: new for i, new in profiles.items() if _is_missing(new, images, i, log)}
        if not force:
            try:
                profiles = _select_suited(profiles, offered, survey, index is not None, log)
            except RefusedError as error:
                # Where forcing would fail too, the format says why.
                if error.option == "force":
                    trial = EditContext(ignore_warning, jpx=True, force=True)
                    format.adapter.set_profiles(file.reader, profiles, trial)
                raise
        if len({each.model for each in offered}) > 1:
            _report_guesses(profiles, survey, log)
        replaces = any(survey.images[each].embedded is not None for each in profiles)
        action: Action = "replaced" if replaces else "embedded"
        return write_profiles(output, format, survey, profiles, action, log, options["jpx"], force)


def check_options(options: Mapping[str, Any]) -> None:
    """Raise what would be wrong for every file. The `options` include `profile`."""
    keywords = dict(options)
    if (given := keywords.pop("profile", None)) is None:
        raise TypeError("embed needs the argument 'profile'")
    check_group(EmbedOptions, keywords)
    offered = _load_profiles(given)
    _load_replaced(keywords)
    if not keywords.get("force"):
        require_class(offered)


def _load_profiles(given: ProfileSource | Sequence[ProfileSource]) -> list[Profile]:
    if not (profiles := [load_profile(each) for each in as_list(given)]):
        raise ValueError("name at least one profile to embed")
    for profile in profiles:
        if reason := shortfall(profile):
            raise ProfileError(reason)
    return profiles


def _load_replaced(options: Mapping[str, Any]) -> set[Profile] | None:
    """The profiles that alone are to be replaced, as a survey would give them."""
    if (given := options.get("replace")) is None:
        return None
    if options.get("if_missing"):
        raise ValueError(f"{option('replace')} and {option('if_missing')} exclude each other")
    return {load_profile(each).unpadded() for each in as_list(given)}


def _match_profile(offered: Sequence[Profile], record: ImageRecord) -> Profile:
    """The last profile for an image's model, or failing that the last of all."""
    if len(offered) == 1:
        return offered[0]
    by_model = {each.model: each for each in offered}
    model = record.model
    if model is ColorModel.UNKNOWN:
        model = old.model if isinstance(old := record.embedded, Profile) else ColorModel.RGB
    return by_model.get(model, offered[-1])


def _report_guesses(profiles: Mapping[int, Profile], survey: Survey, log: Log) -> None:
    for index, profile in profiles.items():
        record = survey.images[index]
        is_alike = isinstance(old := record.embedded, Profile) and old.model is profile.model
        if record.model is ColorModel.UNKNOWN and not is_alike:
            log.warn(
                "assumed-model",
                f"the file does not state its colour model, and takes the {profile.model.label} "
                f"profile; to choose another, pass that {option('profile')} alone",
            )


def _choose_images(survey: Survey, index: int | None) -> list[int]:
    if index is not None:
        return [checked_index(index, len(survey.images))]
    return [
        each
        for each, record in enumerate(survey.images)
        if record.role.holds_colours or each == survey.primary
    ]


def _is_missing(profile: Profile, images: Sequence[ImageRecord], index: int, log: Log) -> bool:
    """Whether an image has no profile, and says nothing that `profile` would contradict."""
    record = images[index]
    if isinstance(found := record.embedded, Damaged):
        log.warn("profile-damaged", f"image {index} keeps its damaged profile: {found.reason}")
    signals = declared.inherit_signals(images, index, lambda each: images[each].signals)
    if first_profile(signals) is not None:
        return False
    if (other := _describe_other_colours(profile, record, signals)) is None:
        return True
    log.warn(
        "colours-declared",
        f"{'the image' if len(images) == 1 else f'image {index}'} declares other colours, "
        f"{other}, and is left as it is; "
        f"leave out {option('if_missing', True)} to overrule that",
    )
    return False


def _describe_other_colours(
    profile: Profile, record: ImageRecord, signals: Sequence[Signal]
) -> str | None:
    """In words, the colours that an image declares, unless they are those of `profile`."""
    for origin, said in declared.interpret_signals(signals, record.model):
        if not isinstance(said, Profile | Damaged):
            same = declared.matches_profile(said, profile)
            return None if same else f"{declared.describe_signal(said)} ({origin})"
    if (link := linked_profile(record)) is not None:
        return f"{link} (by name)"
    return record.other_space or None


def require_class(profiles: Iterable[Profile]) -> None:
    """Refuse a profile that no image may carry."""
    for profile in profiles:
        if reason := wrong_class(profile):
            raise _make_forcible_refusal(reason)


def _make_forcible_refusal(reason: str) -> RefusedError:
    remedy = f"pass {option('force', True)} to embed it anyway"
    return RefusedError(reason, remedy=remedy, option="force")


def _select_suited(
    profiles: Mapping[int, Profile],
    offered: Sequence[Profile],
    survey: Survey,
    by_index: bool,
    log: Log,
) -> dict[int, Profile]:
    """The images that take their profile. A page that cannot is an error; a preview is left out."""
    require_class(profiles.values())
    suited = {i: new for i, new in profiles.items() if not wrong_model(new, survey.images[i].model)}
    for index in sorted(profiles.keys() - suited.keys()):
        record = survey.images[index]
        reason, remedy = _explain_mismatch(offered, record.model)
        if len(survey.images) > 1 and not by_index:
            if record.role is not Role.PAGE and index != survey.primary:
                log.warn("preview-skipped", f"image {index}, a preview, is left as it is: {reason}")
                continue
            reason = f"image {index}: {reason}"
            if suited:
                remedy = (
                    f"choose with {option('index')}, unless you give each colour model a profile"
                )
        raise RefusedError(reason, remedy=remedy) if remedy else _make_forcible_refusal(reason)
    return suited


def _explain_mismatch(offered: Sequence[Profile], pixels: ColorModel) -> tuple[str, str]:
    """Why none of the profiles suits these pixels, and any remedy better than force."""
    if len(models := dict.fromkeys(each.model.label for each in offered)) > 1:
        reason = f"the profiles are for {' and '.join(models)} but the pixels are {pixels.label}"
        return reason, f"add a {option('profile')} for {pixels.label}"
    reason = wrong_model(offered[-1], pixels) or ""
    # Whoever tags a gray scan as sRGB wants it shown so, and readers ignore a forced RGB profile.
    if is_rgb_on_gray(offered[-1], pixels):
        return (
            reason,
            f"name a gray one, such as {option('profile', 'sgray')} for the tones of sRGB",
        )
    return reason, ""
