"""The program as a process: terminals, pipes, locales, signals and what it imports."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import embedkit
from embedkit import Profile
from tests.processes import (
    COMMAND,
    WINDOWS,
    children,
    contents,
    is_running,
    on_linux,
    program,
    stalled,
    started,
    tree,
)

CONTROLS = "\x1b[2J\x07\r\x7f\x9b\u202e\u2066"


def on_a_terminal(*arguments, command=COMMAND, **variables):
    termios = pytest.importorskip("termios", reason="Windows has no pseudo-terminals")
    import pty

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "", **variables}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with started([*command, *arguments], env=environment, **streams) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                screen += chunk
        return process.wait(), screen.decode()


@pytest.mark.parametrize(
    "command",
    [
        "info",
        "info --tags",
        "info --json --tags",
        "info --summary",
        "check",
        "extract -v",
        "strip -o out/ --dry-run",
        "embed -o out/ --profile sgray",
        "info --jobs",
    ],
)
def test_control_characters_are_never_printed(cli, command):
    profile = Profile.load("srgb").edit({"desc": f"a{CONTROLS}z"}, creator="\x1b[2J")
    name = "a\x7f\x9b\u202e.jpg" if WINDOWS else f"a{CONTROLS}\n.jpg"
    embedkit.embed("photo.jpg", profile, name)
    _, out, err = cli(command, name)
    assert re.search(r"\\x9b|\\u009b", out + err)
    assert (out + err).replace("\n", "").isprintable()
    assert "\n.jpg" not in out + err


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has names that are not Unicode")
def test_odd_names_and_text_survive_an_ascii_locale():
    name = b"caf\xe9 \xe2\x98\x83.jpg"
    embedkit.embed("photo.jpg", Profile.load("srgb").edit({"desc": "\u8272"}), os.fsdecode(name))
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = program("info", name, env=ascii_only).stdout
    assert rb"caf\xe9" in words
    assert rb"\u8272" in words
    record = json.loads(program("info", name, "--json", env=ascii_only).stdout)
    assert os.fsencode(record["file"]) == name


def test_any_name_survives_a_code_page():
    name = "caf\xe9 \u2603.jpg"
    os.rename("photo.jpg", name)
    western = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    assert b"caf\xe9 \\u2603.jpg" in program("info", name, env=western).stdout
    assert json.loads(program("info", name, "--json", env=western).stdout)["file"] == name


def test_the_null_device_is_no_terminal():
    assert program("extract", "photo.jpg", "-o", "-", stdout=subprocess.DEVNULL).returncode == 0


def test_colour_is_for_terminals_that_want_it():
    assert "\x1b[" in on_a_terminal("info", "photo.jpg")[1]
    assert "\x1b" not in on_a_terminal("info", "photo.jpg", NO_COLOR="1")[1]
    assert b"\x1b" not in program("info", "photo.jpg").stdout


def test_a_terminal_gets_a_progress_bar():
    script = "from embedkit.cli import main, progress; progress._SECONDS_UNSEEN = -1; exit(main())"
    at_once = [sys.executable, "-c", script]
    status, screen = on_a_terminal("strip", ".", "-o", "out/", command=at_once, NO_COLOR="1")
    assert status == 0
    assert "files/s" in screen
    assert screen.endswith("\r2 files: 1 stripped, 1 unchanged\r\n")


@pytest.mark.parametrize("arguments", [("extract", "photo.jpg", "-o", "-"), ("info", "-")])
def test_a_terminal_neither_gets_nor_gives_binary_data(arguments):
    status, screen = on_a_terminal(*arguments)
    assert status == 2
    assert "terminal" in screen


def test_images_and_profiles_pass_through_pipes():
    photo = Path("photo.jpg").read_bytes()
    profile = program("extract", "-", input=photo).stdout
    bare = program("strip", "-", "-o", "-", input=photo).stdout
    assert len(profile) > 128
    assert profile in photo
    assert profile not in bare
    Path("bare.jpg").write_bytes(bare)
    assert profile in program("embed", "bare.jpg", "-p", "-", "-o", "-", input=profile).stdout


def test_standard_input_is_an_input_too():
    before = Path("photo.jpg").read_bytes()
    with open("photo.jpg", "rb") as photo:
        assert program("strip", "-", "-o", "photo.jpg", stdin=photo).returncode == 1
    assert Path("photo.jpg").read_bytes() == before


PRINTING = [("info", "."), ("strip", "photo.jpg", "-o", "-"), ("profiles", "srgb", "-o", "-")]


@pytest.mark.parametrize("arguments", PRINTING)
def test_a_closed_pipe_ends_the_program_in_silence(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        ran = program(*arguments, stdout=pipe)
    assert (ran.returncode, ran.stderr) == (141 if WINDOWS else -signal.SIGPIPE, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("arguments", PRINTING)
def test_a_full_standard_output_is_one_error(arguments):
    with open("/dev/full", "wb") as full:
        ran = program(*arguments, stdout=full, env={**os.environ, "PYTHONUNBUFFERED": ""})
    assert ran.returncode == 1
    assert re.fullmatch(rb"error: .*No space left on device\n", ran.stderr)


@on_linux
@pytest.mark.parametrize("sent", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_stops_every_worker_and_leaves_only_whole_files(here, sent):
    number = signal.Signals[sent]
    names = [f"{count}.jpg" for count in range(4)]
    tree(here, dict.fromkeys(names, "photo.jpg"))
    os.mkfifo("pipe")
    command = [*COMMAND, "strip", *names, "pipe", "-o", "out/", "--jobs", "2"]
    settings = {
        "stderr": subprocess.PIPE,
        "process_group": 0,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job's
    }
    with started(command, **settings) as run, stalled(here / "pipe", lambda: children(run.pid)):
        workers = children(run.pid)
        (os.killpg if sent == "SIGINT" else os.kill)(run.pid, number)
        _, said = run.communicate(timeout=60)  # which also waits for the workers' end of the pipe
        while any(map(is_running, workers)):
            time.sleep(0.01)
    assert run.returncode == -number
    assert b"Traceback" not in said
    whole = embedkit.strip(here / "photo.jpg").data
    assert contents(here / "out").items() <= dict.fromkeys(names, whole).items()


@pytest.mark.parametrize(
    ("words", "offered"),
    [("con", "convert"), ("convert --to disp", "display-p3"), ("strip --in-", "--in-place")],
)
def test_the_shell_completes_commands_flags_and_profiles(words, offered):
    asking = {"_EMBEDKIT_COMPLETE": "bash_complete", "COMP_WORDS": f"embedkit {words}"}
    ran = program(env={**os.environ, **asking, "COMP_CWORD": str(len(words.split()))})
    assert ran.stdout.decode().split() == [f"plain,{offered}"]


def imported_by(*commands):
    script = (
        "import sys; from embedkit.cli import main\n"
        "statuses = [main(command.split()) for command in sys.argv[1:]]\n"
        "print('\\n', *sys.modules); sys.exit(max(statuses))"
    )
    ran = subprocess.run([sys.executable, "-c", script, *commands], capture_output=True, check=True)
    return set(ran.stdout.decode().splitlines()[-1].split())


def test_commands_that_touch_no_pixels_import_no_pixel_library():
    modules = imported_by(
        "--help",
        "info . --tags",
        "info . --summary",
        "check .",
        "extract .",
        "embed . --profile srgb -o one/",
        "strip one -o two/ --json",
        "profiles",
    )
    assert not modules & {"numpy", "PIL", "tqdm"}


def test_a_plain_extract_imports_little():
    modules = imported_by("extract photo.jpg", "extract photo.jpg -o p.icc")
    assert not modules & {"click", "json", "hashlib", "tempfile", "embedkit.profile.tags"}
    assert not modules & {"concurrent.futures", "multiprocessing", "pickle", "subprocess"}
    assert "embedkit.operations.convert" not in modules


def test_the_command_collects_garbage_once_it_has_loaded():
    script = "import gc; from embedkit.cli import main; print(main(), gc.isenabled())"
    ran = subprocess.run([sys.executable, "-c", script, "info", "."], capture_output=True)
    assert ran.stdout.split()[-2:] == [b"0", b"True"]
