"""Setting and removing the document's output intent (ISO 32000-2, 14.11.5).

It is set by an incremental update. That would leave a removed profile's bytes in the file, so for
a removal qpdf writes the file anew, copying each stream as it is.
"""

import io
import warnings
import zlib

from pikepdf import Name, Pdf, Stream, StreamDecodeLevel, String

from embedkit import limits
from embedkit.containers import EditContext
from embedkit.containers.pdf import claims, document, profiles, update
from embedkit.containers.pdf.document import open_pdf, was_repaired
from embedkit.containers.pdf.pages import list_pages, outline_pages
from embedkit.containers.pdf.uses import list_intents
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option

_MODELS = (ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK)
_REWRITING_COPIES = 3  # the new file as it grows, and the largest stream
_REPAIRED = "the PDF's structure is faulty, so the file is repaired and written anew"


def set_intent(reader: Reader, profile: Profile | None, context: EditContext) -> list[Splice]:
    if profile and profile.model not in _MODELS and not context.force:
        raise RefusedError(
            f"an output intent is for gray, RGB or CMYK, not for {profile.model.label}",
            remedy=f"pass {option('force', True)} to embed it anyway",
        )
    if not _allow_edit(reader, profile, context.warn):
        return []
    base = update.remove_own_update(reader)
    if profile is None:
        if (stripped := _rewrite(base, context.warn, strip=True)) is base:
            return [Splice(base.size, reader.size - base.size)]
        return [Splice(0, reader.size, stripped)]
    if added := _make_update(base, profile):
        return [Splice(base.size, reader.size - base.size, added)]
    context.warn("pdf-repaired", _REPAIRED)
    base = _rewrite(base, context.warn, strip=False)
    if added := _make_update(base, profile):
        return [Splice(0, reader.size, base), Splice(reader.size, 0, added)]
    raise DamagedFileError("the PDF's structure is too damaged to be repaired")


def _allow_edit(reader: Reader, profile: Profile | None, warn: Warn) -> bool:
    """Refuse an edit, or warn of what it breaks. False if it would change nothing."""
    with open_pdf(reader) as pdf:
        claims.refuse_if_protected(pdf)
        streams = (intent.get("/DestOutputProfile") for intent in list_intents(pdf.Root))
        distinct = {getattr(stream, "objgen", None): stream for stream in streams}
        held = dict.fromkeys(map(_read_intent_profile, distinct.values()))
        if profile and set(held) == {profile}:
            return False
        claims.warn_if_voided(pdf, next(filter(None, held), None), profile, warn)
        if any(list_intents(page.own) for page in list_pages(pdf)):
            warn("page-intents-kept", "pages that have their own output intent keep it")
    return True


def _read_intent_profile(stream: object) -> Profile | None:
    """The profile of an output intent, if stored soundly."""
    if not isinstance(stream, Stream):
        return None
    found = profiles.read(stream).value
    return found if isinstance(found, Profile) and stream.get("/N") == found.channels else None


def _make_update(reader: Reader, profile: Profile) -> bytes | None:
    """The update that sets the output intent; None unless it reads back with all else the same."""
    with open_pdf(reader) as pdf:
        if not (added := _write_intent_update(reader, pdf, profile)):
            return None
        pages, places = outline_pages(pdf), _locate_objects(pdf)
    del pdf  # or two documents would be in memory
    with open_pdf(reader.spliced([Splice(reader.size, 0, added)])) as pdf:
        held = (intent.get("/DestOutputProfile") for intent in list_intents(pdf.Root))
        is_same = outline_pages(pdf) == pages and places <= _locate_objects(pdf)
        is_sound = isinstance(next(held, None), Stream) and not was_repaired(pdf)
    return added if is_same and is_sound else None


def _write_intent_update(reader: Reader, pdf: Pdf, profile: Profile) -> bytes | None:
    """The update that sets the output intent; None if the file's index cannot be built on."""
    previous = update.find_last_index(reader)
    if previous is None or not pdf.Root.is_indirect or _has_faulty_index(pdf):
        return None
    free = update.find_free_numbers(reader, pdf)
    number, data = next(free), zlib.compress(bytes(profile))
    stream = b"<< /N %d /Filter /FlateDecode /Length %d >>\n" % (profile.channels, len(data))
    # Each standard looks for its own subtype. GTS_PDFX is the one that viewers know, and is no
    # claim: those are made in the metadata.
    kinds = (intent.get("/S") for intent in list_intents(pdf.Root))
    subtypes = dict.fromkeys(kind.unparse(True) for kind in kinds if isinstance(kind, Name))
    rest = b"/OutputConditionIdentifier (Custom) /Info %s /DestOutputProfile %d 0 R" % (
        String(profile.description or "Custom").unparse(),
        number,
    )
    entries = b"/OutputIntents [ %s ]" % b" ".join(
        b"<< /Type /OutputIntent /S %s %s >>" % (subtype, rest)
        for subtype in subtypes or [b"/GTS_PDFX"]
    )
    replaced = {"/OutputIntents"}
    needed = "1.5" if profile.version[0] > 2 else "1.4"  # for version 4 profiles; for intents
    stated = pdf.Root.get("/Version")
    version = stated.unparse(True)[1:].decode() if isinstance(stated, Name) else ""
    if not subtypes and max(pdf.pdf_version, version) < needed:
        entries += b" /Version /" + needed.encode()
        replaced.add("/Version")
    objects = {
        (number, 0): b"%sstream\n%s\nendstream" % (stream, data),
        pdf.Root.objgen: update.write_dictionary(pdf.Root, replaced, entries),
    }
    return update.write_update(reader, pdf, previous, objects, next(free))


def _locate_objects(pdf: Pdf) -> set[tuple[object, ...]]:
    """The number and the place of each object but the catalog."""
    root = pdf.Root.objgen
    return {
        (key, place.offset, place.obj_stream_number, place.obj_stream_index)
        for key, place in pdf.get_xref_table().items()
        if key != root
    }


def _has_faulty_index(pdf: Pdf) -> bool:
    """qpdf finds a wrong offset when it reads the object there, and then builds a new index."""
    len(pdf.objects)
    return was_repaired(pdf)


def _rewrite(reader: Reader, warn: Warn, strip: bool) -> Reader:
    """The file written anew with the same pages, or `reader` if there is nothing to `strip`."""
    with open_pdf(reader) as pdf:
        if strip:
            if "/OutputIntents" not in pdf.Root:
                return reader
            del pdf.Root["/OutputIntents"]
        limits.check("max_memory", _REWRITING_COPIES * reader.size)
        if _has_faulty_index(pdf):
            warn("pdf-repaired", _REPAIRED)
        is_whole = len(list_pages(pdf)) == len(pdf.pages)  # for which qpdf mends what pages lack
        pages, new = outline_pages(pdf), BytesReader(_save(pdf))
    del pdf  # or two documents would be in memory
    with open_pdf(new) as pdf:
        if not is_whole or outline_pages(pdf) != pages:
            raise RefusedError("left as it was, since writing the PDF anew would change its pages")
    return new


def _save(pdf: Pdf) -> bytes:
    # qpdf compresses streams of objects only if it may compress every stream. With no filter
    # allowed, it leaves those that have a filter as they are.
    is_packed = any(place.type == 2 for place in pdf.get_xref_table().values())
    pdf.trailer.Size = 0  # qpdf gives it the right value, but does not add one that is missing
    out = io.BytesIO()
    with (
        document.copy_streams(),
        document.apply_qpdf_limits(max_stream_filters=0),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # pikepdf's advice on forms
        pdf.save(
            out,
            compress_streams=is_packed,
            stream_decode_level=StreamDecodeLevel.none,
            fix_metadata_version=False,
            linearize=pdf.is_linearized,
            deterministic_id=True,
        )
    document.raise_shortage(
        " ".join(text for text in map(str, pdf.get_warnings()) if "filters" not in text)
    )
    return out.getvalue()
