"""Fuzz one target with atheris: python -m fuzz TARGET [-max_total_time=300 ...]

A finding is saved as crash-*, timeout-* or oom-* in the working folder.
"""

import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["embedkit"]):
    import embedkit

    # Adapters and codecs load on first use, which would be too late to instrument them.
    for module in pkgutil.walk_packages(embedkit.__path__, "embedkit."):
        if not module.name.startswith(
            ("embedkit.cli", "embedkit.__main__", "embedkit.files.windows")
        ):
            import_module(module.name)
    from fuzz.targets import TARGETS

_DATA_BYTES = 3 << 30

if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(f"name a target: {', '.join(TARGETS)}")
target = TARGETS[sys.argv[1]]
corpus = Path(tempfile.gettempdir(), f"embedkit-fuzz-{sys.argv[1]}")  # kept, to go on from
corpus.mkdir(exist_ok=True)
for number, seed in enumerate(target.seeds()):
    (corpus / f"seed-{number}").write_bytes(seed)
# Each input has these seconds, and these megabytes with all that the process has loaded. The
# targets set max_memory far lower, so an input that reaches either has found a hole in the budget.
limits = ["-timeout=10", "-rss_limit_mb=1000", "-max_len=16000"]
if sys.platform == "linux":  # libFuzzer looks once a second, which is too late for one allocation
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (_DATA_BYTES, _DATA_BYTES))
atheris.Setup([sys.argv[0], *limits, *sys.argv[2:], str(corpus)], target.attempt)
atheris.Fuzz()
