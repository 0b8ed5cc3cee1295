"""Running the system's Ghostscript on a program that cannot be trusted.

Ghostscript runs with -dSAFER in an empty folder, within limits on time, memory and output. Its
command line holds fixed words and numbers alone.
"""

import math
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from embedkit.errors import DamagedFileError, LimitError, UnsupportedError, library_errors
from embedkit.files import scratch
from embedkit.files.reader import Reader
from embedkit.pixels.raster import Samples
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option

DEVICES = {
    ColorModel.GRAY: ("pgmraw", 1),
    ColorModel.RGB: ("ppmraw", 3),
    ColorModel.CMYK: ("pamcmyk32", 4),
}

_TIME_VARIABLE = "EMBEDKIT_RASTERIZE_SECONDS"
_SECONDS = 60.0
_MOST_KILOBYTES = 2_000_000  # On Windows, Ghostscript counts the bytes in 31 bits.
_OPTIONS = (
    *("-dSAFER", "-dBATCH", "-dNOPAUSE", "-q"),
    "-P-",  # the folder is not searched for libraries
    "-dNOEPS",  # the prologue places the page
    "-dFIXEDMEDIA",
    "-dUseFastColor",  # device colours bypass Ghostscript's own profiles
    "-sstdout=%stderr",
    "-sOutputFile=-",
)
# With GS_OPTIONS, the environment could turn -dSAFER off.
_INHERITED = ("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH", "GS_LIB", "GS_FONTPATH", "FONTCONFIG_PATH")
_EPILOGUE = "currentpagedevice /PageCount get 0 eq { systemdict /showpage get exec } if"
_HEADER = re.compile(
    rb"P[56]\n(?:#.*\n)*(\d+) (\d+)\n255\n|P7\nWIDTH (\d+)\nHEIGHT (\d+)\n(?s:.*)ENDHDR\n"
)
_HEADER_LINES = 12
_ERROR = re.compile(rb"Error: /([ -~]{1,80})")
_MESSAGE_BYTES = 1 << 16


class Page(NamedTuple):
    """The part of the program's plane that is rendered."""

    left: float
    bottom: float
    width: int
    height: int
    dpi: float


class Rendering(NamedTuple):
    pixels: Samples
    messages: bytes
    has_more_pages: bool
    error: str | None
    """What stopped the program after it had shown its page."""


@dataclass(frozen=True)
class Ghostscript:
    executable: str
    folder: Path
    memory: int
    """The bytes that Ghostscript may allocate."""

    def render(
        self, page: Page, model: ColorModel, setup: str = "", profile: Profile | None = None
    ) -> Rendering:
        """The first page. `profile` is what CIE-based colours are converted to."""
        device, channels = DEVICES[model]
        install = f"{-page.left:f} {-page.bottom:f} translate {setup}"
        prologue = f"<< /Install {{ {install} }} >> setpagedevice"
        options = [f"-sDEVICE={device}", f"-r{page.dpi:f}", f"-g{page.width}x{page.height}"]
        options.append(f"-K{min(self.memory >> 10, _MOST_KILOBYTES)}")
        with library_errors("run Ghostscript"):
            (self.folder / "prologue.ps").write_bytes(prologue.encode())
            (self.folder / "epilogue.ps").write_bytes(_EPILOGUE.encode())
            if profile is not None:
                (self.folder / "output.icc").write_bytes(bytes(profile))
                options += ["--permit-file-read=output.icc", "-sOutputICCProfile=output.icc"]
            files = ("prologue.ps", "program.ps", "epilogue.ps")
            command = [self.executable, *_OPTIONS, *options, *files]
            return self._run(command, (page.height, page.width, channels))

    def _run(self, command: list[str], shape: tuple[int, int, int]) -> Rendering:
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        # Even under -dSAFER a program may read and write in the temporary folder.
        environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self.folder))
        messages, expired, seconds = bytearray(), threading.Event(), _read_time_limit()
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=self.folder,
            env=environment,
        ) as process:
            assert process.stdout is not None

            def expire() -> None:
                expired.set()
                process.kill()

            def end() -> None:
                process.kill()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)  # Windows deletes no folder that a process is in

            timer = threading.Timer(seconds, expire)
            listener = threading.Thread(target=_collect_messages, args=(process.stderr, messages))
            try:
                with scratch.clean_up_after(end):
                    _limit_processor_time(process.pid, seconds)
                    listener.start()
                    timer.start()
                    pixels = _read_page(process.stdout, shape)
                    has_more = bool(process.stdout.read(1))
                    failed = not has_more and process.wait() != 0
            finally:
                timer.cancel()
                if listener.is_alive():
                    listener.join()
        if expired.is_set():
            raise LimitError(
                f"Ghostscript did not finish in {seconds:g} seconds; lower {option('rasterize')}, "
                f"or raise the limit with the environment variable {_TIME_VARIABLE}"
            )
        errors = _ERROR.findall(messages)
        error = errors[-1].decode() if errors else "it gave no page"
        if pixels is None and error.startswith("VMerror"):
            raise LimitError(
                "Ghostscript needs more memory than it is allowed; "
                f"lower {option('rasterize')}, or raise {option('max_memory')}"
            )
        if pixels is None:
            raise DamagedFileError(f"Ghostscript cannot render the PostScript: {error}")
        return Rendering(pixels, bytes(messages), has_more, error if failed else None)


@contextmanager
def open_ghostscript(program: Reader, memory: int) -> Iterator[Ghostscript]:
    """Ghostscript, ready to render `program` until the context ends."""
    executable = find()
    if executable is None:
        raise UnsupportedError("rendering EPS needs Ghostscript; install it, with gs on the PATH")
    with ExitStack() as stack:
        with library_errors("hand the PostScript to Ghostscript"):
            folder = stack.enter_context(scratch.folder())
            with (folder / "program.ps").open("wb") as file:
                file.writelines(program.chunks())
        yield Ghostscript(executable, folder, memory)


def find() -> str | None:
    """Never from the working folder, where `shutil.which` looks first on Windows, nor a script."""
    folders = [Path(folder.strip('"')) for folder in os.get_exec_path()]
    names = ["gs"]
    if sys.platform == "win32":
        names = ["gswin64c.exe", "gswin32c.exe", "gs.exe"]
        # Not every installer adds its folder to the PATH.
        installed = Path(os.environ.get("PROGRAMFILES", "C:/Program Files")).glob("gs/gs*/bin")
        folders += sorted(installed, key=os.path.getmtime, reverse=True)
    paths = (folder / name for folder in folders if folder.is_absolute() for name in names)
    return next((str(p) for p in paths if os.path.isfile(p) and os.access(p, os.X_OK)), None)


def _read_time_limit() -> float:
    text = os.environ.get(_TIME_VARIABLE)
    if text and not (re.fullmatch(r"\d{1,6}(\.\d*)?", text) and float(text)):
        raise LimitError(f"{_TIME_VARIABLE} is {text!r}; set it to a number of seconds above 0")
    return float(text) if text else _SECONDS


def _limit_processor_time(pid: int, seconds: float) -> None:
    """Ends an endless program even if this process is killed, and its timer with it."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError):
            resource.prlimit(pid, resource.RLIMIT_CPU, (math.ceil(seconds) + 1,) * 2)


def _collect_messages(stream: IO[bytes], messages: bytearray) -> None:
    """Keep the first and the last of what a program prints, which may have no end."""
    while chunk := stream.read(_MESSAGE_BYTES):
        messages += chunk
        del messages[_MESSAGE_BYTES:-_MESSAGE_BYTES]


def _read_page(stream: IO[bytes], shape: tuple[int, int, int]) -> Samples | None:
    """One Netpbm image, if it is of the shape that was asked for."""
    header = b""
    for _ in range(_HEADER_LINES):
        header += stream.readline(256)
        if match := _HEADER.fullmatch(header):
            if [int(side) for side in match.groups() if side] != [shape[1], shape[0]]:
                return None
            data = stream.read(size := math.prod(shape))
            return np.frombuffer(data, np.uint8).reshape(shape) if len(data) == size else None
    return None
