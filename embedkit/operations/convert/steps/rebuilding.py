"""Making a file anew of its pages, so that stripping leaves nothing that could hide in it."""

from embedkit import codecs
from embedkit.codecs.codec import Decoding
from embedkit.containers.formats import Capability, Format
from embedkit.containers.records import Survey
from embedkit.errors import DamagedFileError, RefusedError, UnsupportedError
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning
from embedkit.operations.convert.metadata import stripped
from embedkit.operations.convert.request import Request
from embedkit.operations.source.budget import DRAINING

_UNPROVABLE = "the file cannot be shown to hold nothing but its picture"


def rebuild(format: Format, content: Reader) -> Reader:
    if (splices := format.adapter.rebuild(content)) is None:
        raise RefusedError(_UNPROVABLE)
    return content.spliced(splices)


def rebuild_input(request: Request, content: Reader) -> tuple[Reader, Survey]:
    """The input with its coded pixels as they are. Refused if these may hide something."""
    source, format = request.source, request.format
    for index in request.pages:  # Their coded data is about to be walked, inflated or decoded.
        decoding = Decoding(source.reader, {index: source.images[index]}, ignore_warning)
        source.check_limits(decoding, DRAINING)
    try:
        survey = format.adapter.survey(content := rebuild(format, content))
        is_whole = len(survey.pages(incidental=False)) == len(request.pages)
        if not is_whole or has_surplus(format, content, survey):
            raise RefusedError(_UNPROVABLE)
    except (DamagedFileError, UnsupportedError) as error:
        raise RefusedError(_UNPROVABLE) from error
    stripped.warn_of_images(request)
    return content, survey


def has_surplus(format: Format, content: Reader, survey: Survey | None = None) -> bool:
    """Whether bytes follow the coded pixels, in a format where only the decoder knows their end."""
    if Capability.SURPLUS not in format.capabilities:
        return False
    survey = survey or format.adapter.survey(content)
    pages = (Decoding(content, {n: survey.images[n]}, ignore_warning) for n in survey.pages())
    return any(map(codecs.surplus_finder(format.package).has_surplus, pages))
