"""Saving what is made from profiles: a named profile itself, a plot or an exported transform."""

import os
from collections.abc import Iterable
from pathlib import Path

from embedkit.files.input import Input
from embedkit.files.output import (
    Dest,
    Output,
    names_folder,
    output_is_input,
    status_of,
    status_of_output,
)
from embedkit.files.paths import as_path, output_path
from embedkit.files.reader import BytesReader
from embedkit.profile.builtins import builtin, builtin_name


def export(name: str, dest: Dest) -> Path | None:
    """Write the built-in `name` to `dest`, and return its path. In a folder it is NAME.icc."""
    if isinstance(dest, str | os.PathLike) and names_folder(output_path(dest)):
        dest = as_path(output_path(dest)) / f"{builtin_name(name)}.icc"
    return save(bytes(builtin(name)), dest)[0]


def save(data: bytes, dest: Dest, given: Iterable[object] = ()) -> tuple[Path | None, bytes | None]:
    """The path written, or else the data if there is no `dest`.

    It refuses to overwrite a file that is among the arguments `given`, or in a list among them.
    """
    content = BytesReader(data)
    output = Output.to(Input("", content), dest, False, False, False)
    if old := output.path and status_of_output(output.path):
        for argument in given:
            for path in argument if isinstance(argument, list | tuple) else [argument]:
                status = isinstance(path, str | os.PathLike) and status_of(path)
                if status and os.path.samestat(old, status):
                    raise output_is_input(editable=False)
    return output.path, output.write(content)
