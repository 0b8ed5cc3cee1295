"""The gamut of what `plot` is given: a built-in, a profile file or an image."""

import os
from dataclasses import replace

from embedkit import containers
from embedkit.errors import RefusedError
from embedkit.files.input import open_input
from embedkit.files.output import Dest
from embedkit.files.status import status_of
from embedkit.findings import Warn
from embedkit.operations.convert.policy import Policy
from embedkit.operations.plot import gamut
from embedkit.operations.plot.gamut import Gamut
from embedkit.operations.profile_source import ProfileSource, is_name
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.orientation import turn_upright
from embedkit.profile import ColorModel, Profile
from embedkit.wording import option


def measure_source(source: ProfileSource, dest: Dest, against: Profile, warn: Warn) -> Gamut:
    if isinstance(source, Profile):
        return gamut.measure(source.description or "a profile", source)
    if is_name(source):
        return gamut.measure(str(source), Profile.load(source))
    with open_input(source, {}) as file:
        old = status_of(dest) if isinstance(dest, str | os.PathLike) else None
        if file.status and old and os.path.samestat(file.status, old):
            raise RefusedError(
                f"the plot would overwrite this input; name another with {option('dest')}"
            )
        name = os.path.basename(file.name)
        if containers.is_profile(file.reader):
            profile = Profile(file.profile_bytes())
            return gamut.measure(profile.description or name, profile)
        image = SourceFile(file, warn)
        signals = image.signals(image.survey.primary)
        with image.decoded([image.survey.primary]) as picture:
            raster = picture.rasters[0]
            if not raster.upright:
                raster = turn_upright(raster, image.orientation(raster.index))
            colours = Policy({}).route(raster.model, signals, False, warn).source
            measured = gamut.measure(name, colours, gray=raster.model is ColorModel.GRAY)
            return replace(measured, clipping=gamut.clipping(raster, colours, against))
