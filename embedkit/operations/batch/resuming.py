"""`--skip-existing`: telling a finished output from what a power cut or a broken copy left."""

import stat

from embedkit import containers
from embedkit.containers.records import Damaged
from embedkit.errors import DamagedFileError, EmbedkitError, NotAnImageError, ProfileError
from embedkit.files.input import opened
from embedkit.files.reader import Reader
from embedkit.files.status import status_of_output
from embedkit.findings import ignore_warning
from embedkit.limits import LimitOptions
from embedkit.profile import Profile
from embedkit.profile.profile import shortfall


def is_finished(output: str, is_profile: bool, limits: LimitOptions) -> bool:
    """Whether `output` is there, and whole by its structure. No pixels are decoded."""
    status = status_of_output(output)
    if not (status and stat.S_ISREG(status.st_mode) and status.st_size):
        return False
    try:
        with opened(output, limits) as file:
            if is_profile:
                return not shortfall(Profile(file.profile_bytes()))
            return not _is_cut(file.reader)
    except (DamagedFileError, NotAnImageError, ProfileError):
        return False
    except EmbedkitError as error:
        cause = f"the output {output} cannot be checked: {error.args[0]}"
        raise type(error)(cause) from error


def _is_cut(reader: Reader) -> bool:
    from embedkit.containers.boxes import walk
    from embedkit.containers.metadata.xmp.contents import claims_video

    format = containers.identify(reader)  # --accept is for inputs
    survey = format.adapter.survey(reader)
    if format.adapter.truncation(reader, survey):
        return True
    if any(isinstance(each.embedded, Damaged) for each in survey.images):
        return True
    if format.document:
        return False
    # Most of a motion photo is its video, which follows a picture that is whole without it.
    (metadata,) = format.adapter.read_metadata(
        reader, {survey.primary: survey.images[survey.primary]}, ignore_warning
    )
    if metadata.video is None:
        return claims_video(metadata.xmp or b"")
    return any(box.is_cut and box.kind.isalpha() for box in walk(metadata.video))
