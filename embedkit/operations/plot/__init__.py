"""`plot`: the gamuts and tone curves of profiles or images, beside those of sRGB."""

import os
import re
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from embedkit.errors import EmbedkitError, RefusedError, UnsupportedError
from embedkit.files.input import Input, Source
from embedkit.files.output import Dest, Output
from embedkit.files.paths import output_path
from embedkit.files.reader import BytesReader
from embedkit.findings import Warn
from embedkit.operations.result import unheard
from embedkit.profile import Profile

if TYPE_CHECKING:
    from embedkit.operations.plot.gamut import Gamut

_FORMATS = ("png", "svg")
# Images are read as by `convert`, but of its options `plot` has only the limits.
_CONVERTS_REMEDY = re.compile(r"; [^;]*--(?!max-)[^;]*$")


def plot(sources: Sequence[Source], dest: Dest, warn: Warn | None = None) -> list["Gamut"]:
    """Draw built-ins, profile files or images into `dest`: SVG by its extension, else PNG."""
    if find_spec("matplotlib") is None:
        raise UnsupportedError("plotting needs the plot extra (pip install matplotlib)")
    from embedkit.operations.plot.figure import draw
    from embedkit.operations.plot.gamut import measure
    from embedkit.operations.plot.inputs import gamut_of

    if isinstance(dest, str | os.PathLike):
        dest = output_path(dest)
    format = Path(dest).suffix.lower()[1:] if isinstance(dest, str | os.PathLike) else "png"
    if format not in _FORMATS:
        raise RefusedError("a plot is written as PNG or SVG; end the output's name in .png or .svg")

    def warn_plainly(code: str, message: str) -> None:
        (warn or unheard)(code, _CONVERTS_REMEDY.sub("", message))

    try:
        gamuts = [gamut_of(source, dest, warn_plainly) for source in sources]
    except EmbedkitError as error:
        error.args = (_CONVERTS_REMEDY.sub("", error.args[0]),)
        raise
    picture = BytesReader(draw(measure("sRGB", Profile.load("srgb")), gamuts, format))
    Output.to(Input("", picture), dest, False, False, False).write(picture)
    return gamuts
