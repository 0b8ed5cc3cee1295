"""What a file holds apart from its profiles, for comparing files that cannot be decoded."""

from contextlib import suppress
from hashlib import sha256

from embedkit import containers
from embedkit.containers import EditContext
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning
from embedkit.operations.claims import clear_all_claims
from embedkit.profile import Profile

# Blank tiles may share their bytes. Without a bound, every strip could claim the whole file.
_MOST_REPEATS, _LEAST_ROOM = 64, 1 << 28
_STEP = 1 << 20


def have_same_bytes(one: Reader, other: Reader) -> bool:
    """Equal bytes settle a comparison even of raw or damaged files, which cannot be stripped."""
    starts = range(0, one.size, _STEP)
    return one.size == other.size and all(
        one.peek(n, _STEP) == other.peek(n, _STEP) for n in starts
    )


def hash_contents(reader: Reader) -> str:
    """Hash the stripped file, or its adapter's `contents` where an edit moves parts about."""
    format = containers.identify(reader)
    if not (format.document or format.camera_raw):
        reader = clear_all_claims(reader)
        # Embedding clears the signals that contradict the profile, and stripping restores none.
        with suppress(RefusedError):
            reader = _set_profile(reader, Profile.load("prophoto"))
        try:
            reader = _set_profile(reader, None)
        except RefusedError:  # An image that only its profile makes CMYK gets a fixed profile.
            with suppress(RefusedError):
                reader = _set_profile(reader, Profile.load("cmyk"))
    digest, room = sha256(), _MOST_REPEATS * reader.size + _LEAST_ROOM
    for piece in format.adapter.contents(reader) if format.moves_parts else reader.chunks():
        if (room := room - len(piece)) < 0:
            raise DamagedFileError("the file is damaged: its parts overlap many times over")
        digest.update(piece)
    return digest.hexdigest()


def _set_profile(reader: Reader, profile: Profile | None) -> Reader:
    format, survey = containers.survey(reader)
    chosen = {
        index: profile
        for index, record in enumerate(survey.images)
        if (record.role.holds_colours if profile else record.embedded is not None)
    }
    context = EditContext(ignore_warning, force=True)
    return reader.spliced(format.adapter.set_profiles(reader, chosen, context) if chosen else ())
