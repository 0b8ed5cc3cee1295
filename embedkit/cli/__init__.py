"""The command line: arguments, printing and progress, with no colour logic.

`commands` parses the arguments and `run` drives a batch. `printer` has each outcome worded by
`text`, `listings`, `summary` or `json_lines`, and written by `terminal`.
"""

import gc
import os
import sys
from collections.abc import Sequence

from embedkit import wording
from embedkit.cli import signals, terminal
from embedkit.runtime import host


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments` and return its exit status.

    Without them, this is the program itself: it reads its own, and looks after the process.
    """
    if arguments is not None:
        return _dispatch(arguments)
    # We make no use of BLAS. Its threads slow NumPy's import, and rule out forking workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it keeps smaller ones for reuse (mallopt(3),
    # M_MMAP_THRESHOLD). Otherwise each chunk that is copied gets fresh pages, dearer than the copy.
    bytes(4 << 20)
    host.claim()
    terminal.prepare()
    signals.install()
    arguments = sys.argv[1:]
    if sys.platform == "win32":
        from embedkit.cli import windows

        arguments = list(windows.expand_wildcards(arguments))
    try:
        return _dispatch(arguments)
    except signals.Stopped as stopped:
        return stopped.die()
    finally:
        terminal.close()
        gc.freeze()  # spares the collection at exit


@wording.with_flags()
def _dispatch(arguments: Sequence[str]) -> int:
    # Scripts call a plain `extract` once for each file, so it is spared the import of click.
    match list(arguments):
        case ["extract", image] if _is_file(image):
            return _extract(image, None)
        case ["extract", image, "-o", output] if _is_file(image) and output:
            return _extract(image, output)
    with host.pause_collector():
        from embedkit.cli.commands import parse_and_run

    return parse_and_run(arguments)


def _is_file(argument: str) -> bool:
    return not argument.startswith("-") and os.path.isfile(argument)


def _extract(image: str, output: str | None) -> int:
    with host.pause_collector():
        from embedkit.cli.run import run

    return run("extract", [image], output)
