"""The objects of a PDF in a form that neither their numbers nor their places affect."""

from collections.abc import Iterator
from typing import Any

import pikepdf

from embedkit.containers.pdf import budget
from embedkit.containers.pdf.document import list_entries, list_members, read_stored

# What goes with a change of the output intent.
_EDITED = ("/OutputIntents", "/Version")


def serialise_reachable(pdf: pikepdf.Pdf) -> Iterator[bytes]:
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
            data = read_stored(value)
            yield from (b"stream %d " % len(data), data)
        if isinstance(value, pikepdf.Dictionary | pikepdf.Stream):
            kept = {key: each for key, each in list_entries(value) if key not in _EDITED}
            yield ascii(list(kept)).encode()
            waiting += kept.values()
        elif isinstance(value, pikepdf.Array):
            yield b"array %d " % len(value)
            waiting += list_members(value, 6)
        elif isinstance(value, int):
            yield b"%r " % value
        else:
            text = pikepdf.Array([value]).unparse(resolved=True)
            budget.spend_steps(len(text) // 64)
            yield text
