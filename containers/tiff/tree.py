"""Finds the image directories of a TIFF file: the main chain, and the SubIFDs below each.

TIFF 6.0 section 2, and Adobe's TIFF Technical Note 1.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.ifd import Ifd, Tag, Tiff
from embedkit.containers.ifd.tags import SIZES
from embedkit.errors import DamagedFileError

_FIRST_PAGES, _FIRST_CHILDREN = 4, 12


class Link(NamedTuple):
    """A pointer to a directory."""

    position: int
    size: int
    target: int


class Node(NamedTuple):
    offset: int
    parent: int | None
    """The offset of the directory that has this directory as a SubIFD."""
    is_image: bool


def list_first_directories(tiff: Tiff) -> Iterator[Ifd]:
    """The start of the main chain, and the first image's SubIFDs: all that a camera writes."""
    first = tiff.ifd(tiff.first)
    ifd: Ifd | None = first
    for _ in range(_FIRST_PAGES):
        if ifd:
            yield ifd
            ifd = tiff.ifd_or_none(ifd.next)
    below = islice(tiff.numbers(first, Tag.SUB_IFDS), _FIRST_CHILDREN)
    yield from filter(None, map(tiff.ifd_or_none, below))


class Tree:
    """Keeps offsets only, so that a file of very many pages takes little memory."""

    def __init__(self, tiff: Tiff) -> None:
        self.tiff = tiff
        self.nodes: list[Node] = []
        """Each directory, followed by its SubIFDs."""
        self.links: list[Link] = []
        self.broken: list[Link] = []
        """The links that lead to nothing readable."""
        self.loops = False
        self._seen: set[int] = set()
        self._table_bytes = 0

        tiff.ifd(tiff.first)  # Damage further on is tolerated, but not in the first directory.
        self._visit(Link(tiff.dialect.first_pointer, tiff.dialect.word.size, tiff.first), ())
        self.images = [node for node in self.nodes if node.is_image]
        self.page_count = sum(node.parent is None for node in self.images)
        """How many images the main chain has."""
        if not self.images:
            raise DamagedFileError("the file is damaged: no TIFF directory describes an image")

    def _visit(self, link: Link, ancestors: tuple[int, ...]) -> None:
        limits.check("max_nesting", len(ancestors))
        self.loops |= link.target in ancestors
        word = self.tiff.dialect.word.size
        chain = []
        while ifd := self._follow(link):
            is_image = all(self.tiff.number(ifd, tag) > 0 for tag in (Tag.WIDTH, Tag.HEIGHT))
            node = Node(ifd.offset, ancestors[-1] if ancestors else None, is_image)
            chain.append((node, ifd.tags.get(Tag.SUB_IFDS)))
            link = Link(ifd.offset + ifd.length - word, word, ifd.next)
            self.loops |= not ancestors and ifd.next in self._seen
            self.loops |= ifd.next == ifd.offset or ifd.next in ancestors
        for node, below in chain:
            self.nodes.append(node)
            if below:
                for number, target in enumerate(self.tiff.integers(below)):
                    size = SIZES[below.type]
                    child = Link(below.offset + number * size, size, target)
                    self._visit(child, (*ancestors, node.offset))

    def _follow(self, link: Link) -> Ifd | None:
        """The directory at the end of a link, unless it was visited before."""
        if not link.target:
            return None
        self.links.append(link)
        # A SubIFD may be reached twice: from its parent, and from its elder sibling.
        limits.check("max_images", len(self.links) // 2)
        if link.target in self._seen:
            return None
        ifd = self.tiff.ifd_or_none(link.target)
        if ifd is None:
            self.broken.append(link)
            return None
        self._seen.add(ifd.offset)
        limits.check("max_images", len(self._seen))
        self._table_bytes += ifd.length
        if self._table_bytes > self.tiff.reader.size:
            raise DamagedFileError("the file is damaged: its TIFF directories overlap")
        return ifd
