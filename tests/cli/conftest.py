import json
from typing import NamedTuple

import pytest

from embedkit.cli import main
from tests.processes import tree


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """The working folder, with one tagged and one untagged image."""
    monkeypatch.chdir(tmp_path)
    return tree(tmp_path, {"photo.jpg": "photo.jpg", "plain.gif": "plain-87a.gif"})


@pytest.fixture
def cli(capsys):
    """Run a command in this process. The first argument is split into words."""

    def run(command, *more):
        return Ran(main([*command.split(), *more]), *capsys.readouterr())

    return run
