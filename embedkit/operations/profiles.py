"""Saving a built-in profile as a file."""

import os
from pathlib import Path

from embedkit.files.input import Input
from embedkit.files.output import Dest, Output, names_folder
from embedkit.files.paths import as_path, output_path
from embedkit.files.reader import BytesReader
from embedkit.profile.builtins import builtin


def export(name: str, dest: Dest) -> Path | None:
    """Write the built-in `name` to `dest`, and return its path. In a folder it is NAME.icc."""
    if isinstance(dest, str | os.PathLike) and names_folder(output_path(dest)):
        dest = as_path(output_path(dest)) / f"{name.lower()}.icc"
    content = BytesReader(bytes(builtin(name)))
    output = Output.to(Input(name, content), dest, False, False, False)
    output.write(content)
    return output.path
