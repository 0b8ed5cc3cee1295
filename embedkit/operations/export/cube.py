"""A transform as a .cube file: Adobe's Cube LUT Specification 1.0, and Resolve's input curves."""

import numpy as np

from embedkit.errors import RefusedError
from embedkit.findings import Warn
from embedkit.operations.export.sampling import evaluate_ramps, sample, wrap_in_encodings
from embedkit.operations.export.text import one_line
from embedkit.transform.curves import Floats
from embedkit.transform.linking import Linked
from embedkit.wording import option

_POINTS = 65
_CURVE_POINTS = 4096
_SHAPER_GAIN = 3  # not every program reads input curves, so they must gain much


def make_cube(linked: Linked, title: str, grid: int | None, warn: Warn) -> bytes:
    """Gray fills all three channels."""
    for space in (linked.source, linked.target):
        if space.channels not in (1, 3):
            raise RefusedError(
                f"a .cube file holds three channels, and {space.model.label} has {space.channels}",
                remedy=f"pass {option('as_', 'link')} for a DeviceLink profile",
            )
    tables: dict[str, Floats] = {}
    if linked.source.channels == 1:
        tables["LUT_1D_SIZE"] = evaluate_ramps(wrap_in_encodings(linked), 1, _CURVE_POINTS).T
    else:
        gain = np.inf if grid else _SHAPER_GAIN
        before, nodes, _ = sample(linked, grid or _POINTS, exact_grid=True, shaper_gain=gain)
        if before and grid:
            raise RefusedError(
                "a .cube file from Lab needs input curves", remedy=f"leave out {option('grid')}"
            )
        if before:
            advice = f"; pass {option('grid', _POINTS)} for a grid alone"
            warn(
                "cube-shaper",
                "the source needs curves before the grid, so the file is of DaVinci Resolve's "
                "kind, which not every program reads"
                + ("" if linked.source.model == "lab" else advice),
            )
            tables["LUT_1D_SIZE"] = evaluate_ramps(before, 3, _CURVE_POINTS).T
        tables["LUT_3D_SIZE"] = nodes.transpose(2, 1, 0, 3)  # red changes fastest
    quotable = one_line(title).replace('"', "'")
    lines = [f'TITLE "{quotable}"', *(f"{key} {len(table)}" for key, table in tables.items())]
    for table in tables.values():
        rows = np.broadcast_to(table.clip(0, 1) + 0.0, (*table.shape[:-1], 3)).reshape(-1, 3)
        lines += (f"{r:.6f} {g:.6f} {b:.6f}" for r, g, b in rows.tolist())
    return "\n".join([*lines, ""]).encode()
