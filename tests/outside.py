"""Real files and other tools, the sources of expected values. Tests skip where they are absent."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

DATA = Path(os.environ["EMBEDKIT_TEST_DATA"]) if os.environ.get("EMBEDKIT_TEST_DATA") else None


def data(relative):
    """The path of a file of the outside test data."""
    if DATA is None:
        pytest.skip("EMBEDKIT_TEST_DATA is not set")
    return DATA / relative


def corpus(*containers):
    """Manifest rows as test parameters, each with its file's `path`."""
    if DATA is None:
        return []
    rows = map(json.loads, (DATA / "corpus/manifest.jsonl").read_text("utf-8").splitlines())
    return [
        pytest.param({**row, "path": DATA / "corpus" / row["file"]}, id=row["file"])
        for row in rows
        if not containers or row["container"] in containers
    ]


def run(tool, *arguments, stdin=None):
    """The standard output of another program."""
    if shutil.which(tool) is None:
        pytest.skip(f"{tool} is not installed")
    command = [tool, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, check=True).stdout
