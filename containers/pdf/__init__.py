"""PDF, through pikepdf. Each record stands for a profile, and an edit is of the output intent.

pikepdf is optional and slow to import, so only the functions here load the modules that need it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import import_module

from embedkit.containers import EditContext
from embedkit.containers.pdf.layout import RULES, PdfLayout
from embedkit.containers.records import Survey
from embedkit.errors import DamagedFileError, DocumentError, RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option

_CUT = RULES.make_finding("pdf-cut-short")
_REPAIRED = RULES.make_finding(
    "pdf-index-damaged", "The cross-reference data is wrong, so the objects had to be searched for."
)


def survey(reader: Reader) -> Survey[PdfLayout]:
    try:
        import_module("pikepdf")
    except ImportError as error:
        raise DocumentError("PDF needs the pdf extra (pip install pikepdf)") from error
    from embedkit.containers.pdf import document, profiles

    with document.open_pdf(reader) as pdf:
        found = profiles.survey(pdf)
        repaired = document.was_repaired(pdf)
    structure = [_CUT] if document.is_cut(reader) else [_REPAIRED] if repaired else []
    return found._replace(faults=(*structure, *found.faults))


def truncation(reader: Reader, survey: Survey[PdfLayout]) -> str | None:
    return "the file ends before its closing %%EOF" if _CUT in survey.faults else None


def select_editable(survey: Survey[PdfLayout], index: int | None) -> Survey[PdfLayout]:
    """A survey of the document's output intent alone, which is all that an edit can change."""
    first = survey.images[0]
    is_intent, condition = first.layout.is_intent, first.layout.condition
    if index is not None and (index or not is_intent):
        raise RefusedError(
            "only a PDF's output intent is changed", remedy=f"leave out {option('index')}"
        )
    intent = replace(
        first,
        model=ColorModel.UNKNOWN,
        signals=first.signals if is_intent else (),
        details=() if is_intent or condition is None else (("linked_profile", condition),),
    )
    return Survey((intent,))


def contents(reader: Reader) -> Iterator[bytes]:
    """The document apart from its output intents, which is what an edit leaves alone."""
    from embedkit.containers.pdf import document, objects

    with document.open_pdf(reader) as pdf:
        yield from objects.serialise_reachable(pdf)


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    from embedkit.containers.pdf import document, intent

    if document.is_cut(reader):  # a repair would hide that pages are lost
        raise DamagedFileError("the PDF is cut short, so it cannot be edited safely")
    return intent.set_intent(reader, profiles[0], context)
