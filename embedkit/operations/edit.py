"""Changing the profiles of a file, and proving the change before it replaces an original."""

from collections.abc import Mapping
from typing import cast

from embedkit import containers
from embedkit.containers import EditContext, Format
from embedkit.containers.records import ImageRecord, Survey
from embedkit.errors import EmbedkitError, RefusedError
from embedkit.files.input import Input
from embedkit.files.output import Dest, Output, Verify
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.operations.claims import clear_contradictions
from embedkit.operations.losses import refuse_losses
from embedkit.operations.options import WritingOptions
from embedkit.operations.result import Action, Log, Result, describe_output
from embedkit.profile import Profile
from embedkit.wording import option

Profiles = Mapping[int, Profile | None]


def survey_editable(reader: Reader, index: int | None) -> tuple[Format, Survey]:
    """A survey of what an edit can change. Of a document, that is its output intent alone."""
    format, survey = containers.survey(reader)
    is_limited = format.document or format.camera_raw
    return format, format.adapter.select_editable(survey, index) if is_limited else survey


def make_output(file: Input, dest: Dest, options: WritingOptions) -> Output:
    in_place, times = options["in_place"], options["preserve_times"]
    return Output.to(file, dest, in_place, times, options["dry_run"], options["overwrite"])


def linked_profile(record: ImageRecord) -> str | None:
    """The name of a profile that an image refers to, but does not hold."""
    return cast(str | None, dict(record.details).get("linked_profile"))


def write_profiles(
    output: Output,
    format: Format,
    survey: Survey,
    profiles: Profiles,
    action: Action,
    log: Log,
    jpx: bool = False,
    force: bool = False,
) -> Result:
    """Write the input with `profiles` in the place of its images' own."""
    content = output.source.reader
    if cut := format.adapter.truncation(content, survey):
        log.warn("damaged-pixels", f"the file is cut short, and so is the output: {cut}")
    if profiles:
        context = EditContext(log.warn, jpx, force=force, space_array=_make_space_array)
        cleared = clear_contradictions(format, content, survey, profiles, log.warn)
        if cleared is not content or any(
            survey.images[i].embedded != new for i, new in profiles.items()
        ):
            warn_if_signed(survey, log.warn)
        content = cleared.spliced(format.adapter.set_profiles(cleared, profiles, context))
    before = survey.images[min(profiles, default=survey.primary)].embedded
    warnings = log.close()
    if output.in_place and profiles and not force:
        remedy = f"write a copy with {option('dest')}"
        refuse_losses(log.messages, {"profile": True, "same_pixels": True}, remedy)
    written = containers.sniff(content) or format  # A bare codestream gains a container.
    primary = survey.images[survey.primary]
    described = describe_output(written, content, (primary.width, primary.height))
    data = output.write(content, make_verifier(format, profiles), mime=described["mime_type"])
    return Result(
        action=action if profiles else "copied",
        path=output.path,
        data=data,
        source_profile=before if isinstance(before, Profile) else None,
        source_origin=None if before is None else "embedded",
        warnings=(*warnings, *output.warnings),
        **described,
    )


def _make_space_array(profile: Profile, warn: Warn) -> str:
    from embedkit.operations.export.postscript import space_array  # it needs NumPy

    return space_array(profile, warn)


def warn_if_signed(survey: Survey, warn: Warn) -> None:
    """For a file that is changed, and keeps its metadata."""
    if survey.signed:
        warn(
            "credential-broken",
            "the content credentials no longer match the file, so validators will reject them",
        )


def make_verifier(format: Format, profiles: Profiles, by_name: bool = False) -> Verify:
    """A check that a written file can be walked, and holds the `profiles` that it was given.

    With `by_name` the file may name a built-in profile instead, as a JP2 of sYCC samples must.
    """

    def verify(written: Reader) -> None:
        try:
            images = format.adapter.survey(written).images
        except EmbedkitError as error:
            raise RefusedError(f"left as it was, since the edit reads badly: {error}") from error
        found = {image.embedded for image in images}
        if by_name:
            values = (signal.value for image in images for signal in image.signals)
            found |= {Profile.load(value) for value in values if isinstance(value, str)}
        if format.enumerates:
            from embedkit.containers.agreement import agrees

            said = [signal.value for image in images for signal in image.signals]
            given = filter(None, profiles.values())
            found |= {new.unpadded() for new in given if any(agrees(new, each) for each in said)}
        # Compared as sets: PICT and EPS have an image for each profile, so numbers can shift.
        if {profile.unpadded() for profile in profiles.values() if profile} - found:
            raise RefusedError("left as it was, since the profile cannot be read back")

    return verify
