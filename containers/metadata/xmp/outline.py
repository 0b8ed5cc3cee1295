"""Finding the bulk of a long XMP packet, such as Photoshop's list of a document's ancestors.

A tree costs a hundred times what its markup does. So the content of the largest properties is only
checked for being well formed, and stays folded: it is carried along as the bytes that it was.
"""

import re
from functools import cached_property

from embedkit import limits
from embedkit.errors import LimitError
from embedkit.wording import option

Span = tuple[int, int]

MAX_DEPTH = 100
_LEAST_NODES, _BYTES_PER_NODE = 1 << 14, 2048
_BYTES_PER_FOLDED_NODE = 16  # an ancestor takes about 60


class Packet(bytes):
    """A packet in UTF-8 that remembers its folds, so that no later edit reads the bulk again."""

    @cached_property
    def folds(self) -> list[Span] | None:
        """In order; None if the search for them shows that the packet is not well formed."""
        from xml.parsers.expat import ExpatError

        count = count_nodes(self)
        if (excess := count - most_nodes()) <= 0:
            return []
        if count > (most := limits.value("max_metadata_bytes") // _BYTES_PER_FOLDED_NODE):
            raise too_many_nodes(most)
        try:
            sizes = {span: count_nodes(self, *span) for span in _find_contents(self)}
        except ExpatError:
            return None
        folds = []
        for span in sorted(sizes, key=sizes.__getitem__, reverse=True):
            if excess <= 0:
                break
            folds.append(span)
            excess -= sizes[span]
        return sorted(folds)


def most_nodes() -> int:
    """How large a tree may be."""
    return max(limits.value("max_metadata_bytes") // _BYTES_PER_NODE, _LEAST_NODES)


def count_nodes(markup: bytes, start: int = 0, end: int | None = None) -> int:
    """An upper bound on the elements, attributes, comments and instructions."""
    tags = markup.count(b"<", start, end) - markup.count(b"</", start, end)
    return tags + markup.count(b"=", start, end)


def too_many_nodes(most: int | None = None) -> LimitError:
    return LimitError(
        f"the XMP has more elements and attributes than the limit of {most or most_nodes():,}; "
        f"raise it with {option('max_metadata_bytes')}"
    )


def _find_contents(packet: bytes) -> list[Span]:
    """What lies between the tags of each top-level property."""
    from xml.parsers.expat import ExpatError, ParserCreate

    # With namespaces, expat would make a copy of the URI for each name.
    parser = ParserCreate(intern=None)
    parser.ordered_attributes = True
    start_tag = re.compile(rb"""(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
    spans: list[Span] = []
    depth = first = 0
    level, room = MAX_DEPTH, most_nodes()  # `level` is the depth of the properties

    def start(name: str, attributes: list[str]) -> None:
        nonlocal depth, first, level, room
        depth += 1
        if depth > MAX_DEPTH:
            raise ExpatError
        if depth <= level:
            if (room := room - 1 - len(attributes) // 2) < 0:
                raise too_many_nodes()
            if depth == level:
                tag = start_tag.match(packet, parser.CurrentByteIndex)
                first = tag.end() if tag else len(packet)
            elif level == MAX_DEPTH and name.rpartition(":")[2] == "RDF":
                level = depth + 2

    def end(_: str) -> None:
        nonlocal depth
        if depth == level and first < parser.CurrentByteIndex:
            spans.append((first, parser.CurrentByteIndex))
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(packet, True)
    return spans
