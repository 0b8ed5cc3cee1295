import io
import json
import subprocess
import sys

from embedkit.cli import terminal, windows
from tests.processes import on_windows, program, tree


def test_only_stars_and_question_marks_are_wildcards(here, monkeypatch):
    tree(here, dict.fromkeys(["a1.jpg", "a[1].jpg", "$NAME.jpg"], b""))
    monkeypatch.setenv("NAME", "photo")
    literal = ["a[1].jpg", "$NAME.jpg", "*.none"]
    assert list(windows.expand_wildcards(literal)) == literal
    assert list(windows.expand_wildcards(["a[1]*", "p*.???"])) == [
        "a[1].jpg",
        "photo.jpg",
        "plain.gif",
    ]


@on_windows
def test_the_program_expands_wildcards():
    assert json.loads(program("info", "*.jpg", "--json").stdout)["file"] == "photo.jpg"


@on_windows
def test_a_terminal_that_cannot_be_set_to_colours_gets_none(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", screen)
    terminal.show([terminal.Styled("red", "red")])
    assert screen.getvalue() == "red\n"


CONSOLE = """
import ctypes, msvcrt
from embedkit.cli import windows
with open("CONOUT$", "w") as console:
    enabled, mode = windows.enable_colours(console), ctypes.c_ulong()
    handle = ctypes.c_void_p(msvcrt.get_osfhandle(console.fileno()))
    ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode))
print(enabled, mode.value & 4)
"""


@on_windows
def test_a_console_is_set_to_obey_colours():
    unseen = subprocess.CREATE_NO_WINDOW
    said = subprocess.check_output([sys.executable, "-c", CONSOLE], creationflags=unseen)
    assert said.split() == [b"True", b"4"]
