"""Where a PDF uses profiles: ISO 32000-2, 8.6.5.5 (ICCBased spaces) and 14.11.5 (output intents).

Pages share resources, so each object is visited once, and the pages that lead to a profile are
found afterwards by going back along the links.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from pikepdf import Array, Dictionary, Object, Pdf, Stream

from embedkit.containers.pdf import budget
from embedkit.containers.pdf.document import get_entry, list_entries, list_members
from embedkit.containers.pdf.pages import Page

INTENT = "output intent"
_CONTENT, _IMAGE, _FORM, _ANNOTATION = "content", "image", "form", "annotation"
_USE_BY_KEY = {
    "/Annots": _ANNOTATION,
    "/AcroForm": _ANNOTATION,
    "/Pattern": "pattern",
    "/Shading": "shading",
    "/Group": "transparency group",
    "/Thumb": "thumbnail",
    "/DefaultGray": "default gray",
    "/DefaultRGB": "default RGB",
    "/DefaultCMYK": "default CMYK",
}
# These lead to other pages, or to much data and no colour space.
_PASSED_OVER = {"/Parent", "/P", "/Dest", "/Dests", "/A", "/AA", "/B", "/Outlines", "/Threads"}
_PASSED_OVER |= {"/StructTreeRoot", "/Widths", "/FontDescriptor", "/DescendantFonts", "/Encoding"}
_PASSED_OVER |= {"/MediaBox", "/CropBox", "/BBox", "/Matrix", "/Rect", "/Border", "/QuadPoints"}
_NAMED = "named"

_Node = tuple[int, int, str]  # an indirect object, and what it is reached as


class Use(NamedTuple):
    stream: Stream
    kind: str
    pages: set[int]
    """Counted from 1. Empty for a use by the document as a whole."""


def list_intents(holder: object) -> list[Dictionary]:
    """The output intents of the catalog or of a page."""
    return [
        each
        for each in list_members(get_entry(holder, "/OutputIntents"))
        if isinstance(each, Dictionary)
    ]


def find(pdf: Pdf, pages: list[Page]) -> list[Use]:
    """The document's output intents first, and then the rest in the order of the pages."""
    walk = _Walk()
    for number, page in enumerate(pages, 1):
        walk.page(number, page)
    walk.follow(pdf.Root, None)
    streams = (intent.get("/DestOutputProfile") for intent in list_intents(pdf.Root))
    own = [Use(stream, INTENT, set()) for stream in streams if isinstance(stream, Stream)]
    return own + [Use(stream, node[2], walk.pages(node)) for node, stream in walk.found.items()]


class _Walk:
    def __init__(self) -> None:
        self.found: dict[_Node, Stream] = {}
        self._users: dict[_Node, set[_Node | int | None]] = defaultdict(set)

    def page(self, number: int, page: Page) -> None:
        for intent in list_intents(page.own):
            if isinstance(stream := intent.get("/DestOutputProfile"), Stream):
                self._note(stream, INTENT)
                self._users[(*stream.objgen, INTENT)].add(number)
        self.follow(page.own, number)
        holder = page.holders.get("/Resources", page.own)
        if holder is not page.own and isinstance(shared := holder.get("/Resources"), Dictionary):
            node = (*holder.objgen, "inherited")
            if node not in self._users or not holder.is_indirect:
                self.follow(shared, node, "/Resources")
            self._users[node].add(number)

    def follow(self, root: Object, page: _Node | int | None, key: str = "") -> None:
        pending: list[tuple[Any, str, _Node | int | None, str]] = [
            (child, use, page, by) for child, use, by in _list_children(root, _CONTENT, key)
        ]
        pending.reverse()
        while pending:
            value, use, user, key = pending.pop()
            if get_entry(value, "/Type") in ("/Page", "/Pages", "/Catalog"):
                continue
            if value.is_indirect:
                number, generation = value.objgen
                node = (number, generation, use)
                is_new = node not in self._users
                self._users[node].add(user)
                if not is_new:
                    continue
                user = node
            if isinstance(value, Array) and len(value) > 1 and value[0] == "/ICCBased":
                self._note(value[1], use)
            below = [(child, as_, user, by) for child, as_, by in _list_children(value, use, key)]
            pending += reversed(below)

    def pages(self, node: _Node) -> set[int]:
        reached: set[_Node | int | None] = {node}
        pending = [node]
        while pending:
            users = self._users[pending.pop()]
            budget.spend_steps(1 + len(users))
            new = users - reached
            reached |= new
            pending += (each for each in new if isinstance(each, tuple))
        return {each for each in reached if isinstance(each, int)}

    def _note(self, stream: object, use: str) -> None:
        if isinstance(stream, Stream):
            self.found.setdefault((*stream.objgen, use), stream)


def _list_children(value: Object, use: str, key: str) -> Iterator[tuple[Object, str, str]]:
    """The containers inside `value`, each with its use and with the key that tells what it is."""
    if isinstance(value, Array):
        budget.spend_steps(len(value))
        for each in filter(_is_container, value.as_list()):
            budget.spend_steps(budget.CONTAINER_STEPS)
            yield each, use, ""
        return
    subtype = value.get("/Subtype")
    if subtype == "/Image":
        use = _IMAGE
    elif subtype == "/Form" and use == _CONTENT:
        use = _FORM
    for name, child in list_entries(value):
        if not _is_container(child):
            continue
        budget.spend_steps(budget.CONTAINER_STEPS // 2)
        if key == _NAMED:  # a writer can call a resource anything, /P and /Group included
            yield child, _USE_BY_KEY.get(name, use) if name.startswith("/Default") else use, ""
        elif name not in _PASSED_OVER:
            yield child, _USE_BY_KEY.get(name, use), _NAMED if key == "/Resources" else name


def _is_container(value: object) -> bool:
    return isinstance(value, Array | Dictionary | Stream)
