"""Setting and removing the document's output intent (ISO 32000-2, 14.11.5).

It is set by an incremental update. That would leave a removed profile's bytes in the file, so for
a removal qpdf writes the file anew, copying each stream as it is.
"""

import io
import zlib

from pikepdf import Name, Pdf, Stream, StreamDecodeLevel, String

from embedkit.containers import EditContext
from embedkit.containers.pdf import claims, profiles, update
from embedkit.containers.pdf.document import opened, was_repaired
from embedkit.containers.pdf.uses import intents
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_MODELS = (ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK)
_REPAIRED = "the PDF's structure is faulty, so the file is repaired and written anew"


def splices(reader: Reader, profile: Profile | None, context: EditContext) -> list[Splice]:
    if profile and profile.model not in _MODELS and not context.force:
        raise RefusedError(
            f"an output intent is for gray, RGB or CMYK, not for {profile.model.label}; "
            "pass --force to embed it anyway"
        )
    with opened(reader) as pdf:
        claims.refuse_if_protected(pdf)
        held = [_profile(intent.get("/DestOutputProfile")) for intent in intents(pdf.Root)]
        if profile and set(held) == {profile}:
            return []
        claims.warn_if_voided(pdf, next(filter(None, held), None), profile, context.warn)
        if any(intents(page.obj) for page in pdf.pages):
            context.warn("page-intents-kept", "pages that have their own output intent keep it")
    base = update.without_ours(reader)
    with opened(base) as pdf:
        if profile is None:
            if "/OutputIntents" not in pdf.Root:
                return [Splice(base.size, reader.size - base.size)]
            del pdf.Root["/OutputIntents"]
            return [Splice(0, reader.size, _rewritten(pdf, context.warn))]
        if added := _appendix(base, pdf, profile):
            return [Splice(base.size, reader.size - base.size, added)]
        context.warn("pdf-repaired", _REPAIRED)
        base = _rewritten(pdf, context.warn)
    with opened(base) as pdf:
        if added := _appendix(base, pdf, profile):
            return [Splice(0, reader.size, base), Splice(reader.size, 0, added)]
    raise DamagedFileError("the PDF's structure is too damaged to be repaired")


def _profile(stream: object) -> Profile | None:
    """That of an output intent, if it is stored soundly."""
    if not isinstance(stream, Stream):
        return None
    found = profiles.read(stream).value
    return found if isinstance(found, Profile) and stream.get("/N") == found.channels else None


def _appendix(reader: Reader, pdf: Pdf, profile: Profile) -> bytes | None:
    """The update that sets the output intent; None if the file's index cannot be built on."""
    previous = update.last_index(reader)
    if previous is None or not pdf.Root.is_indirect or _has_faulty_index(pdf):
        return None
    number, data = update.free_number(pdf), zlib.compress(bytes(profile))
    stream = b"<< /N %d /Filter /FlateDecode /Length %d >>\n" % (profile.channels, len(data))
    # Each standard looks for its own subtype. GTS_PDFX is the one that viewers know, and is no
    # claim: those are made in the metadata.
    kinds = (intent.get("/S") for intent in intents(pdf.Root))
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
    if not subtypes and max(pdf.pdf_version, str(pdf.Root.get("/Version", ""))[1:]) < needed:
        entries += b" /Version /" + needed.encode()
        replaced.add("/Version")
    objects = {
        (number, 0): b"%sstream\n%s\nendstream" % (stream, data),
        pdf.Root.objgen: update.written(pdf.Root, replaced, entries),
    }
    return update.appendix(reader, pdf, previous, objects)


def _has_faulty_index(pdf: Pdf) -> bool:
    """qpdf finds a wrong offset when it reads the object there, and then builds a new index."""
    len(pdf.objects)
    return was_repaired(pdf)


def _rewritten(pdf: Pdf, warn: Warn) -> Reader:
    if _has_faulty_index(pdf):
        warn("pdf-repaired", _REPAIRED)
    out = io.BytesIO()
    pdf.save(
        out,
        compress_streams=False,
        stream_decode_level=StreamDecodeLevel.none,
        fix_metadata_version=False,
        linearize=pdf.is_linearized,
        deterministic_id=True,
    )
    return BytesReader(out.getvalue())
