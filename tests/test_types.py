"""A user's script for each guide passes a strict type checker."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
from pathlib import Path
from typing import assert_type

import embedkit

# Uploads
SAFE = embedkit.ConvertOptions(accept=["jpeg"], max_memory="1GB", format="jpeg", index="primary")
assert_type(embedkit.convert(b"", **(SAFE | {"cover": 256, "max_bytes": "20K"})).data, bytes)
assert_type(embedkit.to_srgb(b"", fit=(320, None), strip_metadata=True, keep=["hdr"]).data, bytes)
assert_type(embedkit.convert(b"", "out.jpg").data, bytes | None)
assert_type(embedkit.renditions(b"", {"small": {"fit": 320}}, **SAFE)["small"].data, bytes)
embedkit.convert(b"", format="jpge")  # type: ignore[call-overload]

# Data pipelines
height: int = embedkit.read(Path("a.jpg"), cover=(224, 224), mode="L", dtype="float32").shape[0]
embedkit.read(b"", mode="CMYK")  # type: ignore[arg-type]
assert_type(embedkit.inspect("a.jpg").shown_size, tuple[int, int] | None)

# Archives
for outcome in embedkit.batch("convert", "masters", "out/", to="source", format="jp2"):
    print(outcome.status, outcome.error and outcome.error.code)
codes: list[str] = [each.code for each in embedkit.check("a.tif", require_depth=16)]
assert_type(embedkit.embed(b"", "srgb", if_missing=True).data, bytes)

# Prepress
embedkit.convert("a.tif", "b.tif", to="press.icc", intent="perceptual", ink_limit=280)
embedkit.convert("a.tif", "proof.png", via="press.icc", paper=True)
"""


def test_a_script_for_each_guide_passes_mypy(tmp_path):
    pytest.importorskip("mypy")
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--strict", script]
    done = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
