"""TIFF masters to JP2 of a library's specification, as whole processes against opj_compress.

embedkit should have at least 0.9 times its speed, and take under 500 MB for 300 MP.
"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.commands import EMBEDKIT
from benchmarks.inputs import P3, photo
from benchmarks.masters import write_tiled
from benchmarks.race import figures, metered, process_heading, race_processes, row

SPEC = (
    "tile=1024,levels=5,order=RPCL,layers=8,block=64,precincts=256:256:128,sop,eph,plt,tlm,segmark"
)
PEER_FLAGS = (
    *("-t", "1024,1024", "-n", "6", "-p", "RPCL", "-r", "320,160,80,40,20,10,5,1", "-b", "64,64"),
    *("-c", ",".join(["[256,256]"] * 2 + ["[128,128]"] * 4)),
    *("-SOP", "-EPH", "-PLT", "-TLM", "-M", "32"),
)


def run() -> None:
    process_heading()
    with tempfile.TemporaryDirectory() as name:
        master, out = Path(name, "master.tif"), Path(name, "out.jp2")
        ours = [EMBEDKIT, "convert", master, "-o", out, "--to", "source", "--jp2", SPEC]
        theirs = ["opj_compress", "-i", master, "-o", out, *PEER_FLAGS]
        deep = photo() * np.uint16(256) + photo()[::-1]
        for label, samples in (
            ("48 MP, 8-bit", np.tile(photo(), (2, 2, 1))),
            ("12 MP, 16-bit", deep),
        ):
            tifffile.imwrite(master, samples, rowsperstrip=8, iccprofile=bytes(P3))
            for count in (1, 2):
                own, peer = [*ours, "--threads", count], [*theirs, "-threads", count]
                race_processes(f"{label}, `--threads {count}`", own, "opj_compress", peer, out)
        write_tiled(master, 20000, 15000)
        row("300 MP, 8-bit", figures(*metered(*ours)), "", "", "")
