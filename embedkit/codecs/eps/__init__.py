"""The pixels of an EPS: its program, rendered by Ghostscript in the document's device space."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from embedkit import codecs, limits
from embedkit.codecs.codec import Decoding
from embedkit.codecs.eps.ghostscript import DEVICES, Ghostscript, Page, Rendering, open_ghostscript
from embedkit.containers.eps.document import EpsLayout
from embedkit.containers.records import ImageRecord, Resolution, Role, Signal
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.findings import Warn, ignore_warning
from embedkit.pixels.raster import Inset, Picture, Raster
from embedkit.profile import ColorModel, Profile, tags
from embedkit.wording import option

_LETTER = (0.0, 0.0, 612.0, 792.0)
_PROBE_SIDE = 1500
_GHOSTSCRIPT_BYTES = 32 << 20
"""What Ghostscript needs for a plain page."""
_CIE_BYTES_A_PIXEL = 48
"""Four renderings, the place of each pixel, and the picture into which they are put."""
_CROSSING = 162  # the sRGB code whose light is 1 - code / 255
_CIE_MARK = b"embedkit-cie"
_RGB_INKS = 0xFFFFFF13
"""A mixture that no designer picks. All four inks in full would be that of crop marks."""
# A program's colour spaces are known only by running it. On a CMYK device with this setup, what it
# paints in RGB takes the `_RGB_INKS`; a CIE-based space announces itself and paints white.
_PROBE = """
{ pop 19 255 div } setblackgeneration { pop -1 } setundercolorremoval
userdict /setcolorspace {
    dup type /arraytype eq {
        <<  /CIEBasedA [/DeviceN [/a] /DeviceGray { pop 1 }]
            /CIEBasedABC [/DeviceN [/a /b /c] /DeviceGray { pop pop pop 1 }]
            /CIEBasedDEF 1 index
            /CIEBasedDEFG [/DeviceN [/a /b /c /d] /DeviceGray { pop pop pop pop 1 }]
        >> 1 index 0 get 2 copy known
        { get exch pop (embedkit-cie) print flush } { pop pop } ifelse
    } if
    systemdict /setcolorspace get exec
} put
"""


@contextmanager
def decode(request: Decoding[EpsLayout]) -> Iterator[Picture]:
    pages = _select_pages(request)
    index, record = next(iter((pages or request.images).items()))
    if preview := _request_preview(request, record):
        with codecs.decoder("tiff").decode(preview) as picture:
            yield Picture((replace(picture.rasters[0], index=index),))
        return
    if request.rasterize is None:
        raise RefusedError(
            "EPS is a program, not pixels",
            remedy=f"pass {option('rasterize', 300)} (or another resolution) to have it rendered",
        )
    page = _place_page(record.layout.bounding_box, request.rasterize, request.warn)
    spare = limits.value("max_memory") - _page_memory(page)
    with open_ghostscript(request.reader.window(*record.layout.program), spare) as ghostscript:
        raster = _render_page(ghostscript, page, pages, request.warn)
    yield Picture((raster,))


def decoding_memory(request: Decoding[EpsLayout]) -> int:
    """Ghostscript is a process of its own, which is held to what is left of the limit."""
    record = next(iter((_select_pages(request) or request.images).values()))
    if preview := _request_preview(request, record):
        return codecs.decoder("tiff").decoding_memory(preview)
    if request.rasterize is None:
        return 0
    page = _place_page(record.layout.bounding_box, request.rasterize, ignore_warning)
    return _page_memory(page) + _GHOSTSCRIPT_BYTES


def _page_memory(page: Page) -> int:
    """The page in four inks, and the probe. CIE-based colours are checked when they are met."""
    return 4 * page.width * page.height + 8 * min(page.width * page.height, _PROBE_SIDE**2)


def _select_pages(request: Decoding[EpsLayout]) -> dict[int, ImageRecord[EpsLayout]]:
    return {index: record for index, record in request.images.items() if record.role is Role.PAGE}


def _request_preview(
    request: Decoding[EpsLayout], record: ImageRecord[EpsLayout]
) -> Decoding | None:
    if not record.layout.preview:
        return None
    span, image = record.layout.preview
    content = request.reader.window(*span)
    return Decoding(content, {0: image}, request.warn, salvage=request.salvage)


def _place_page(box: tuple[float, ...] | None, dpi: float, warn: Warn) -> Page:
    if box is None:
        warn("assumed-layout", "the file has no bounding box; a US Letter page is assumed")
        box = _LETTER
    left, bottom, right, top = box
    sides = (min(side * dpi / 72, 2**62) for side in (right - left, top - bottom))
    width, height = (max(math.floor(side + 0.5), 1) for side in sides)
    limits.check("max_side", max(width, height))
    limits.check("max_pixels", width * height)
    return Page(left, bottom, width, height, dpi)


def _render_page(
    ghostscript: Ghostscript, page: Page, records: Mapping[int, ImageRecord], warn: Warn
) -> Raster:
    painted, uses_cie = _probe_spaces(ghostscript, page)
    profiles = {i: r.embedded for i, r in records.items() if isinstance(r.embedded, Profile)}
    model = next(iter(records.values())).model
    if model not in DEVICES or len(records) > 1:
        model = _choose_device_space(painted, uses_cie, profiles.values())
    index = next((i for i, each in profiles.items() if each.model is model), min(records))
    if len(set(profiles.values())) > 1:
        warn(
            "several-profiles", f"the whole page is taken to be under the profile of image {index}"
        )
    if others := [each.label for each in painted if each is not model]:
        warn(
            "mixed-colour-spaces",
            f"the page is rendered in {model.label}; what it paints in {' and '.join(others)} "
            "is converted by PostScript's plain formulas",
        )
    rendering: Rendering | None = None
    if uses_cie and index in profiles and profiles[index].model is model:
        with suppress(DamagedFileError):  # not every profile can be converted to
            rendering = ghostscript.render(page, model, profile=profiles[index])
        if rendering is None:
            warn("profile-unusable", "CIE-based colours cannot be rendered into the file's profile")
    array, _, has_more_pages, error = rendering or ghostscript.render(page, model)
    if has_more_pages:
        warn("images-dropped", "the program shows several pages; only the first is rendered")
    if error:
        warn("damaged-pixels", f"the PostScript fails after it has shown its page: {error}")
    size, dots = (page.width, page.height), Resolution(page.dpi, page.dpi)
    channels = array.shape[-1]
    raster = Raster(
        *size, model, channels, 8, lambda: iter([array]), resolution=dots, index=index, upright=True
    )
    if uses_cie and rendering is None:
        return replace(raster, insets=_find_cie_insets(ghostscript, page, raster))
    return raster


def _find_cie_insets(ghostscript: Ghostscript, page: Page, whole: Raster) -> tuple[Inset, ...]:
    """What is painted in CIE-based colours, which no assumption about device colours concerns.

    These are the pixels that change when Ghostscript converts to a profile with other curves.
    """
    limits.check("max_memory", _GHOSTSCRIPT_BYTES + _CIE_BYTES_A_PIXEL * page.width * page.height)
    profile = Profile.load("sgray" if whole.model is ColorModel.GRAY else "srgb")
    curves = [name for name in profile.tags if name.endswith("TRC")]
    negative = profile.edit(dict.fromkeys(curves, tags.Curve.from_samples((1, 0))))
    shown, inverted = (
        ghostscript.render(page, profile.model, profile=each).pixels.reshape(-1, profile.channels)
        for each in (profile, negative)
    )
    differs = (shown != inverted).any(axis=1)
    # The two curves cross at one gray, so a third rendering decides what may be that.
    if (~differs & (np.abs(shown.astype(np.int16) - _CROSSING) < 3).all(axis=1)).any():
        linear = profile.edit(dict.fromkeys(curves, tags.Curve()))
        third = ghostscript.render(page, profile.model, profile=linear).pixels
        differs |= (shown != third.reshape(shown.shape)).any(axis=1)
    places = np.flatnonzero(differs)
    part = Raster(
        len(places),
        1,
        profile.model,
        profile.channels,
        8,
        lambda: iter([shown[None, places]]),
        index=whole.index,
        signals=(Signal("embedded", profile),),
    )
    return (Inset(places, part),) if len(places) else ()


def _probe_spaces(ghostscript: Ghostscript, page: Page) -> tuple[list[ColorModel], bool]:
    """The spaces in which the page has colour, the commonest first; whether any is CIE-based."""
    scale = min(_PROBE_SIDE / max(page.width, page.height), 1)
    width, height = (math.ceil(side * scale) for side in (page.width, page.height))
    small = page._replace(width=width, height=height, dpi=page.dpi * scale)
    inks, messages, *_ = ghostscript.render(small, ColorModel.CMYK, _PROBE)
    words = inks.view(">u4")
    rgb = np.count_nonzero(words == _RGB_INKS)
    areas = {ColorModel.RGB: rgb, ColorModel.CMYK: np.count_nonzero(words > 0xFF) - rgb}
    found = sorted((model for model in areas if areas[model]), key=lambda model: -areas[model])
    return found, _CIE_MARK in messages


def _choose_device_space(
    painted: list[ColorModel], uses_cie: bool, profiles: Iterable[Profile]
) -> ColorModel:
    """The space of the page's colours. Gray, and CIE-based colours, can be rendered in any."""
    offered = [profile.model for profile in profiles if profile.model in DEVICES]
    agreed = [model for model in painted if model in offered]
    return (*agreed, *painted, *offered, ColorModel.RGB if uses_cie else ColorModel.GRAY)[0]
