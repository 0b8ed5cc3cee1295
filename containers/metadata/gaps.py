"""The bytes of a file that nothing points to, where an editor may have left old metadata."""

from collections.abc import Iterable, Iterator


def gaps(used: Iterable[tuple[int, int]], start: int, end: int) -> Iterator[tuple[int, int]]:
    """The offset and length of each stretch from `start` to `end` that no `used` one covers."""
    for offset, length in sorted([*used, (end, 0)]):
        if start < (stop := min(offset, end)):
            yield start, stop - start
        start = max(start, offset + length)
