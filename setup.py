"""Builds the C kernels. Where that fails the install goes on, and transforms run on NumPy.

They need GCC or Clang. On Windows, and for another system, the Clang in PyPI's ziglang builds them:
tools/build_wheels.py names the system in EMBEDKIT_TARGET, and its headers in EMBEDKIT_INCLUDE.
"""

import os
import re
import subprocess
import sys
import sysconfig
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

# A free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
WINDOWS_TARGETS = {"win-amd64": "x86_64-windows-gnu", "win-arm64": "aarch64-windows-gnu"}
ZIG_TARGET = os.environ.get("EMBEDKIT_TARGET") or WINDOWS_TARGETS.get(sysconfig.get_platform(), "")


class BuildWithProfile(build_py):
    """Stores the built-in `cmyk`, which each process would otherwise have to generate."""

    def run(self) -> None:
        super().run()
        sys.path.insert(0, os.getcwd())
        from embedkit.profile.builtins import STORED_CMYK, builtin  # of the standard library alone

        folder = Path("" if self.editable_mode else self.build_lib, "embedkit/profile/builtins")
        (folder / STORED_CMYK.name).write_bytes(bytes(builtin("cmyk")))


class ZigBuild(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        if not STABLE_ABI:
            return super().get_ext_filename(fullname)
        suffix = ".pyd" if "windows" in ZIG_TARGET else ".abi3.so"
        return os.path.join(*fullname.split(".")) + suffix

    def build_extension(self, ext: Extension) -> None:
        include = Path(os.environ.get("EMBEDKIT_INCLUDE") or sysconfig.get_path("include"))
        library = Path(self.get_ext_fullpath(ext.name))
        built = Path(self.build_temp, library.name)  # the linker leaves other files beside it
        options = ["-target", ZIG_TARGET, f"-I{include}", *ext.extra_compile_args]
        options += [f"-D{name}={value}" for name, value in ext.define_macros]
        self.mkpath(self.build_temp)
        if "windows" in ZIG_TARGET:
            build_dll(ext.sources, options, include, built)
        else:
            options += ["-undefined", "dynamic_lookup"] if "macos" in ZIG_TARGET else []
            zig("cc", *ext.sources, *options, "-shared", "-s", "-o", built)
        self.mkpath(str(library.parent))
        self.copy_file(str(built), str(library))


def build_dll(sources: list[str], options: list[str], include: Path, built: Path) -> None:
    """`zig cc` would first compile a C runtime, for minutes, and the kernels need none."""
    import ziglang

    for folder in ("lib/include", "lib/libc/include/any-windows-any"):
        options = [*options, "-isystem", str(Path(ziglang.__file__).parent / folder)]
    objects = [built.with_name(f"{Path(source).stem}.o") for source in sources]
    for source, compiled in zip(sources, objects, strict=True):
        # Python 3.11's pyconfig.h works out MS_WIN64 only for Microsoft's compiler.
        zig("clang", "-c", source, *options, "-nostdinc", "-DMS_WIN64=", "-o", compiled)
    python = "python3.dll" if STABLE_ABI else "python{}{}t.dll".format(*sys.version_info)
    headers = "".join(path.read_text("utf-8") for path in sorted(include.rglob("*.h")))
    imports = {
        python: set(re.findall(r"PyAPI_(?:FUNC|DATA)\(.*?\)\s*(\w+)", headers)),
        "ucrtbase.dll": {"memcmp", "memcpy", "memmove", "memset"},
        "ntdll.dll": {"__chkstk"},  # probes a large stack frame; MinGW calls it ___chkstk_ms
    }
    libraries = [import_library(dll, names, built.parent) for dll, names in imports.items()]
    flags = ("-dll", "-noentry", "-brepro", "-alternatename:___chkstk_ms=__chkstk")
    zig("lld-link", *flags, f"-out:{built}", *objects, *libraries)


def import_library(dll: str, names: set[str], folder: Path) -> Path:
    """Tells the linker that `dll` has these names."""
    exports, library = folder / f"{dll}.def", folder / f"{dll}.lib"
    exports.write_text("\n".join([f"LIBRARY {dll}", "EXPORTS", *sorted(names)]))
    machine = "arm64" if ZIG_TARGET.startswith("aarch64") else "i386:x86-64"
    zig("dlltool", "-m", machine, "-d", exports, "-l", library)
    return library


def zig(*arguments: str | Path) -> None:
    if subprocess.run([sys.executable, "-m", "ziglang", *arguments]).returncode:
        raise CompileError(f"zig {arguments[0]} failed")


kernels = Extension(
    "embedkit.transform._kernels",
    sources=sorted(glob("embedkit/transform/c/*.c")),
    depends=sorted(glob("embedkit/transform/c/*.h")),
    define_macros=[("Py_LIMITED_API", "0x030B0000") if STABLE_ABI else ("Py_GIL_DISABLED", "1")],
    extra_compile_args=["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"],
    py_limited_api=STABLE_ABI,
    optional="EMBEDKIT_TARGET" not in os.environ,
)

# Installed under embedkit: a top-level `containers` would be shadowed by many applications' own.
adapters = [f"embedkit.{name}" for name in find_packages(include=["containers*"])]
packages = find_packages(include=["embedkit*"], exclude=["embedkit.containers*"])

setup(
    packages=packages + adapters,
    package_dir={"embedkit": "embedkit", "embedkit.containers": "containers"},
    ext_modules=[kernels],
    cmdclass={"build_py": BuildWithProfile, "build_ext": ZigBuild if ZIG_TARGET else build_ext},
    include_package_data=False,  # the C sources belong in the sdist only
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
