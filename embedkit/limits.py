"""Caps on what a file may ask for, each checked before the memory is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple, TypedDict, cast

from embedkit.errors import LimitError
from embedkit.wording import flag_of

LimitName = Literal[
    "max_profile_bytes", "max_tags", "max_clut_entries", "max_images", "max_nesting", "max_pixels"
]


class LimitOptions(TypedDict, total=False):
    """The keywords by which every operation raises or lowers a limit."""

    max_profile_bytes: int
    max_tags: int
    max_clut_entries: int
    max_images: int
    max_nesting: int
    max_pixels: int


class Limit(NamedTuple):
    default: int
    counts: str


LIMITS: dict[LimitName, Limit] = {
    "max_profile_bytes": Limit(64 << 20, "bytes in a profile"),
    "max_tags": Limit(4096, "tags in a profile"),
    "max_clut_entries": Limit(64_000_000, "entries in a CLUT"),
    "max_images": Limit(100_000, "images in a file"),
    "max_nesting": Limit(32, "levels of nesting"),
    "max_pixels": Limit(1_000_000_000, "pixels decoded from a file"),
}

_overrides: ContextVar[LimitOptions] = ContextVar("embedkit_limits")


def overrides() -> LimitOptions:
    """The limits now in force that are not the defaults, for work that is done later."""
    return _overrides.get({})


def value(name: LimitName) -> int:
    return overrides().get(name, LIMITS[name].default)


def check(name: LimitName, amount: int) -> None:
    """Refuse an `amount` that is over the limit."""
    if amount > value(name):
        raise LimitError(
            f"{amount:,} {LIMITS[name].counts} is over the limit of {value(name):,}; "
            f"raise it with {flag_of(name)}"
        )


def check_chunks(count: int) -> None:
    """Refuse a file of more chunks than its images could need; a walk keeps a record of each."""
    if count > 1000 + 3 * value("max_images"):
        raise LimitError(
            f"the file has more chunks than the limit of {value('max_images'):,} images allows; "
            "raise it with --max-images"
        )


@contextmanager
def applied(options: LimitOptions) -> Iterator[None]:
    """Put `options` in force for this thread or task."""
    if unknown := options.keys() - LIMITS.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = {name: amount for name, amount in options.items() if amount is not None}
    token = _overrides.set(cast(LimitOptions, {**overrides(), **given}))
    try:
        yield
    finally:
        _overrides.reset(token)
