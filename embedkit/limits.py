"""Caps on what a file may ask for, each checked before the memory is allocated."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple, TypedDict, cast

from embedkit.errors import LimitError
from embedkit.wording import option

LimitName = Literal[
    "max_memory",
    "max_pixels",
    "max_side",
    "max_images",
    "max_scans",
    "max_blocks_per_byte",
    "max_gain_map_ratio",
    "max_metadata_bytes",
    "max_profile_bytes",
    "max_tags",
    "max_clut_entries",
    "max_nesting",
]


class LimitOptions(TypedDict, total=False):
    """The keywords by which every operation raises or lowers a limit."""

    accept: Sequence[str] | str
    max_memory: int | str
    max_pixels: int
    max_side: int
    max_images: int
    max_scans: int
    max_blocks_per_byte: int
    max_gain_map_ratio: int
    max_metadata_bytes: int | str
    max_profile_bytes: int | str
    max_tags: int
    max_clut_entries: int
    max_nesting: int


class Limit(NamedTuple):
    default: int
    counts: str

    @property
    def is_size(self) -> bool:
        return self.counts.startswith("bytes")


LIMITS: dict[LimitName, Limit] = {
    "max_memory": Limit(4 << 30, "bytes of memory for a file"),
    "max_pixels": Limit(1_000_000_000, "pixels decoded from a file"),
    "max_side": Limit(1_000_000, "pixels on a side"),
    "max_images": Limit(100_000, "images in a file"),
    "max_scans": Limit(100, "scans in a JPEG"),
    "max_blocks_per_byte": Limit(4, "blocks to decode for each byte of data"),
    "max_gain_map_ratio": Limit(4, "pixels of a gain map for each of its picture"),
    "max_metadata_bytes": Limit(32 << 20, "bytes of inflated metadata"),
    "max_profile_bytes": Limit(64 << 20, "bytes in a profile"),
    "max_tags": Limit(4096, "tags in a profile"),
    "max_clut_entries": Limit(64_000_000, "entries in a CLUT"),
    "max_nesting": Limit(32, "levels of nesting"),
}
KEYWORDS = tuple(LimitOptions.__annotations__)

_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?(?:([KMGT])(IB|B)?|B)?")

_overrides: ContextVar[LimitOptions] = ContextVar("embedkit_limits")
reserve_memory: ContextVar[Callable[[int], object]] = ContextVar("embedkit_reserve_memory")
"""In a batch, a function that waits until the other workers leave so many bytes free."""


def overrides() -> LimitOptions:
    """The limits now in force that are not the defaults, for work that is done later."""
    return _overrides.get({})


def value(name: LimitName) -> int:
    return cast(int, overrides().get(name, LIMITS[name].default))


def parse_size(given: int | str) -> int:
    """A count of bytes. As in GNU's tools, 1K and 1KiB are 1,024 bytes, and 1KB is 1,000."""
    if not isinstance(given, str):
        return given
    if not (found := _SIZE.fullmatch(given.strip().upper())):
        raise ValueError(f"a size is a number of bytes, or like 500M or 1G, not {given!r}")
    power = " KMGT".index(found[2] or " ")
    return int(float(found[1]) * (1000 if found[3] == "B" else 1024) ** power)


def check(name: LimitName, amount: int) -> None:
    """Refuse an `amount` that is over the limit."""
    if amount > value(name):
        raise LimitError(
            f"{amount:,} {LIMITS[name].counts} is over the limit of {value(name):,}; "
            f"raise it with {option(name)}"
        )
    if name == "max_memory" and (reserve := reserve_memory.get(None)):
        reserve(amount)


def check_chunks(count: int) -> None:
    """Refuse a file of more chunks than its images could need; a walk records every chunk."""
    if count > 1000 + 3 * value("max_images"):
        raise LimitError(
            f"the file has more chunks than the limit of {value('max_images'):,} images allows; "
            f"raise it with {option('max_images')}"
        )


def check_keywords(options: Mapping[str, object]) -> None:
    if unknown := options.keys() - KEYWORDS:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


@contextmanager
def override(options: LimitOptions) -> Iterator[None]:
    """Put `options` in force for this thread or task."""
    check_keywords(options)
    given = {name: amount for name, amount in options.items() if amount is not None}
    given |= {name: parse_size(cast(str, given[name])) for name in given.keys() & LIMITS.keys()}
    if not isinstance(names := given.get("accept", ""), str):  # Caches take the limits as keys.
        given["accept"] = ",".join(cast(Sequence[str], names))
    token = _overrides.set(cast(LimitOptions, {**overrides(), **given}))
    try:
        yield
    finally:
        _overrides.reset(token)
