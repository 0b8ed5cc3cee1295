"""The bytes of a profile whose tags or header are changed. Other tags keep their bytes."""

import struct
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager

from embedkit.errors import ProfileError
from embedkit.profile import tags
from embedkit.profile.header import Header
from embedkit.profile.registry import TAGS
from embedkit.profile.tag_table import TagTable, assemble


def edit_profile(
    header: Header, table: TagTable, changes: Mapping[str, tags.TagValue | str | None]
) -> bytes:
    with _report_overflow("the header"):
        header.encode()
    slots: dict[str, Hashable] = {name: table.entry(name).span for name in table}
    one_of_each = {slot: name for name, slot in slots.items()}
    data = {slot: table.raw(name) for slot, name in one_of_each.items()}
    for signature, value in changes.items():
        signature = signature.ljust(4)
        if value is None:
            slots.pop(signature, None)
        else:
            encoded = _encode(signature, value, header)
            slots[signature] = data[encoded] = encoded
    return assemble(header, slots, data)


def _encode(signature: str, value: tags.TagValue | str, header: Header) -> bytes:
    if not isinstance(value, tags.TagValue | str):
        raise TypeError(
            f"the {signature!r} tag takes a string or a value from embedkit.profile.tags, "
            f"not {type(value).__name__}"
        )
    with _report_overflow(f"the {signature!a} tag"):
        return bytes(_text(signature, value, header) if isinstance(value, str) else value)


@contextmanager
def _report_overflow(what: str) -> Iterator[None]:
    """Report a number or a text that its field has no room for."""
    try:
        yield
    except (struct.error, OverflowError, ValueError) as error:
        raise ProfileError(f"{what} cannot hold this value: {error}") from None


def _text(signature: str, text: str, header: Header) -> tags.TagValue:
    types = TAGS[signature].types if signature in TAGS else ("text",)
    if "sig " in types:
        return tags.Signature(text)
    if "text" not in types and "desc" not in types:
        raise TypeError(f"the {signature!r} tag takes a value from embedkit.profile.tags, not text")
    if header.version >= (4,) and signature != "targ":
        return tags.MultiLocalizedText.of(text)
    if signature in ("cprt", "targ"):
        return tags.Text(text)
    return tags.TextDescription(
        text.encode("ascii", "replace").decode(), "" if text.isascii() else text
    )
