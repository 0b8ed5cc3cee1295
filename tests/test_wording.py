"""Python callers read keywords where the command's users read flags."""

import ast
import re
from pathlib import Path

import pytest

from embedkit.wording import verbatim, with_flags, worded

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("pass --format png or tiff", 'pass format="png" or "tiff"'),
        ("the file's colours; use --from and --to", "the file's colours; use from_= and to="),
        ("an output (-o), not --in-place", "an output (dest), not in_place=True"),
        ("--keep-black, not --depth 16", "keep_black=True, not depth=16"),
    ],
)
def test_flags_become_keywords(written, shown):
    assert worded(written) == worded(shown) == shown
    with with_flags():
        assert worded(written) == written


@pytest.mark.parametrize("name", ["a --to b", "-o", "it's --force", "'open", 'a" --to "b', "plain"])
def test_foreign_text_stays_as_it_is(name):
    assert name in verbatim(name)
    assert worded(f"{verbatim(name)}; use -o, not 'x'") == f"{verbatim(name)}; use dest, not 'x'"


def test_each_flag_in_a_message_has_a_keyword():
    paths = [*ROOT.glob("containers/**/*.py"), *ROOT.glob("embedkit/[fopt]*/**/*.py")]
    left = {
        flag
        for path in paths
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call) and re.search("Error$|warn$", ast.unparse(call.func))
        for flag in re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-)", ast.unparse(call))
        if worded(flag) == flag or ast.unparse(call.func) == "ValueError"
    }
    assert left <= {"--scheduler", "--files-from"}  # which only the command has
