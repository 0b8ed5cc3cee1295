"""`profiles`: listing and saving named profiles. Plots and exports are saved in the same way."""

import os
from collections.abc import Iterable
from pathlib import Path

from embedkit.files.input import Input
from embedkit.files.output import Dest, Output, Target, output_is_input
from embedkit.files.paths import as_path, output_path
from embedkit.files.reader import BytesReader
from embedkit.files.status import names_folder, status_of, status_of_output
from embedkit.files.url import AnyPath
from embedkit.operations.profile_source import as_list
from embedkit.profile.builtins import NAMES, builtin, builtin_name, suggestion
from embedkit.profile.installed import Installed, find_installed, list_installed

Entry = str | Installed
"""The name of a built-in, or an installed profile."""


def list_profiles(name: str | None, only_installed: bool) -> list[Entry]:
    """All the built-in or the installed profiles, or the one of this name."""
    if name is None:
        return list(list_installed() if only_installed else NAMES)
    if only_installed:
        found: Entry | None = find_installed(name)
    else:
        found = builtin_name(name, titles=False) or find_installed(name) or builtin_name(name)
    if found is None and only_installed:
        raise ValueError(f"no profile is installed as {name!r}")
    if found is None:
        raise ValueError(f"there is no built-in profile {name!r}; {suggestion(name)}")
    return [found]


def export(entry: Entry, dest: Dest, overwrite: bool = False) -> AnyPath | None:
    """Write the profile to `dest`, and return its path. In a folder it is NAME.icc."""
    path, profile = (Path(f"{entry}.icc"), builtin(entry)) if isinstance(entry, str) else entry
    return save(bytes(profile), name_in_folder(dest, path.name), (), overwrite)[0]


def name_in_folder(dest: Dest, name: str) -> Dest | Target:
    """`dest`, or the made-up `name` in it if it is a folder."""
    if isinstance(dest, str | os.PathLike) and names_folder(output_path(dest)):
        return Target(as_path(output_path(dest)) / name)
    return dest


def save(
    data: bytes, dest: Dest | Target, given: Iterable[object], overwrite: bool
) -> tuple[AnyPath | None, bytes | None]:
    """The path written, or else the data if there is no `dest`.

    A file that is among the arguments `given`, or in a list there, is never overwritten.
    """
    content = BytesReader(data)
    output = Output.to(Input("", content), dest, overwrite=overwrite)
    if old := output.path and status_of_output(output.path):
        for argument in given:
            for path in as_list(argument):
                status = isinstance(path, str | os.PathLike) and status_of(path)
                if status and os.path.samestat(old, status):
                    raise output_is_input(editable=False)
    return output.path, output.write(content)
