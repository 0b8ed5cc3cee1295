"""What `profiles` prints."""

import os
from collections.abc import Sequence

from embedkit.cli import json_lines, terminal
from embedkit.cli.terminal import Line, Styled
from embedkit.files.url import AnyPath
from embedkit.operations.profiles import Entry
from embedkit.profile.builtins import CATALOGUE, builtin


def show(entries: Sequence[Entry], output: AnyPath | None, json: bool) -> None:
    if json:
        json_lines.show(*(_record(entry, output) for entry in entries))
    elif not entries:
        terminal.tell(["No profiles are installed."])
    else:
        width = max(len(entry if isinstance(entry, str) else entry.path.name) for entry in entries)
        terminal.show(*(_line(entry, width + 2) for entry in entries))


def _record(entry: Entry, output: AnyPath | None) -> json_lines.Record:
    name, profile = (entry, builtin(entry)) if isinstance(entry, str) else (entry[0].name, entry[1])
    described = json_lines.describe_profile(profile)
    record = {"name": name, "profile": described, "output": output and os.fspath(output)}
    return record if isinstance(entry, str) else record | {"path": os.fspath(entry.path)}


def _line(entry: Entry, width: int) -> Line:
    if isinstance(entry, str):
        model, description, _ = CATALOGUE[entry]
        return [Styled(entry.ljust(width), "cyan"), model.label.ljust(6), description]
    path, profile = entry
    name, model_label = Styled(path.name.ljust(width), "cyan"), f"{profile.model.label:5} "
    return [name, model_label, profile.description, Styled(f" ({path.parent})", "dim")]
