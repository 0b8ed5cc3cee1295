"""Measuring the memory that a call truly takes, that of C libraries too, in a fresh interpreter."""

import json
import re
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.processes import printed_by

_ROOT = str(Path(__file__).parent.parent)
_DECODING = """
from embedkit import containers, codecs
from embedkit.files.input import open_input
from embedkit.codecs.codec import Decoding, Shrink
source = open_input({path!r}, {{}})
reader = source.__enter__().reader
format = containers.identify(reader)
survey = format.adapter.survey(reader)
codec, index, size = codecs.decoder(format.package), survey.primary, {size!r}
request = Decoding(
    reader, {{index: survey.images[index]}}, lambda *_: None,
    shrinks={{index: Shrink(size)}} if size else {{}}, **{fields!r},
)
def drain():
    estimate = codec.decoding_memory(request)
    with codec.decode(request) as picture:
        for raster in picture.rasters:
            for band in raster.bands():
                pass
    return estimate
"""
_OPERATION = """
import embedkit, importlib, pkgutil
from embedkit import limits
for top in ("operations", "pixels"):  # What an import takes is no file's cost.
    folder = importlib.import_module("embedkit." + top).__path__
    for module in pkgutil.walk_packages(folder, f"embedkit.{top}."):
        if not module.name.startswith(("embedkit.operations.batch", "embedkit.operations.plot")):
            importlib.import_module(module.name)
sums, check = [0], limits.check
def noting(name, amount):
    sums.append(amount if name == "max_memory" else 0)
    check(name, amount)
limits.check = noting
"""


class Cost(NamedTuple):
    peak: int
    """The most bytes by which the call raised the resident memory, less the libraries' code."""
    seconds: float
    """Of the processor, in all threads."""
    value: object


def measure(expression, setup="import embedkit"):
    """The cost of an `expression` whose value JSON can hold. What `setup` takes is not counted."""
    if sys.platform != "linux":
        pytest.skip("needs /proc")
    script = (
        f"import sys; sys.path.insert(0, {_ROOT!r})\n"
        f"from tests.peaks import print_cost\n{setup}\nprint_cost(lambda: {expression})"
    )
    return Cost(*json.loads(printed_by(script).splitlines()[-1]))


def measure_decoding(path, size=None, **fields):
    """Of the primary image, shrunk to `size`. The value is the codec's `decoding_memory`."""
    return measure("drain()", _DECODING.format(path=str(path), size=size, fields=fields))


def measure_operation(expression, setup=""):
    """The value is the least `max_memory` that the call's own sums would have let pass."""
    return measure(f"({expression}, max(sums))[1]", _OPERATION + setup)


def allowed_estimate(peak, slack):
    return 2.3 * peak + slack


def assert_bounds(estimate, peak, slack=16 << 20):
    """An estimate is never under the truth, and within about twice of it."""
    assert peak <= estimate <= allowed_estimate(peak, slack), f"{estimate:,} for a peak of {peak:,}"


def print_cost(call):
    Path("/proc/self/clear_refs").write_text("5")  # proc(5): the peak becomes the present size
    before, start = _status(), time.process_time()
    value = call()
    after = _status()
    peak = after["VmHWM"] - before["VmRSS"] - (after["RssFile"] - before["RssFile"])
    print(json.dumps([peak, time.process_time() - start, value]))


def _status():
    sizes = re.findall(r"(\w+):\s+(\d+) kB", Path("/proc/self/status").read_text())
    return {name: int(size) << 10 for name, size in sizes}
