"""A record for each distinct profile of a PDF, with where it is used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import groupby

from pikepdf import Object, Pdf, Stream, String

from embedkit import limits
from embedkit.containers.pdf import budget, uses
from embedkit.containers.pdf.document import list_members, read_stored
from embedkit.containers.pdf.filters import decode_stream, read_object_streams
from embedkit.containers.pdf.layout import RULES, PdfLayout
from embedkit.containers.pdf.pages import list_pages
from embedkit.containers.records import ImageRecord, Signal, Survey, damaged_signal, profile_signal
from embedkit.errors import DamagedFileError
from embedkit.findings import Finding
from embedkit.profile import ColorModel, Profile


def survey(pdf: Pdf) -> Survey[PdfLayout]:
    if pdf.is_encrypted:  # Encrypted data cannot be measured while qpdf reads it.
        for syntax in read_object_streams(pdf):
            budget.spend_syntax(len(syntax))
    pages = list_pages(pdf)
    facts: list[tuple[str, str | float]] = [("pages", len(pages))]
    condition = None
    if intents := uses.list_intents(pdf.Root):
        name = intents[0].get("/OutputConditionIdentifier")
        condition = _decode_string(name) if isinstance(name, String) else "unnamed"
        facts.append(("output_condition", condition))
    records = []
    faults: list[Finding] = []
    for index, (signal, found) in enumerate(_group_uses(uses.find(pdf, pages))):
        profile = signal.value if isinstance(signal.value, Profile) else None
        records.append(
            ImageRecord(
                0,
                0,
                profile.model if profile else ColorModel.UNKNOWN,
                0,
                (signal,),
                frames=0,
                details=(("used_by", _describe_uses(found)), *(() if index else facts)),
                layout=PdfLayout(found[0].kind == uses.INTENT and not found[0].pages, condition),
            )
        )
        faults += _check_counts(profile, found, index) if profile else ()
    layout = PdfLayout(False, condition)
    bare = ImageRecord(0, 0, ColorModel.UNKNOWN, 0, frames=0, details=(*facts,), layout=layout)
    return Survey(tuple(records) or (bare,), tuple(faults))


def _decode_string(string: String) -> str:
    try:
        return str(string)
    except UnicodeDecodeError:
        return bytes(string).decode("utf-8-sig", "replace")


def read(stream: Stream) -> Signal:
    try:
        data = decode_stream(stream)
    except DamagedFileError as error:
        return damaged_signal(str(error))
    limits.check("max_profile_bytes", len(data))
    return profile_signal(data)


def _group_uses(found: Iterable[uses.Use]) -> Iterable[tuple[Signal, list[uses.Use]]]:
    """Writers often store one profile anew for each image. All are held, so they share a limit."""
    by_stream: dict[tuple[int, int], list[uses.Use]] = {}
    by_signal: dict[Signal, list[uses.Use]] = {}
    by_stored: dict[tuple[bytes, ...], list[uses.Use]] = {}
    total = 0
    for use in found:
        if use.stream.objgen not in by_stream:
            if (stored := _identify_stored(use.stream)) not in by_stored:
                signal = read(use.stream)
                if signal not in by_signal:
                    total += len(signal.value) if isinstance(signal.value, Profile) else 0
                    limits.check("max_profile_bytes", total)
                    limits.check("max_images", len(by_signal) + 1)
                by_stored[stored] = by_signal.setdefault(signal, [])
            by_stream[use.stream.objgen] = by_stored[stored]
        by_stream[use.stream.objgen].append(use)
    return by_signal.items()


def _identify_stored(stream: Stream) -> tuple[bytes, ...]:
    """What is equal for copies of one stream, so that only the first needs decoding."""
    coding = (*list_members(stream.get("/Filter")), *list_members(stream.get("/DecodeParms")))
    texts = (each.unparse(resolved=True) for each in coding if isinstance(each, Object))
    return blake2b(read_stored(stream)).digest(), *texts


def _check_counts(profile: Profile, found: list[uses.Use], index: int) -> Iterator[Finding]:
    counts = (use.stream.get("/N") for use in found)
    for count in dict.fromkeys(each if isinstance(each, int) else None for each in counts):
        if count != profile.channels:
            message = (
                f"/N is {'missing' if count is None else count}, "
                f"but the {profile.model.label} profile needs {profile.channels}."
            )
            yield RULES.make_finding("pdf-component-count", message, index)


def _describe_uses(found: list[uses.Use]) -> str:
    """Such as `output intent of the document; image on pages 1-3, 7`."""
    pages: dict[str, set[int]] = defaultdict(set)
    for use in found:
        is_own = use.kind == uses.INTENT and not use.pages
        pages[f"{use.kind} of the document" if is_own else use.kind] |= use.pages
    return "; ".join(
        f"{kind} {'of' if kind == uses.INTENT else 'on'} {_describe_pages(numbers)}"
        if numbers
        else kind
        for kind, numbers in pages.items()
    )


def _describe_pages(numbers: set[int]) -> str:
    groups = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    words = (f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"page{'s' if len(numbers) > 1 else ''} {', '.join(words)}"
