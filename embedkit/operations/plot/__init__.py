"""`plot`: the gamuts and tone curves of profiles or images, beside those of sRGB."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from embedkit import containers
from embedkit.errors import EmbedkitError, RefusedError, UnsupportedError
from embedkit.files.input import Input, Source, opened
from embedkit.files.output import Dest, Output
from embedkit.files.paths import output_path
from embedkit.files.reader import BytesReader
from embedkit.findings import Warn
from embedkit.operations.convert import metadata
from embedkit.operations.convert.policy import Policy
from embedkit.operations.convert.source_file import Subject
from embedkit.operations.extract import is_name
from embedkit.operations.plot import gamut
from embedkit.operations.plot.gamut import Gamut
from embedkit.operations.result import unheard
from embedkit.pixels.orientation import turned
from embedkit.profile import ColorModel, Profile

_FORMATS = ("png", "svg")
# Images are read as by `convert`, but of its options `plot` has only the limits.
_CONVERTS_REMEDY = re.compile(r"; [^;]*--(?!max-)[^;]*$")


def plot(sources: Sequence[Source], dest: Dest, warn: Warn | None = None) -> list[Gamut]:
    """Draw built-ins, profile files or images into `dest`: SVG by its extension, else PNG."""
    if find_spec("matplotlib") is None:
        raise UnsupportedError("plotting needs the plot extra (pip install matplotlib)")
    from embedkit.operations.plot.figure import draw

    if isinstance(dest, str | os.PathLike):
        dest = output_path(dest)
    format = Path(dest).suffix.lower()[1:] if isinstance(dest, str | os.PathLike) else "png"
    if format not in _FORMATS:
        raise RefusedError("a plot is written as PNG or SVG; end the output's name in .png or .svg")

    def warn_plainly(code: str, message: str) -> None:
        (warn or unheard)(code, _CONVERTS_REMEDY.sub("", message))

    try:
        gamuts = [_measure(source, dest, warn_plainly) for source in sources]
    except EmbedkitError as error:
        error.args = (_CONVERTS_REMEDY.sub("", error.args[0]),)
        raise
    picture = BytesReader(draw(gamut.measure("sRGB", Profile.load("srgb")), gamuts, format))
    Output.to(Input("", picture), dest, False, False, False).write(picture)
    return gamuts


def _measure(source: Source, dest: Dest, warn: Warn) -> Gamut:
    if is_name(source):
        return gamut.measure(str(source), Profile.load(source))
    with opened(source, {}) as file:
        if (
            file.path
            and isinstance(dest, str | os.PathLike)
            and os.path.exists(dest)
            and os.path.samefile(file.path, dest)
        ):
            raise RefusedError("the plot would overwrite this input; name another with -o")
        name = os.path.basename(file.name)
        if containers.is_profile(file.reader):
            profile = Profile(file.profile_bytes())
            return gamut.measure(profile.description or name, profile)
        subject = Subject(file, warn)
        signals = subject.signals(subject.survey.primary)
        with subject.decoded([subject.survey.primary]) as picture:
            raster = picture.rasters[0]
            if not raster.upright:
                raster = turned(raster, metadata.orientation(subject.metadata(raster.index)))
            colours = Policy(Profile.load("srgb")).route(raster.model, signals, False, warn).source
            measured = gamut.measure(name, colours, gray=raster.model is ColorModel.GRAY)
            return replace(measured, clipping=gamut.clipping(raster, colours))
