"""The form of the cells that a report is written with, and that `check --against` reads back."""

import re
from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256
from itertools import groupby

from embedkit.printable import sanitize
from embedkit.profile import Profile

LONGEST_CELL = 32_000  # Excel spills what passes 32,767 characters into the next row
NO_PROFILE = "none"

_FORMULA = r'(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])'


def guard_formulas(text: str) -> str:
    """Where the decimal mark is a comma, Excel starts a cell at each semicolon, even in quotes."""
    return re.sub(f"(?:^|(?<=;)){_FORMULA}", "'", text)


def unguard_formulas(path: str) -> str:
    """A path without guards. Any of its names may have begun a cell, in another working folder."""
    return re.sub(f"(?:^|(?<=[;/]))'{_FORMULA}", "", path)


@lru_cache(8)
def identify_profile(profile: Profile) -> tuple[str, str]:
    return sanitize(profile.description or "(no description)"), sha256(bytes(profile)).hexdigest()


def describe_pages(profiles: Sequence[Profile | None]) -> tuple[str, str]:
    """The names and the hashes, as in `1-3: sRGB | 4: none`. Both are empty if the pages agree."""
    runs, last = [], 0
    for profile, pages in groupby(profiles):
        first, last = last + 1, last + len(list(pages))
        span = f"{first}-{last}" if last > first else f"{first}"
        words = identify_profile(profile) if profile else (NO_PROFILE, NO_PROFILE)
        runs.append([f"{span}: {each}" for each in words])
    names, digests = zip(*runs, strict=True) if len(runs) > 1 else ((), ())
    return " | ".join(names), " | ".join(digests)
