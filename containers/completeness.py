"""Whether a file was cut short, by its structure alone."""

from embedkit.containers import identify
from embedkit.containers.boxes import walk
from embedkit.containers.metadata.xmp.contents import claims_video
from embedkit.containers.records import Damaged
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning


def is_cut(reader: Reader) -> bool:
    format = identify(reader)  # not `accepted_format`, whose list is for inputs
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
