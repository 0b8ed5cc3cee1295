"""Write the sdist, and a wheel with the C kernels for each system, to dist/.

    python tools/build_wheels.py [PART_OF_A_PLATFORM_TAG...]

It runs on any one system, since Zig cross-compiles. Its tools stay in build/wheel-tools.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DIST = ROOT / "dist"
TOOLS = (
    "setuptools>=77",
    "build",
    "ziglang>=0.15,<0.18",
    "abi3audit",
    "auditwheel; os_name == 'posix'",
)

# The wheel's platform tag, and Zig's name for the oldest system that it stands for.
# The wheels of imagecodecs need glibc 2.28, so ours could not be used on anything older.
TARGETS = {
    "manylinux_2_28_x86_64": "x86_64-linux-gnu.2.28",
    "manylinux_2_28_aarch64": "aarch64-linux-gnu.2.28",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
}

# Of the headers only pyconfig.h depends on the system, and the stable ABI needs this much of it.
PYCONFIG = """
#include <sys/types.h>
#define HAVE_SSIZE_T 1
#define HAVE_WCHAR_H 1
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#ifdef _WIN32
#define MS_WINDOWS
#define HAVE_DECLSPEC_DLL
#define Py_ENABLE_SHARED 1
#endif
"""


def main(wanted: list[str]) -> None:
    tags = [tag for tag in TARGETS if not wanted or any(part in tag for part in wanted)]
    if not tags:
        sys.exit(f"the platforms are {', '.join(TARGETS)}")
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        python = environment(ROOT / "build/wheel-tools")
        include = shutil.copytree(sysconfig.get_path("include"), work / "include")
        (include / "pyconfig.h").write_text(PYCONFIG)
        sdist = build(python, work / "sdist", "--sdist", ROOT)
        print(shutil.copy(sdist, DIST))
        for tag in tags:
            shutil.unpack_archive(sdist, work / tag)
            [source] = (work / tag).iterdir()
            system = {"EMBEDKIT_TARGET": TARGETS[tag], "EMBEDKIT_INCLUDE": str(include)}
            platform = f"--config-setting=--build-option=--plat-name={tag}"
            wheel = build(python, source / "dist", "--wheel", platform, source, **system)
            audit(python, wheel, tag)
            print(shutil.copy(wheel, DIST))


def environment(folder: Path) -> Path:
    """A Python that has the `TOOLS`."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    run(python, "-m", "pip", "install", *TOOLS)
    return python


def build(python: Path, out: Path, *arguments: str | Path, **variables: str) -> Path:
    options = ("--no-isolation", "--skip-dependency-check", "--outdir", out)
    run(python, "-m", "build", *options, *arguments, **variables)
    [built] = out.iterdir()
    return built


def audit(python: Path, wheel: Path, tag: str) -> None:
    """Stop unless the kernels keep to the stable ABI, and to the libraries that the tag allows."""
    report = run(python, "-m", "abi3audit", "--strict", "--report", wheel)
    # It also passes a wheel in which it finds no module, or none of the module's symbols.
    [audited] = json.loads(report)["specs"].values()
    if [each["result"]["computed"] for each in audited["wheel"]] != ["3.11"]:
        sys.exit(f"abi3audit did not see the kernels in {wheel.name}: {report}")
    if tag.startswith("manylinux") and sys.platform == "linux":
        report = run(python, "-m", "auditwheel", "show", wheel)
        glibc = report.partition('"manylinux_2_')[2].partition("_")[0]
        if not glibc or int(glibc) > int(tag.split("_")[2]):
            sys.exit(report)


def run(*command: str | Path, **variables: str) -> str:
    """The command's output, which is shown only if it fails."""
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


if __name__ == "__main__":
    main(sys.argv[1:])
