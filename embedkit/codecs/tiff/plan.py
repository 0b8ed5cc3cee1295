"""Chooses how a raster is stored in TIFF: as asked, or else as it was wherever that suits it."""

from dataclasses import replace

from embedkit.codecs.codec import Encoding
from embedkit.codecs.tiff import compression, rate
from embedkit.codecs.tiff.segments import BLOCK, RESIDENT_BYTES, WHOLE_BYTES
from embedkit.codecs.tiff.storage import Storage
from embedkit.containers.records import Role
from embedkit.containers.tiff.codes import (
    LABS,
    MASK,
    NOT_COLOUR,
    REDUCED,
    Compression,
    Extra,
    Photometric,
    Predictor,
    SampleFormat,
)
from embedkit.findings import Warn
from embedkit.pixels import palette
from embedkit.pixels.raster import Alpha, Raster
from embedkit.profile import ColorModel
from embedkit.wording import option

_INKED = (ColorModel.CMYK, ColorModel.CMY, ColorModel.MULTICHANNEL)
# Each model's first photometric is the usual; the others are kept where the input had them.
_PHOTOMETRICS = {
    ColorModel.GRAY: (Photometric.BLACK_IS_ZERO, Photometric.WHITE_IS_ZERO, *NOT_COLOUR),
    ColorModel.RGB: (Photometric.RGB,),
    ColorModel.LAB: (Photometric.CIELAB, Photometric.ICCLAB),
    **dict.fromkeys(_INKED, (Photometric.SEPARATED,)),
}
_SUCCESSORS: dict[int, int] = {
    Compression.OLD_JPEG: Compression.JPEG,
    Compression.APERIO_YCBCR: Compression.APERIO_RGB,
}
_ALPHAS = {Alpha.STRAIGHT: Extra.STRAIGHT, Alpha.PREMULTIPLIED: Extra.PREMULTIPLIED}
_WIDELY_READ_DEPTHS = (1, 2, 4, 8, 16, 32, 64)
_STRIP_BYTES = 256 << 10
_TILE_SIDE = 256
_FULL_CHROMA_FROM = 90  # as in a JPEG file


def choose_storage(raster: Raster, request: Encoding, alone: bool) -> Storage:
    storage = _choose_coding(raster, request, alone)
    # A slide's readers tell its label and its thumbnail from its levels by their strips.
    is_beside_slide = storage.source.slide and not (alone or storage.tiled)
    if not (side := choose_tile_side(request.tile, request.pyramid)) or is_beside_slide:
        return storage
    tiled = replace(storage, tiled=True, rows=side, columns=side)
    if request.pyramid and compression.can_write(chunky := replace(tiled, planar=False)):
        tiled = chunky  # Image servers read no separate planes.
    return replace(tiled, sizes=storage.sizes and rate.share_sizes(storage, tiled))


def choose_tile_side(tile: int | None, is_pyramid: bool) -> int | None:
    return tile or (_TILE_SIDE if is_pyramid else None)


def _choose_coding(raster: Raster, request: Encoding, alone: bool) -> Storage:
    old = raster.layout if isinstance(raster.layout, Storage) else None
    if request.compression is None:
        return _keep_storage(raster, old, request.quality, request.warn, alone)
    scheme = Compression[request.compression.upper()]
    if scheme is Compression.JPEG and not raster.role.holds_colours:
        request.warn("encoding-changed", "JPEG would alter a mask's values, so it takes Deflate")
        scheme = Compression.DEFLATE
    lossless = old and replace(old, compression=Compression.DEFLATE, lossy=False, sizes=())
    storage = _keep_storage(raster, lossless, request.quality, request.warn, alone)
    storage = replace(storage, compression=scheme, predictor=Predictor.NONE)
    if scheme is Compression.JPEG:
        return _bound_segments(_switch_to_jpeg(replace(storage, quality=request.quality), old))
    return _choose_predictor(storage, wanted=raster.palette is None)


def avoid_rare_jpeg(raster: Raster, request: Encoding) -> Encoding:
    """libvips, and so many an image server, reads no JPEG tiles that have more than colours."""
    was_jpeg = isinstance(old := raster.layout, Storage) and old.compression == Compression.JPEG
    is_jpeg = request.compression == "jpeg" if request.compression else was_jpeg
    if not is_jpeg or raster.channels == raster.colours <= 4:
        return request
    advice = f"; pass {option('flatten', True)} for JPEG" * (raster.alpha is not Alpha.NONE)
    request.warn(
        "encoding-changed",
        f"a pyramid with alpha or further channels takes Deflate in place of JPEG{advice}",
    )
    return replace(request, compression="deflate")


def reduce_for_jpeg(raster: Raster, warn: Warn) -> Raster:
    """`raster` in direct 8-bit samples, which are all that readers of JPEG compression take."""
    if not raster.role.holds_colours:
        return raster
    if raster.palette is not None:
        return palette.expand_palette(raster, 8)
    if raster.bits > 8:
        warn("depth-reduced", f"{raster.bits}-bit samples are compressed as JPEG with 8 bits")
    return replace(raster, bits=8, floating=False)


def _switch_to_jpeg(storage: Storage, old: Storage | None) -> Storage:
    # Signed codes wrap round in mid-range, where a small error would become a large one.
    is_lab = storage.photometric in LABS
    storage = replace(
        storage,
        lossy=True,
        format=SampleFormat.UNSIGNED,
        photometric=Photometric.ICCLAB if is_lab else storage.photometric,
        planar=storage.samples not in (1, 3, 4),
    )
    if storage.columns > compression.JPEG_MAX_SIDE or storage.rows > compression.JPEG_MAX_SIDE:
        storage = replace(storage, tiled=True, rows=_TILE_SIDE, columns=_TILE_SIDE)
    if old and old.compression in compression.JPEG_SCHEMES and old.lossy:
        return _keep_jpeg_coding(storage, old)
    if storage.photometric is Photometric.RGB and storage.interleaved == 3:
        step = 1 if (storage.quality or compression.DEFAULT_QUALITY) >= _FULL_CHROMA_FROM else 2
        return replace(storage, photometric=Photometric.YCBCR, subsampling=(step, step))
    return storage


def _keep_storage(
    raster: Raster, old: Storage | None, quality: int | None, warn: Warn, alone: bool
) -> Storage:
    fresh = _make_default_storage(raster, old)
    if old is None:
        return _choose_predictor(fresh, wanted=raster.palette is None)
    # A slide's label and macro image are pages, but its readers know them by these flags.
    is_page = raster.role is Role.PAGE and (alone or not old.source.slide)
    flags = old.subfile_type & ~(REDUCED | MASK) if is_page else old.subfile_type
    if old.source.slide == "hamamatsu" and raster.role is Role.PREVIEW:
        flags |= REDUCED  # The output is a plain TIFF, in which nothing else says so.
    storage = replace(
        fresh,
        rows=old.rows,
        columns=old.columns if old.tiled else fresh.columns,
        tiled=old.tiled,
        planar=old.planar and fresh.samples > 1,
        compression=_SUCCESSORS.get(old.compression, old.compression),
        fax_options=old.fax_options & ~2,  # No encoder has the uncompressed mode.
        lossy=old.lossy and raster.palette is None,
        quality=quality,
        low_byte_first=old.low_byte_first and fresh.bits == old.bits,
        source=old.source,
        subfile_type=flags,
        metric=old.metric,
    )
    too_wide = (
        storage.compression == Compression.JPEG and storage.columns > compression.JPEG_MAX_SIDE
    )
    if too_wide or not compression.can_write(storage):
        warn(
            "encoding-changed",
            "the TIFF's compression cannot be written for these pixels; Deflate takes its place",
        )
        storage = replace(storage, compression=Compression.DEFLATE)
    elif old.compression == Compression.OLD_JPEG:
        warn("encoding-changed", "obsolete old-style JPEG compression becomes standard JPEG")
    if storage.compression == Compression.JPEG:
        storage = _keep_jpeg_coding(storage, old)
    wanted = old.predictor != Predictor.NONE or storage.compression != old.compression
    storage = _choose_predictor(_bound_segments(storage), wanted)
    return replace(storage, sizes=rate.share_sizes(old, storage)) if old.sizes else storage


def _make_default_storage(raster: Raster, old: Storage | None) -> Storage:
    """Deflate in strips."""
    choices = _PHOTOMETRICS[raster.model] if raster.palette is None else (Photometric.PALETTE,)
    colours = raster.colours if raster.palette is None else 1
    extras = [Extra.UNSPECIFIED] * raster.extras
    if raster.alpha is not Alpha.NONE:
        extras.insert(0, _ALPHAS[raster.alpha])
    if old and len(old.extras) == len(extras) and set(extras) <= set(old.extras):
        extras = list(old.extras)
    bits = raster.bits
    format = SampleFormat.FLOAT if raster.floating else SampleFormat.UNSIGNED
    if old and (old.bits, old.floating) == (bits, raster.floating):
        format = old.format
    elif not raster.floating:
        least = bits if raster.channels == 1 else max(bits, 8)
        bits = next(depth for depth in _WIDELY_READ_DEPTHS if depth >= least)
    storage = Storage(
        raster.width,
        raster.height,
        old.photometric if old and old.photometric in choices else choices[0],
        colours,
        tuple(extras),
        bits,
        format,
        rows=1,
        columns=raster.width,
        subfile_type=REDUCED if raster.role is Role.PREVIEW else 0,
    )
    return replace(storage, rows=_choose_strip_rows(storage))


def _choose_strip_rows(storage: Storage) -> int:
    return min(max(_STRIP_BYTES // storage.row_size, 1), storage.height)


def _keep_jpeg_coding(storage: Storage, old: Storage) -> Storage:
    stays_rgb = old.photometric is Photometric.RGB and old.subsampling == (1, 1)
    if storage.photometric is not Photometric.RGB or storage.interleaved != 3 or stays_rgb:
        same = old.photometric == storage.photometric
        return replace(storage, quantisation=old.quantisation[: None if same else 1])
    across, down = old.subsampling
    subsampling = (min(across, 2), min(across, down, 2))
    storage = replace(storage, photometric=Photometric.YCBCR, subsampling=subsampling)
    return replace(storage, quantisation=old.quantisation)


def _bound_segments(storage: Storage) -> Storage:
    """The encoder holds a row of segments, so very tall segments are made shorter."""
    rows = storage.rows
    if storage.tiled:
        while rows * storage.row_size > RESIDENT_BYTES and rows % (2 * BLOCK) == 0:
            rows //= 2
        if rows * storage.row_size > RESIDENT_BYTES:
            rows = BLOCK
        return replace(storage, rows=rows)
    if rows * storage.row_size > WHOLE_BYTES:
        rows = _choose_strip_rows(storage)
    if storage.compression == Compression.JPEG and rows < storage.height:
        rows += -rows % (8 * storage.subsampling[1])
    return replace(storage, rows=min(rows, storage.height))


def _choose_predictor(storage: Storage, wanted: bool) -> Storage:
    takes_one = storage.compression in compression.BYTE_SCHEMES.keys() - {Compression.PACKBITS}
    if wanted and takes_one and storage.floating:
        return replace(storage, predictor=Predictor.FLOATING_POINT)
    if wanted and takes_one and storage.bits == 8 * storage.dtype.itemsize:
        return replace(storage, predictor=Predictor.HORIZONTAL)
    return storage
