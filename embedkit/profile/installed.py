"""The profiles that the system has installed, in the folders where each system keeps them."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from embedkit import limits
from embedkit.errors import EmbedkitError, ProfileError
from embedkit.profile.header import fold_name, has_magic
from embedkit.profile.profile import Profile
from embedkit.profile.tag_table import FIRST_ENTRY


class Installed(NamedTuple):
    path: Path
    profile: Profile

    @property
    def names(self) -> tuple[str, str, str]:
        return self.path.name, self.path.stem, self.profile.description


def folders(platform: str = sys.platform) -> list[Path]:
    """The user's own folders come first."""
    home, variable = os.path.expanduser("~"), os.environ.get
    if platform == "win32":
        return [Path(variable("SYSTEMROOT") or "C:/Windows", "System32/spool/drivers/color")]
    if platform == "darwin":
        roots = (home, "/", "/Network", "/System")
        adobe = Path("/Library/Application Support/Adobe/Color/Profiles")
        return [*(Path(root, "Library/ColorSync/Profiles") for root in roots), adobe]
    own = variable("XDG_DATA_HOME") or os.path.join(home, ".local/share")
    shared = (variable("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
    # The XDG Base Directory Specification has relative paths ignored.
    bases = filter(os.path.isabs, (own, *shared))
    found = [Path(base, name) for base in bases for name in ("icc", "color/icc")]
    return [*found[:2], Path(home, ".color/icc"), *found[2:]]


def list_installed() -> Iterator[Installed]:
    """Each file that is a readable profile, whatever its extension."""
    seen: set[str] = set()
    for root in folders():
        for folder, subfolders, names in os.walk(root, followlinks=True):
            if (real := os.path.realpath(folder)) in seen:
                subfolders.clear()
                continue
            seen.add(real)
            subfolders.sort()
            for path in (Path(folder, name) for name in sorted(names)):
                if profile := _read_profile(path):
                    yield Installed(path, profile)


def _read_profile(path: Path) -> Profile | None:
    with suppress(OSError, EmbedkitError):
        if path.is_file():
            limits.check("max_profile_bytes", path.stat().st_size)
            with path.open("rb") as file:
                if has_magic(head := file.read(FIRST_ENTRY)):
                    return Profile(head + file.read())
    return None


def find_installed(name: str) -> Installed | None:
    """The profile with this file name or description. Copies of one profile count as one."""
    key = fold_name(name)
    matches = [each for each in list_installed() if key and key in map(fold_name, each.names)]
    if len({each.profile for each in matches}) > 1:
        listed = ", ".join(f"{each.path} ({each.profile.description!r})" for each in matches)
        raise ProfileError(
            f"several installed profiles have this name; give the path of one: {listed}"
        )
    return next(iter(matches), None)
