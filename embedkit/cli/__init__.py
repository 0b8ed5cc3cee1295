"""The command line: arguments, printing and progress, with no colour logic.

`commands` parses the arguments and `run` drives a batch. Each outcome is worded by `text`,
`listings` or `json_lines`, and printed by `terminal`.
"""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from embedkit.cli import terminal

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments` and return its exit status.

    Without them, this is the program itself: it reads its own, and looks after the process.
    """
    if arguments is not None:
        return _dispatch(arguments)
    # Collections among the objects that imports make would take a tenth of a short run.
    gc.set_threshold(50_000)
    terminal.prepare()
    for number in _STOPPING:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    try:
        if sys.argv[1:2] in (["convert"], ["plot"]):  # the commands that call codecs
            from embedkit.operations import watchdog

            watchdog.start()
        return _dispatch(None)
    except terminal.Stopped as stopped:
        return _die_of(stopped.signal)
    finally:
        terminal.close()
        gc.freeze()  # spares the collection at exit


def _dispatch(arguments: Sequence[str] | None) -> int:
    # Scripts call a plain `extract` once for each file, and importing click would add a third.
    match list(sys.argv[1:] if arguments is None else arguments):
        case ["extract", image] if _is_file(image):
            return _extract(image, None)
        case ["extract", image, "-o", output] if _is_file(image) and output:
            return _extract(image, output)
    from embedkit.cli.commands import parse_and_run

    return parse_and_run(arguments)


def _is_file(argument: str) -> bool:
    return not argument.startswith("-") and os.path.isfile(argument)


def _extract(image: str, output: str | None) -> int:
    from embedkit.cli.run import run

    return run("extract", [image], output)


def _stop(number: int, _: object) -> NoReturn:
    """Unwind, so that workers are stopped and drafts discarded."""
    for each in _STOPPING:  # only a second Ctrl-C cuts that short
        signal.signal(each, signal.SIG_DFL if each == signal.SIGINT else signal.SIG_IGN)
    raise terminal.Stopped(number)


def _die_of(number: int) -> int:
    """A shell leaves its loop only if the command died of the signal, and did not merely exit."""
    if sys.platform != "win32":
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)
    return 128 + number
