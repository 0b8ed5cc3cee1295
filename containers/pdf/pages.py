"""The page tree (ISO 32000-2, 7.7.3).

qpdf's own list of pages changes the document, and copies a page for each time that it is listed.
"""

from numbers import Number
from typing import Any, NamedTuple

from pikepdf import Dictionary, Pdf, Stream

from embedkit import limits
from embedkit.containers.pdf import budget
from embedkit.containers.pdf.document import get_entry, list_members
from embedkit.errors import DamagedFileError

_GEOMETRY = ("/MediaBox", "/CropBox", "/Rotate")
_INHERITED = ("/Resources", *_GEOMETRY)


class Page(NamedTuple):
    own: Dictionary
    holders: dict[str, Dictionary]
    """For each inheritable key, the node that has it: the page or an ancestor."""


def list_pages(pdf: Pdf) -> list[Page]:
    found: list[Page] = []
    seen: set[tuple[int, int]] = set()
    pending: list[tuple[Any, dict[str, Dictionary]]] = [(pdf.Root.get("/Pages"), {})]
    while pending:
        node, holders = pending.pop()
        if not isinstance(node, Dictionary):
            continue
        budget.spend_steps(budget.CONTAINER_STEPS + 3 * len(node))
        holders = holders | {key: node for key in _INHERITED if key in node}
        if "/Kids" not in node:
            found += [] if node.get("/Type") == "/Pages" else [Page(node, holders)]
            limits.check("max_images", len(found))
        elif node.objgen in seen:
            raise DamagedFileError("the PDF cannot be read: its page tree has a loop")
        else:
            seen |= {node.objgen} if node.is_indirect else set()
            pending += ((kid, holders) for kid in reversed(list_members(node.get("/Kids"))))
    return found


def outline_pages(pdf: Pdf) -> list[object]:
    """Each page's geometry, and how many parts it has. Renumbering the objects changes neither."""
    return [
        (
            [_list_numbers(get_entry(page.holders.get(key), key)) for key in _GEOMETRY],
            sum(isinstance(part, Stream) for part in list_members(page.own.get("/Contents"), 1)),
            sum(isinstance(note, Dictionary) for note in list_members(page.own.get("/Annots"), 1)),
        )
        for page in list_pages(pdf)
    ]


def _list_numbers(value: object) -> list[object]:
    return [each for each in list_members(value, 1) if isinstance(each, Number)]
