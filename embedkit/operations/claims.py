"""Exif and XMP that contradict a profile: found for `check`, and cleared for an edit."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

from embedkit import containers
from embedkit.containers import Format
from embedkit.containers.metadata.claims import Claim, is_contradiction, list_claims, remove_claims
from embedkit.containers.metadata.places import Place, list_places
from embedkit.containers.records import Survey
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Finding, Severity, Warn
from embedkit.profile import Profile

_Found = list[tuple[int, Place, list[Claim]]]
"""An image's index, one of its places, and the claims there."""


def find_contradictions(format: Format, reader: Reader, survey: Survey) -> Iterator[Finding]:
    profiles = {
        index: profile
        for index, record in enumerate(survey.images)
        if record.role.holds_colours and isinstance(profile := record.embedded, Profile)
    }
    labels: dict[int, dict[str, None]] = {}
    for index, _, claims in _read_claims(format, reader, survey, profiles)[1]:
        for claim in claims:
            if is_contradiction(claim, profiles[index]):
                labels.setdefault(index, {})[claim.label] = None
    for index, found in labels.items():
        message = f"The metadata names other colours than the profile: {', '.join(found)}."
        yield Finding("metadata-contradicts", Severity.WARNING, "DCF 2.0 4.5", message, index)


def clear_contradictions(
    format: Format,
    reader: Reader,
    survey: Survey,
    profiles: Mapping[int, Profile | None],
    warn: Warn,
) -> Reader:
    """The file without the claims that are untrue of the images' new `profiles`."""
    cleared: dict[str, None] = {}

    def is_untrue(index: int, claim: Claim) -> bool:
        if (untrue := not claim.is_true_of(profiles[index])) and claim.description is None:
            cleared[claim.label] = None
        return untrue

    edited = _remove_claims(*_read_claims(format, reader, survey, profiles), is_untrue)
    if edited and cleared:
        warn("signal-cleared", f"cleared what would contradict the profile: {', '.join(cleared)}")
    return edited or reader


def clear_all_claims(reader: Reader) -> Reader:
    """The file in a form that is the same before and after `clear_contradictions`."""
    format, survey = containers.survey(reader)
    reader, found = _read_claims(format, reader, survey, range(len(survey.images)))
    return _remove_claims(reader, found, lambda *_: True) or reader


def _read_claims(
    format: Format, reader: Reader, survey: Survey, indices: Iterable[int]
) -> tuple[Reader, _Found]:
    """The file, with any metadata unpacked that only its codec reads, and the claims in that."""

    def give_up(code: str, message: str) -> None:
        raise DamagedFileError(message)

    def locate(file: Reader) -> list[tuple[int, Place]]:
        return [(n, each) for n in indices for each in list_places(format, file, survey.images[n])]

    places = locate(reader)
    if any(place.kind == "packed" for _, place in places):
        from embedkit import codecs  # It needs NumPy.

        with suppress(DamagedFileError, LimitError):
            reader = codecs.inflater(format.package).inflated(reader, give_up)
            places = locate(reader)
    # Many images may share a place.
    claims: dict[tuple[int, int, int], list[Claim]] = {}
    found = []
    for index, place in places:
        key = place.offset, place.data.size, place.directory
        if place.repack or key not in claims:
            claims[key] = list_claims(place)
        found.append((index, place, claims[key]))
    return reader, found


def _remove_claims(
    reader: Reader, found: _Found, is_due: Callable[[int, Claim], bool]
) -> Reader | None:
    """None if nothing is due, or if the metadata is too tangled to edit."""
    splices: dict[int, Splice] = {}
    with suppress(DamagedFileError):
        for index, place, claims in found:
            if due := [claim for claim in claims if is_due(index, claim)]:
                splices |= {edit.offset: edit for edit in remove_claims(place, due)}
        return reader.spliced(splices.values()) if splices else None
    return None
