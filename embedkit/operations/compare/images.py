"""Comparing two image files: first their samples, and then the colours that these stand for."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property

import numpy as np

from embedkit import containers
from embedkit.containers.records import Role
from embedkit.errors import ProfileError, UnsupportedError, naming
from embedkit.files.input import Input
from embedkit.findings import ignore_warning
from embedkit.operations import split
from embedkit.operations.compare.ciede2000 import delta_e
from embedkit.operations.compare.comparison import SAME_COLOURS, Comparison
from embedkit.operations.compare.contents import hash_contents, have_same_bytes
from embedkit.operations.convert.fitting import Fitting
from embedkit.operations.convert.policy import Policy
from embedkit.operations.result import Log
from embedkit.operations.source.decoding import (
    UNDECODED_DOCUMENT,
    Decoded,
    decode_all,
    expand_raster,
    group_images,
)
from embedkit.operations.source.file import SourceFile
from embedkit.pixels import alpha
from embedkit.pixels.insets import with_insets
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.raster import Alpha, Raster, Samples, as_type, band_rows
from embedkit.profile import ColorModel
from embedkit.transform import Transform

_FLOAT = np.dtype(np.float32)
_CACHED_PIXELS = 1 << 16  # The formula's many arrays then stay in the cache.
_FARTHEST = 1e6  # Floating-point samples can be infinite, or no numbers at all.


class _Side:
    """One of the two files, decoded once for its hash. Errors and warnings name the file."""

    def __init__(self, file: Input, log: Log, prefix: str) -> None:
        self.file, self._log, self._prefix = file, log, prefix
        with naming(file.name):
            self.format = containers.accepted_format(file.reader)
            self.decoded = UNDECODED_DOCUMENT if self.format.document else decode_all(self.source)

    @cached_property
    def source(self) -> SourceFile:
        return SourceFile(self.file, ignore_warning)

    def warn(self, code: str, message: str) -> None:
        if code == "assumed-cmyk":  # Its advice names an option that `compare` lacks.
            message = message.partition("; ")[0]
        self._log.warn(code, self._prefix + message)

    def hash_contents(self) -> str:
        with naming(self.file.name):
            return hash_contents(self.file.reader)

    def list_signals(self) -> list[tuple[object, int]]:
        """All that decides how the samples are shown: each image's signals and orientation."""
        if self.format.document:
            return [(each.signals, 1) for each in containers.survey(self.file.reader)[1].images]
        indices = self.source.coloured(range(len(self.source.images)))
        self.source.read_metadata(indices)
        return [(self.source.signals(i), self._fitting.orientation(i)) for i in indices]

    @cached_property
    def _fitting(self) -> Fitting:
        return Fitting(self.source, None, None)

    def read_orientations(self) -> set[int]:
        return {turn for _, turn in self.list_signals()}

    def has_previews(self) -> bool:
        return any(record.role is Role.PREVIEW for record in self.source.images)

    def decode_upright(self, previews: bool) -> Decoded:
        def turn(raster: Raster) -> Raster:
            return turn_upright(raster, self._turn(raster))

        with naming(self.file.name):
            return decode_all(self.source, turn=turn, previews=previews)

    def _turn(self, raster: Raster) -> int:
        return 1 if raster.upright else self._fitting.orientation(raster.index)

    def decode_pages(self) -> Generator[tuple[Raster, int], None, None]:
        """Each page and frame as Lab and alpha, with the orientation still to be applied."""
        pages = {page.image for page in split.pages(self.source.survey)}
        with naming(self.file.name):
            for group in filter(pages.intersection, group_images(self.source)):
                with self.source.decoded(group) as picture:
                    for raster in picture.rasters:
                        turn = self._turn(raster)
                        yield with_insets(self._convert_to_lab(raster), self._convert_to_lab), turn

    def _convert_to_lab(self, stored: Raster) -> Raster:
        raster, signals = expand_raster(stored), self.source.signals(stored.index)
        colours = Policy({}).route(raster.model, signals, False, self.warn).source
        to_lab = Transform(colours, "lab", bpc=False, gray=raster.model is ColorModel.GRAY)

        def convert(band: Samples) -> Samples:
            device, cover = band[..., : raster.colours], np.ones_like(band[..., :1], _FLOAT)
            if raster.alpha is not Alpha.NONE:
                cover = as_type(band[..., raster.colours, None], _FLOAT)
            if raster.alpha is Alpha.PREMULTIPLIED:
                device = alpha.unpremultiply(device, cover)
            lab = to_lab.apply(device, dtype=_FLOAT)
            if not -_FARTHEST <= lab.min() <= lab.max() <= _FARTHEST:
                lab = np.nan_to_num(lab, copy=False).clip(-_FARTHEST, _FARTHEST)
            # In planes, as the formula takes them.
            planes = np.stack((lab[..., 0], lab[..., 1], lab[..., 2], cover[..., 0]))
            return np.moveaxis(planes, 0, -1)

        return raster.map_bands(convert, colours=3, alpha=Alpha.STRAIGHT, extras=0)


def compare_images(first: Input, second: Input, limit: float | None) -> Comparison:
    log = Log()
    # A hash cannot be shared among threads, so the two files are hashed side by side.
    files = (first, ""), (second, f"in {second.name}, ")
    one, other = in_parallel(lambda each: _Side(each[0], log, each[1]), files)
    for side in (one, other):
        for _, cause in side.decoded.damage:
            side.warn("damaged-pixels", cause)
    difference = _find_difference(one, other)
    if difference and _are_same_upright(one, other):
        difference = None
    doubt = None if difference else _find_undecoded_difference(one, other)
    result = Comparison(second.name, difference or doubt, not (difference or doubt))
    # Where only what was not decoded may differ, a colour difference of 0 would mislead.
    if one.decoded.has_pages and other.decoded.has_pages and not doubt:
        if difference is None and one.list_signals() == other.list_signals():
            result = replace(result, mean_delta_e=0.0, max_delta_e=0.0)
        elif split.count(one.source.survey) == split.count(other.source.survey):
            try:
                with closing(one.decode_pages()) as ours, closing(other.decode_pages()) as theirs:
                    mean, most = _measure_delta_e(ours, theirs)
                result = replace(result, mean_delta_e=mean, max_delta_e=most)
            except (UnsupportedError, ProfileError) as error:
                place = f"{error.file}: " if error.file else ""
                log.warn("colours-not-compared", place + error.cause)
    for gap in (*one.decoded.gaps, *other.decoded.gaps):
        log.warn("pixels-not-decoded", f"only stored data can be compared: {gap.cause}")
    if result.same_samples:
        result = _judge_colours(result, one, other, limit)
    return replace(result, warnings=log.close())


def _judge_colours(result: Comparison, one: _Side, other: _Side, limit: float | None) -> Comparison:
    """Of the same samples. Colours that were not all measured agree only if their signals do."""
    most = result.max_delta_e
    is_measured = most is not None and one.decoded.is_complete and other.decoded.is_complete
    if is_measured and most is not None:
        passed = limit is None or most <= limit
        is_alike = passed and most <= SAME_COLOURS
    else:
        is_alike = have_same_bytes(one.file.reader, other.file.reader) or (
            one.list_signals() == other.list_signals()
        )
        passed = limit is None or is_alike
    if is_alike:
        return replace(result, passed=True)
    turns = [side.read_orientations() for side in (one, other)]
    words = f"same samples, other {'colours' if turns[0] == turns[1] else 'orientation'}"
    if not passed:
        words += f", over {limit:g} CIEDE2000" if is_measured else ", not measured in full"
    return replace(result, difference=words, passed=passed)


def _find_difference(one: _Side, other: _Side) -> str | None:
    """How the decoded samples differ, if they do."""
    for side in (one, other):
        if one.format.package != other.format.package and not side.decoded.has_pages:
            with naming(side.file.name):
                cause = next(
                    (gap.cause for gap in side.decoded.gaps if gap.whole), "it has no pixels"
                )
                raise UnsupportedError(f"it cannot be compared with another format: {cause}")
    ours, theirs = one.decoded, other.decoded
    if len(ours.shapes) != len(theirs.shapes):
        return f"the files have {len(ours.shapes):,} and {len(theirs.shapes):,} images"
    for number, shapes in enumerate(zip(ours.shapes, theirs.shapes, strict=True)):
        if shapes[0] != shapes[1]:
            which = f"images {number}" if len(ours.shapes) > 1 else "images"
            return f"the {which} are {' and '.join(shapes)}"
    if ours.sha256 != theirs.sha256:
        return "the samples differ"
    return None


def _are_same_upright(one: _Side, other: _Side) -> bool:
    """A copy in another format may have had to turn the pixels, or to go without previews."""
    sides = one, other
    if one.format is other.format or not all(side.decoded.is_complete for side in sides):
        return False
    previews = one.has_previews() == other.has_previews()
    if previews and one.read_orientations() == other.read_orientations():
        return False
    return len({side.decode_upright(previews).sha256 for side in sides}) == 1


def _find_undecoded_difference(one: _Side, other: _Side) -> str | None:
    """What was not decoded counts as different, unless both files store the same data."""
    if one.decoded.is_complete and other.decoded.is_complete:
        return None
    if one.format.package != other.format.package:
        return "not all samples could be decoded, and the formats differ"
    if (
        not have_same_bytes(one.file.reader, other.file.reader)
        and one.hash_contents() != other.hash_contents()
    ):
        return "the files differ apart from their profiles"
    return None


def _measure_delta_e(
    ours: Iterator[tuple[Raster, int]], theirs: Iterator[tuple[Raster, int]]
) -> tuple[float, float] | tuple[None, None]:
    """The mean and the greatest difference, if the sizes agree, of the pixels that either shows."""
    total, most, count = 0.0, 0.0, 0
    for (one, turn), (other, other_turn) in zip(ours, theirs, strict=False):
        if turn != other_turn:
            one, other = turn_upright(one, turn), turn_upright(other, other_turn)
        if (one.width, one.height) != (other.width, other.height):
            return None, None
        for part, greatest, shown in _measure_strips(one, other):
            total, most, count = total + part, max(most, greatest), count + shown
    return total / max(count, 1), most


def _measure_strips(one: Raster, other: Raster) -> Iterator[tuple[float, float, int]]:
    """The sum, the greatest and the number of the differences in each strip."""
    (one, to_ours), (other, to_theirs) = one.defer_changes(), other.defer_changes()

    def measure(strips: tuple[Samples, Samples]) -> tuple[float, float, int]:
        a, b = to_ours(strips[0]), to_theirs(strips[1])
        shown = (a[..., 3] > 0) | (b[..., 3] > 0)
        if np.array_equal(a, b):
            return 0, 0, int(np.count_nonzero(shown))
        apart = delta_e(a[..., :3], b[..., :3])[shown]
        return float(apart.sum(dtype=np.float64)), float(apart.max(initial=0)), apart.size

    rows = band_rows(one.width, _CACHED_PIXELS)
    return in_parallel(measure, zip(one.strips(rows), other.strips(rows), strict=True))
