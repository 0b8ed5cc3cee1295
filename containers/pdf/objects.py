"""The objects of a PDF in a form that neither their numbers nor their places affect."""

from collections.abc import Iterator
from typing import Any

import pikepdf

# What goes with a change of the output intent.
_EDITED = ("/OutputIntents", "/Version")


def reachable(pdf: pikepdf.Pdf) -> Iterator[bytes]:
    """All that the catalogue leads to, with streams as they are stored."""
    seen: dict[tuple[int, int], int] = {}
    waiting: list[Any] = [pdf.Root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, pikepdf.Object) and value.is_indirect:
            if value.objgen in seen:
                yield b"again %d " % seen[value.objgen]
                continue
            seen[value.objgen] = len(seen)
        if isinstance(value, pikepdf.Stream):
            data = value.read_raw_bytes()
            yield from (b"stream %d " % len(data), data)
        if isinstance(value, pikepdf.Dictionary | pikepdf.Stream):
            keys = sorted(set(value.keys()).difference(_EDITED))
            yield ascii(keys).encode()
            waiting += (value.get(key) for key in keys)
        elif isinstance(value, pikepdf.Array):
            yield b"array %d " % len(value)
            waiting += value.as_list()
        else:
            yield pikepdf.Array([value]).unparse(resolved=True)
