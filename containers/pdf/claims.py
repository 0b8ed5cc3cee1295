"""What an edit of the output intent would break: signatures, encryption, PDF/A and PDF/X."""

import re
from contextlib import suppress

from pikepdf import Pdf, Stream

from embedkit.containers.pdf.document import get_entry, list_members
from embedkit.containers.pdf.filters import decode_stream
from embedkit.containers.pdf.pages import list_pages
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.findings import Warn
from embedkit.profile import DeviceClass, Profile

# XMP has a property as an attribute or as an element.
_PDF_A = re.compile(rb"pdfaid:part\b(?:\s{0,99}=\s{0,99}['\"]|[^<>]{0,200}>)\s*(\d)")


def refuse_if_protected(pdf: Pdf) -> None:
    if pdf.is_encrypted:
        raise RefusedError(
            "the PDF is encrypted, and is not changed", remedy="edit a decrypted copy"
        )
    if _is_signed(pdf):
        raise RefusedError(
            "the PDF is signed, and a change would break its signature",
            remedy="edit it before it is signed",
        )


def warn_if_voided(pdf: Pdf, old: Profile | None, new: Profile | None, warn: Warn) -> None:
    xmp = b""
    if isinstance(stream := pdf.Root.get("/Metadata"), Stream):
        with suppress(DamagedFileError):
            xmp = decode_stream(stream, "max_metadata_bytes")
    reasons = {}
    if (
        b"GTS_PDFXVersion" in xmp
        or get_entry(pdf.trailer.get("/Info"), "/GTS_PDFXVersion") is not None
    ):
        reasons["PDF/X"] = (
            "its pages were prepared for another output intent"
            if new
            else "that needs an output intent"
        )
    if (part := _PDF_A.search(xmp)) and (reason := _find_pdf_a_conflict(int(part[1]), old, new)):
        reasons[f"PDF/A-{int(part[1])}"] = reason
    for standard, reason in reasons.items():
        warn(
            "conformance-voided",
            f"the file's claim to be {standard} no longer holds: {reason}",
        )


def _find_pdf_a_conflict(part: int, old: Profile | None, new: Profile | None) -> str | None:
    if new is None:
        return "its device colours need an output intent"
    if old and old.model is not new.model:
        return f"its device colours need an output intent for {old.model.label}"
    if new.device_class not in (DeviceClass.OUTPUT, DeviceClass.DISPLAY):
        return "that needs the profile of a printer or a display"
    newest = 2 if part == 1 else 4
    return f"that allows no profile after version {newest}" if new.version[0] > newest else None


def _is_signed(pdf: Pdf) -> bool:
    """A signature field that is still empty is no signature."""
    permissions = pdf.Root.get("/Perms")
    if any(get_entry(permissions, key) is not None for key in ("/DocMDP", "/UR", "/UR3")):
        return True
    fields = list_members(get_entry(pdf.Root.get("/AcroForm"), "/Fields"))
    fields += (note for page in list_pages(pdf) for note in list_members(page.own.get("/Annots")))
    seen: set[tuple[int, int]] = set()
    while fields:
        field = fields.pop()
        if get_entry(get_entry(field, "/V"), "/ByteRange") is not None:
            return True
        if (kids := get_entry(field, "/Kids")) is not None and seen.isdisjoint(
            keys := {each.objgen for each in (field, kids) if getattr(each, "is_indirect", False)}
        ):
            seen |= keys
            fields += list_members(kids)
    return False
