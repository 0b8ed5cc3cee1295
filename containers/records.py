"""What an adapter reports of a file: its images, their colour signals and their metadata.

Adapters and pixel codecs do not import each other; these records are what passes between them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

from embedkit import limits
from embedkit.containers.light import LightLevels
from embedkit.errors import ProfileError, RefusedError
from embedkit.findings import Finding
from embedkit.profile import Cicp, ColorModel, Profile

if TYPE_CHECKING:
    import typing_extensions

    from embedkit.containers.layout import Layout
    from embedkit.files.reader import Reader
    from embedkit.profile.tags import ToneCurve

    L = typing_extensions.TypeVar("L", bound=Layout, covariant=True, default=Layout)
else:  # a type variable has no default before Python 3.13
    L = TypeVar("L", covariant=True)

_REMEMBERED_BYTES = 1 << 14
_VIDEO_CURVES, _SRGB_CURVE = (1, 6, 14, 15), 13  # of H.273: BT.709, BT.601 and BT.2020 twice
_SAME_GAMMA = 0.05  # libpng's threshold, which browsers took over
_SQUARE_WITHIN = 0.02
_MOST_OBLONG = 4.5
"""A fax's pixels are at most 4.2 times as high as wide. Beyond that, a resolution is nonsense."""


class Role(StrEnum):
    """Why an image is in its file."""

    PAGE = "page"
    """A picture in its own right."""
    PREVIEW = "preview"
    """A smaller rendition of a page: a thumbnail, or a level of a pyramid."""
    GAIN_MAP = "gain-map"
    AUXILIARY = "auxiliary"
    """Data that is no colour: a mask, an alpha plane, a depth map."""

    @property
    def holds_colours(self) -> bool:
        return self in (Role.PAGE, Role.PREVIEW)


class Damaged(NamedTuple):
    """A profile that is there but cannot be read."""

    reason: str


class Calibration(NamedTuple):
    """A space given by numbers, as by PNG's gAMA and cHRM. What is None is as in sRGB."""

    gamma: float | None
    """The decoding exponent, such as 2.2."""
    white: tuple[float, float] | None = None
    primaries: tuple[tuple[float, float], tuple[float, float], tuple[float, float]] | None = None
    tables: tuple[tuple[float, ...], ...] = ()
    """In place of `gamma`, the light of evenly spaced codes: for all channels, or for each."""

    def profile(self, model: ColorModel) -> Profile:
        """The space as a profile for gray or RGB pixels."""
        from embedkit.profile.colorimetry import BT709, D65_XY
        from embedkit.profile.tags import Curve

        sampled = [Curve.from_samples(table) for table in self.tables]
        plain = self.gamma or cast("ToneCurve", Profile.load("sgray").tags["kTRC"])
        curve = sampled[0] if sampled else plain
        if model is ColorModel.GRAY:
            return Profile.gray(curve, description="Calibrated gray")
        primaries, white = self.primaries or BT709, self.white or D65_XY
        profile = Profile.rgb(primaries, white, curve, description="Calibrated RGB")
        return profile.edit({"gTRC": sampled[1], "bTRC": sampled[2]}) if sampled[1:] else profile


class Signal(NamedTuple):
    """One statement that a file makes about an image's colours."""

    origin: str
    """Where it stands: embedded, cicp, nclx, srgb-chunk, gama-chrm, colr or exif."""
    value: Profile | Damaged | Cicp | Calibration | str
    """A string is the name of a built-in profile."""


def correct_curve(signal: Signal) -> Signal:
    """A signal with sRGB's curve, where writers who mean that curve name another.

    ffmpeg, libheif 1.17 and libultrahdr label sRGB pixels with the video curve. Decoded by H.273's
    camera curve, they come out up to 16 codes too light. ImageMagick gives gray sRGB pixels a gAMA
    of 0.45455 and no cHRM, which Chromium shows as sRGB.
    """
    origin, value = signal
    if origin in ("cicp", "nclx") and isinstance(value, Cicp) and value.transfer in _VIDEO_CURVES:
        return Signal(origin, replace(value, transfer=_SRGB_CURVE))
    is_gamma_alone = origin == "gama-chrm" and isinstance(value, Calibration) and not value.white
    if is_gamma_alone and abs((cast(Calibration, value).gamma or 0) / 2.2 - 1) < _SAME_GAMMA:
        return Signal(origin, "srgb")
    return signal


def profile_signal(data: bytes) -> Signal:
    """The signal for bytes that a container holds as a profile, less the container's padding."""
    # A collection holds few different profiles, so small ones are parsed once.
    remembered = len(data) <= _REMEMBERED_BYTES and not limits.overrides()
    return _remembered_signal(bytes(data)) if remembered else _parsed_signal(data)


def _parsed_signal(data: bytes) -> Signal:
    try:
        return Signal("embedded", Profile(data).unpadded())
    except ProfileError as error:
        return damaged_signal(str(error))


_remembered_signal = lru_cache(maxsize=16)(_parsed_signal)


def first_profile(signals: Iterable[Signal]) -> Profile | Damaged | None:
    values = (signal.value for signal in signals)
    return next((value for value in values if isinstance(value, Profile | Damaged)), None)


def damaged_signal(reason: str) -> Signal:
    return Signal("embedded", Damaged(reason))


class Resolution(NamedTuple):
    """Pixels per inch; or, when not `absolute`, only the shape of a pixel."""

    x: float
    y: float
    absolute: bool = True

    def scaled(self, across: float, down: float) -> "Resolution":
        """That of the same print, made of so many times the pixels."""
        # Square pixels stay so, though sides are rounded.
        if self.x == self.y or abs(across / down - 1) < _SQUARE_WITHIN:
            across = down = (across + down) / 2
        elif abs(self.x * across - self.y * down) < _SQUARE_WITHIN * self.x * across:  # made square
            dots = min(self.x * across, self.y * down) if self.absolute else 1
            return Resolution(dots, dots, self.absolute)
        return Resolution(self.x * across, self.y * down) if self.absolute else self

    def square_size(self, width: int, height: int) -> tuple[int, int]:
        """The size of a picture once its pixels are made square, by stretching the coarser side."""
        ratio = self.x / self.y if self.x > 0 and self.y > 0 else 1
        if not 1 + _SQUARE_WITHIN < max(ratio, 1 / ratio) < _MOST_OBLONG:
            return width, height
        return (width, round(height * ratio)) if ratio > 1 else (round(width / ratio), height)


@dataclass(frozen=True)
class ImageRecord(Generic[L]):
    """One image of a file. An animation is one image of several `frames`."""

    width: int
    height: int
    model: ColorModel
    """The model that a profile must have: RGB for palette and YCbCr images, CMYK for YCCK."""
    depth: int
    """Bits in a sample."""
    signals: tuple[Signal, ...] = ()
    """In the order of precedence that the format's standard gives."""
    alpha: bool = False
    frames: int = 1
    """0 for a record that adds no picture, but a further profile of a PICT or an EPS."""
    role: Role = Role.PAGE
    resolution: Resolution | None = None
    details: tuple[tuple[str, str | float | tuple[float, ...]], ...] = ()
    """Facts peculiar to the format, for `info`, under stable snake_case names."""
    incidental: bool = False
    """Whether it is a page that is no part of the picture, as a slide's label is."""
    aperture: tuple[float, float, float, float] | None = None
    """The left, top, width and height to which the decoder crops, as fractions of the sides."""
    has_samples: bool = True
    """False for a record that only says how a gain map applies to another image."""
    other_space: str = ""
    """In words, a colour space that the file declares and that no signal can stand for."""
    light: LightLevels | None = None
    """The light levels that the file states. They mean something only of PQ or HLG pixels."""
    layout: L = field(kw_only=True)
    """What the format's codec needs in order to find and decode the pixels."""

    @property
    def embedded(self) -> Profile | Damaged | None:
        """The first profile that the image carries."""
        return first_profile(self.signals)


Images = Mapping[int, ImageRecord[Any]]
"""Some of a survey's images, by their indices."""


class Survey(NamedTuple, Generic[L]):
    """All that a walk of a file's structure finds."""

    images: tuple[ImageRecord[L], ...]
    """Never empty."""
    faults: tuple[Finding, ...] = ()
    """Where the embedding departs from its standard."""
    primary: int = 0
    companions: bool = False
    """Whether the other pages only accompany the primary one, as stereo views and bursts do."""
    signed: bool = False
    """Whether it holds a content credential (C2PA), whose hash any change to the file breaks."""

    def pages(self, incidental: bool = True) -> list[int]:
        """The indices of the pictures in their own right, with or without the `incidental` ones."""
        return [
            n
            for n, each in enumerate(self.images)
            if n == self.primary or (each.role is Role.PAGE and (incidental or not each.incidental))
        ]


CREDENTIAL = "content credentials"
"""The label of a `Block` that holds a C2PA manifest store, or a piece of one."""


class BlockKind(Enum):
    """What a block is, as far as that decides what a conversion does with it."""

    OTHER = auto()
    CREDENTIAL = auto()
    """A C2PA manifest store, or a piece of one."""
    RIGHTS = auto()
    """Says who made the picture, or on what terms it may be used."""
    GAIN_MAP = auto()
    """A whole gain map, in a format that does not list the map as an image."""
    PHOTOSHOP = auto()
    """Photoshop's image resources."""
    UNKNOWN = auto()
    """A part of the file that may be tied to the coded pixels, and so stays only with those."""
    MEASURING = auto()
    """Ties the pixels to the ground or to a specimen, in more ways than we can restate."""


class Block(NamedTuple):
    """Metadata that only its own format can hold, such as a PNG text chunk."""

    label: str
    """What a warning calls it."""
    data: bytes
    """In whatever form the adapter that read it takes back."""
    essential: bool = False
    """Whether it governs how the image is shown, and so outlives --strip-metadata."""
    kind: BlockKind = BlockKind.OTHER
    iptc: bytes = b""
    """The same statement as IIM datasets. Given no `data`, its adapter writes it from these."""


class Metadata(NamedTuple):
    """What an image carries besides its pixels, its resolution and its colour signals."""

    exif: bytes | None = None
    """A TIFF structure, from its byte-order mark on."""
    xmp: bytes | None = None
    iptc: bytes | None = None
    """IIM datasets, with no Photoshop resource around them."""
    format: str = ""
    """The format that the `blocks` belong to."""
    blocks: tuple[Block, ...] = ()
    paths: bytes = b""
    """Photoshop's saved paths and its choice of a clipping path, as whole resource blocks."""
    video: "Reader | None" = None
    """A motion photo's MP4 or QuickTime file, as a window on its source."""
    turn: int = 1
    """The Exif orientation that the format's decoder applies unasked, as for HEIF's irot."""


def checked_index(index: int, count: int) -> int:
    if not 0 <= index < count:
        held = "one image, number 0" if count == 1 else f"images 0 to {count - 1}"
        raise RefusedError(f"there is no image {index}: the file has {held}")
    return index
