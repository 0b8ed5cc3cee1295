"""Tags for people and for JSON: what `info --tags` shows."""

from dataclasses import fields, is_dataclass
from math import isfinite
from typing import NamedTuple, TypeAlias

from embedkit.errors import LimitError, ProfileError
from embedkit.profile import tags
from embedkit.profile.describe import vendors
from embedkit.profile.describe.text import describe_value, escape_text
from embedkit.profile.profile import Profile
from embedkit.profile.registry import TAGS
from embedkit.profile.tags.base import Encoded

Json: TypeAlias = bool | int | float | str | list["Json"] | dict[str, "Json"] | None

_LONGEST_TABLE = 64
_LONGEST_LIST = 4096


class TagRow(NamedTuple):
    signature: str
    """Safe for a terminal, as are `type`, `text` and `error`."""
    name: str
    """The tag's name in the standards, or what a well-known vendor's tag is for; else empty."""
    type: str
    offset: int
    size: int
    text: str
    """One to a few lines."""
    value: Json
    """The value's fields, with long tables summarised; None for a broken tag."""
    error: str | None = None


def tag_rows(profile: Profile) -> list[TagRow]:
    """A row for each tag, in the order of the tag table."""
    rows = []
    contents: dict[tuple[int, int], tuple[str, Json]] = {}
    for signature in profile.tags:
        entry, error = profile.tags.entry(signature), None
        try:
            value = profile.tags[signature]
        except (ProfileError, LimitError) as fault:
            error = str(fault)
            contents[entry.span] = error, None
        else:
            if entry.span not in contents:
                contents[entry.span] = describe_value(value, profile), _json(value)
        name = TAGS[signature].name if signature in TAGS else vendors.NAMES.get(signature, "")
        kind = escape_text(profile.tags.type_of(signature))
        rows.append(
            TagRow(escape_text(signature), name, kind, *entry.span, *contents[entry.span], error)
        )
    return rows


def _json(value: object) -> Json:
    match value:
        case None | int() | str():
            return value
        case float():
            return value if isfinite(value) else None
        case bytes():
            return value.hex() if len(value) <= _LONGEST_TABLE else {"count": len(value)}
        case tuple() if names := getattr(value, "_fields", None):
            return {name: _json(part) for name, part in zip(names, value, strict=True)}
        case tuple() | tags.Table():
            if len(value) > (_LONGEST_LIST if isinstance(value, tuple) else _LONGEST_TABLE):
                return {"count": len(value), "first": _json(value[0]), "last": _json(value[-1])}
            return [_json(part) for part in value]
    return _record(value)


def _record(value: object) -> Json:
    record: dict[str, Json] = {}
    if isinstance(value, Encoded) and not isinstance(value, tags.RawTag):
        record["type"] = value.signature
    if isinstance(value, tags.Curve):
        record["gamma"] = value.gamma
    if isinstance(value, tags.TextDescription | tags.MultiLocalizedText):
        record["text"] = value.text
    if is_dataclass(value):
        record |= {field.name: _json(getattr(value, field.name)) for field in fields(value)}
    return record
