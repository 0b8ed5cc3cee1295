"""What a file holds apart from its profiles, by which those that are not decoded are compared."""

from contextlib import suppress
from hashlib import sha256

from embedkit import containers
from embedkit.containers import EditContext
from embedkit.errors import RefusedError
from embedkit.files.reader import Reader
from embedkit.findings import unheard
from embedkit.profile import Profile


def contents_sha256(reader: Reader) -> str:
    """Of the stripped file; or of its adapter's `contents`, where edits move its parts about."""
    format = containers.identify(reader)
    if not format.document:
        # Embedding clears the signals that contradict it, which stripping does not bring back.
        with suppress(RefusedError):
            reader = _with_profile(reader, Profile.load("prophoto"))
        reader = _with_profile(reader, None)
    digest = sha256()
    for piece in getattr(format.adapter, "contents", Reader.chunks)(reader):
        digest.update(piece)
    return digest.hexdigest()


def _with_profile(reader: Reader, profile: Profile | None) -> Reader:
    format, survey = containers.survey(reader)
    chosen = {
        index: profile
        for index, record in enumerate(survey.images)
        if (record.role.holds_colours if profile else record.embedded is not None)
    }
    context = EditContext(unheard, force=True)
    return reader.spliced(format.adapter.set_profiles(reader, chosen, context) if chosen else ())
