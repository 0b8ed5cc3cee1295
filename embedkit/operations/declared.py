"""What a file declares of its images' colours, and what its writer meant. Needs no NumPy."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from embedkit.containers import Format
from embedkit.containers.records import (
    Calibration,
    ImageRecord,
    Role,
    Signal,
    Survey,
    correct_curve,
)
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning
from embedkit.profile import Cicp, ColorModel, Profile

UNSPECIFIED = 2
"""The code point of H.273, for primaries and for transfer characteristics."""
SRGB_POINTS = Cicp(1, 13)
EXIF_SRGB = Signal("exif", "srgb")

_BT601_PRIMARIES = (5, 6)


def add_exif_signals(format: Format, reader: Reader, survey: Survey) -> tuple[ImageRecord, ...]:
    """A survey's images, with their Exif's signals after the format's."""
    if not format.unsurveyed_exif:
        return survey.images
    with suppress(DamagedFileError, LimitError):  # Exif that cannot be read declares nothing
        found = format.adapter.read_metadata(reader, dict(enumerate(survey.images)), ignore_warning)
        return tuple(
            replace(record, signals=join_signals(record, metadata.exif))
            for record, metadata in zip(survey.images, found, strict=True)
        )
    return survey.images


def join_signals(record: ImageRecord, blob: bytes | None) -> tuple[Signal, ...]:
    """An image's own signals, and then its Exif's."""
    if not blob:
        return record.signals
    from embedkit.containers.metadata import exif

    return tuple(dict.fromkeys((*record.signals, *exif.signals(blob))))


def inherit_signals(
    images: Sequence[ImageRecord], index: int, own: Callable[[int], tuple[Signal, ...]]
) -> tuple[Signal, ...]:
    """An image's `own` signals. A preview that has none is in the colours of its page."""
    record, signals = images[index], own(index)
    if not signals and record.role is Role.PREVIEW:
        for page in reversed(range(index)):
            if images[page].role is Role.PAGE:
                return own(page) if images[page].model is record.model else ()
    return signals


def interpret_signals(signals: Sequence[Signal], model: ColorModel) -> list[Signal]:
    """The signals that say something of pixels of `model`, as their writers meant them."""
    return [
        _correct_video_nclx(correct_curve(signal), EXIF_SRGB in signals)
        for signal in signals
        if not _is_blank(signal.value)
        # Editors leave a camera's Exif as it was when they make the picture gray or CMYK.
        and (signal.origin != "exif" or model is ColorModel.RGB)
    ]


def _is_blank(value: object) -> bool:
    return isinstance(value, Cicp) and value.primaries == value.transfer == UNSPECIFIED


def _correct_video_nclx(signal: Signal, exif_says_srgb: bool) -> Signal:
    """The nclx of a HEIC or an AVIF as it applies to decoded samples.

    Android's cameras pass sRGB pixels through a video encoder, which labels them as video: a Nokia
    8.3 writes primaries 5 with transfer 1, and others write 5/6/6 beside an Exif that says sRGB.
    """
    points = signal.value
    if signal.origin != "nclx" or not isinstance(points, Cicp):
        return signal
    primaries, transfer = points.primaries, points.transfer
    if exif_says_srgb and primaries in _BT601_PRIMARIES:
        primaries = SRGB_POINTS.primaries
    return Signal("nclx", Cicp(primaries, transfer))  # the decoder has applied matrix and range


def complete_points(points: Cicp) -> Cicp:
    """Code points with sRGB's for any that are left unspecified."""
    return replace(
        points,
        primaries=SRGB_POINTS.primaries if points.primaries == UNSPECIFIED else points.primaries,
        transfer=SRGB_POINTS.transfer if points.transfer == UNSPECIFIED else points.transfer,
    )


def matches_profile(said: Cicp | Calibration | str, profile: Profile) -> bool:
    """Whether `profile` can take the place of what a signal means, with no change of colour."""
    from embedkit.containers.agreement import agrees

    return agrees(profile, complete_points(said) if isinstance(said, Cicp) else said, closely=True)


def describe_signal(value: Cicp | Calibration | str) -> str:
    if not isinstance(value, Calibration):
        return str(value)
    names = ("white", "red", "green", "blue")
    points = zip(names, (value.white, *(value.primaries or ())), strict=False)
    words = [f"gamma {value.gamma:.3g}"] if value.gamma else []
    words += ["a transfer function"] if value.tables else []
    return ", ".join(words + [f"{name} {xy[0]:.4g} {xy[1]:.4g}" for name, xy in points if xy])
