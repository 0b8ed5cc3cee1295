"""Threads go by affinity and quota, and no output depends on how many there are."""

import os

import pytest

import embedkit
from embedkit.pixels import overlap
from embedkit.runtime import cores
from embedkit.transform.execution import runner as plan
from fixtures.scene import scene
from tests.processes import on_linux, tree
from tests.samples import saved

V1 = "/ {} rw shared:9 - cgroup cgroup rw,cpu,cpuacct", "5:cpuset:/x\n4:cpu,cpuacct:/a/b"
V2 = "/ {} rw - cgroup2 cgroup2 rw,nsdelegate", "0::/a/b"
DOCKER = "/docker/1f {} ro - cgroup cgroup rw,cpu", "4:cpu:/docker/1f"


def v1(group, time):
    return {f"{group}/cpu.cfs_quota_us": b"%d\n" % time, f"{group}/cpu.cfs_period_us": b"100000\n"}


@on_linux
@pytest.mark.parametrize(
    ("system", "files", "expected"),
    [
        (V2, {"a/b/cpu.max": b"150000 100000\n"}, 2),
        (V2, {"a/b/cpu.max": b"max 100000\n"}, None),
        (V2, {"a/b/cpu.max": b"800000 100000\n", "a/cpu.max": b"5000 100000\n"}, 1),
        (V2, {"a/b/cpu.max": b"nonsense"}, None),
        (V1, v1("a/b", 300_000) | v1("a", -1), 3),
        (V1, v1("a/b", -1), None),
        (DOCKER, v1(".", 400_000), 4),
    ],
)
def test_a_quota_is_the_tightest_of_the_groups(tmp_path, system, files, expected):
    mount = "30 24 0:26 " + system[0].format(tree(tmp_path / "groups", files))
    tree(tmp_path, {"mountinfo": f"{mount}\n".encode(), "cgroup": f"{system[1]}\n".encode()})
    assert cores.quota(str(tmp_path)) == expected


@pytest.mark.parametrize(("allowed", "quota", "expected"), [(3, None, 3), (64, 2, 2), (1, 4, 1)])
def test_codecs_keep_within_affinity_and_quota(monkeypatch, allowed, quota, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(allowed), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: quota)
    assert overlap.threads() == expected


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "jp2", "avif", "jxl"])
def test_the_output_is_the_same_on_any_number_of_threads(monkeypatch, format):
    size = (2400, 1800) if format in ("jpeg", "tiff") else (520, 300)
    source = saved(scene(*size), "JPEG", "display-p3")
    outputs = set()
    for count in (1, 2, 7):
        for module in (overlap, plan):
            monkeypatch.setattr(module, "cores", lambda count=count: count)
        written = embedkit.to_srgb(source, format=format).data
        outputs.add((written, embedkit.convert(written, to="adobe-rgb", fit=200).data))
    assert len(outputs) == 1
