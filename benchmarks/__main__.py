"""Run every section, or those named: python -m benchmarks [SECTION...]"""

import compileall
import os
import platform
import sys
from importlib import import_module

import embedkit.containers
from embedkit.transform.execution.engine import engine_name

SECTIONS = (
    "kernels",
    "everyday",
    "programs",
    "commands",
    "masters",
    "migration",
    "pyramid",
    "scale",
)

if unknown := {each.partition(":")[0] for each in sys.argv[1:]} - set(SECTIONS):
    sys.exit(f"no section {min(unknown)!r}; there are {', '.join(SECTIONS)}")
# As pip does for a wheel. In a clone, PYTHONDONTWRITEBYTECODE would have each command compile anew.
for package in (embedkit, embedkit.containers):
    compileall.compile_dir(package.__path__[0], quiet=1)
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(f"Engine: {engine_name()}")
for section in sys.argv[1:] or SECTIONS:
    name, _, words = section.partition(":")
    print(f"\n## {name}\n")
    import_module(f"benchmarks.{name}").run(*([words.split("+")] if words else []))
