"""`plot`: the gamuts and tone curves of profiles or images, beside those of sRGB or another."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Unpack

from embedkit.errors import EmbedkitError, LimitError, RefusedError, UnsupportedError
from embedkit.files.paths import StrPath, output_path
from embedkit.findings import Warn, ignore_warning
from embedkit.limits import LimitOptions, override
from embedkit.operations.profile_source import ProfileSource, as_list, load_profile
from embedkit.operations.profiles import save
from embedkit.wording import option

if TYPE_CHECKING:
    from embedkit.operations.plot.gamut import Gamut

_FORMATS = ("png", "svg")


def plot(
    sources: Sequence[ProfileSource] | ProfileSource,
    dest: StrPath | BinaryIO,
    warn: Warn | None = None,
    *,
    against: ProfileSource = "srgb",
    overwrite: bool = False,
    **limits: Unpack[LimitOptions],
) -> list["Gamut"]:
    """Draw the gamuts and tone curves of profiles or images. This needs the `plot` extra.

    Args:
        sources: A profile, a profile's name or an image, or a list of them.
        dest: A path that ends in .png or .svg, or a binary file, which gets PNG.
        warn: A function to call with the code and the message of each warning.
        against: The reference profile, which is drawn beside the others.
        overwrite: As for `convert`. It changes nothing here, since no name is made up.
        limits: Limits on what a file may ask for, such as `max_pixels`; `convert` lists them.

    Returns:
        An entry for each source, with its `name`. For an image, `clipped` is the share of its
        pixels that lie outside the gamut of `against`.
    """
    if find_spec("matplotlib") is None:
        raise UnsupportedError("plotting needs the plot extra (pip install matplotlib)")
    from embedkit.operations.plot.figure import draw
    from embedkit.operations.plot.gamut import measure
    from embedkit.operations.plot.inputs import measure_source

    if isinstance(dest, str | os.PathLike):
        dest = output_path(dest)
    format = Path(dest).suffix.lower()[1:] if isinstance(dest, str | os.PathLike) else "png"
    if format not in _FORMATS:
        raise RefusedError("a plot is written as PNG or SVG; end the output's name in .png or .svg")

    def warn_without_advice(code: str, message: str) -> None:
        cause, _, advice = message.rpartition("; ")
        is_for_convert = cause and {option("assume"), option("from_")} & set(advice.split())
        (warn or ignore_warning)(code, cause if is_for_convert else message)

    if not as_list(sources):
        raise ValueError("name at least one profile or image to plot")
    try:
        with override(limits):
            target = load_profile(against)
            reference = measure(target.description or "the profile", target)
            gamuts = [
                measure_source(source, dest, target, warn_without_advice)
                for source in as_list(sources)
            ]
    except EmbedkitError as error:
        if not isinstance(error, LimitError):  # Of convert's options, plot has only the limits.
            error.args = (error.cause,)
        raise
    save(draw(reference, gamuts, format), dest, [against], overwrite)
    return gamuts
