"""Python callers read keywords where the command's users read flags."""

import ast
import re
from pathlib import Path

import pytest

import embedkit
from embedkit.wording import option, with_flags

ROOT = Path(__file__).parent.parent
# A whole command in backticks can be run by anyone, and Ghostscript's arguments have an =.
FLAG = re.compile(r"(?<![^\s(])(--[a-z][a-z-]*+(?![=`])|-o\b)")


@pytest.mark.parametrize(
    ("arguments", "keyword", "flag"),
    [
        (("format", "tiff"), 'format="tiff"', "--format tiff"),
        (("depth", 16), "depth=16", "--depth 16"),
        (("keep_black", True), "keep_black=True", "--keep-black"),
        (("from_",), "`from_`", "--from"),
        (("dest",), "`dest`", "-o"),
    ],
)
def test_an_option_is_named_as_its_reader_types_it(arguments, keyword, flag):
    assert option(*arguments) == keyword
    with with_flags():
        assert option(*arguments) == flag


def test_a_keyword_is_not_left_with_a_bare_equals_sign():
    result = embedkit.convert(ROOT / "fixtures/photo.jpg", compression="lzw")
    (warning,) = result.warnings
    assert warning.message.startswith("`compression` is for TIFF")


def test_foreign_text_is_never_reworded():
    with pytest.raises(embedkit.ProfileError, match="a --to b"):
        embedkit.Profile.load("a --to b")


def find_texts(node):
    """The strings below `node`, less docstrings and the help of declared options."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_help = isinstance(node, ast.Call) and ast.unparse(node.func) == "Option"
    if not (is_docstring or is_help):
        for child in ast.iter_child_nodes(node):
            yield from find_texts(child)


def test_no_message_outside_the_command_holds_a_flag():
    paths = {*ROOT.glob("containers/**/*.py"), *ROOT.glob("embedkit/**/*.py")}
    paths -= {*ROOT.glob("embedkit/cli/**/*.py"), ROOT / "embedkit/wording.py"}
    found = [
        f"{path.relative_to(ROOT)}:{text.lineno}: {text.value}"
        for path in sorted(paths)
        for text in find_texts(ast.parse(path.read_text("utf-8")))
        if FLAG.search(text.value)
    ]
    assert not found, "\n".join(found)
