"""`compare`: whether two files or trees have the same samples, and how far their colours differ."""

import os
from functools import partial
from typing import Unpack

from embedkit import containers
from embedkit.errors import RefusedError, naming
from embedkit.files.input import Input, Source, open_input
from embedkit.files.paths import StrPath, require_local
from embedkit.limits import LimitOptions
from embedkit.operations.compare.comparison import Comparison
from embedkit.operations.options import check_group
from embedkit.operations.profile_source import open_if_named
from embedkit.profile import Profile

__all__ = ["Comparison", "compare"]


def compare(a: Source | Profile, b: Source | Profile, **limits: Unpack[LimitOptions]) -> Comparison:
    """Compare the samples and colours of two images, two profiles or two folders.

    The files of two folders are paired by relative path. To get the pairs one at a time, call
    `batch(compare, a, b)`.

    Args:
        a: An image or a profile, as a path, bytes or a binary file; a `Profile` or a profile's
            name; or a folder.
        b: What to compare it with, which must be of the same kind.
        limits: Limits on what a file may ask for, such as `max_pixels`; `convert` lists them.

    Returns:
        A `Comparison`, whose `same` gives the verdict.
    """
    if isinstance(a, str | os.PathLike) and isinstance(b, str | os.PathLike) and os.path.isdir(a):
        return _compare_folders(a, require_local(b), limits)
    with (
        open_input(_resolve_source(a), limits) as first,
        open_input(_resolve_source(b), {}) as second,
    ):
        if (of_profiles := is_profile(first)) != is_profile(second):
            with naming(first.name):
                raise RefusedError("an image and a profile cannot be compared; extract the image's")
        if of_profiles:
            from embedkit.operations.compare.profiles import compare_profiles

            return compare_profiles(first, second)
        from embedkit.operations.compare.images import compare_images

        return compare_images(first, second)


check_options = partial(check_group, LimitOptions)


def _resolve_source(given: Source | Profile) -> Source:
    return bytes(given) if isinstance(given, Profile) else open_if_named(given)


def is_profile(file: Input) -> bool:
    """Whether a file is a profile and not an image. A file that is neither is an error."""
    with naming(file.name):
        if containers.is_profile(file.reader):
            return True
        containers.accepted_format(file.reader)
        return False


def _compare_folders(a: StrPath, b: StrPath, limits: LimitOptions) -> Comparison:
    from embedkit.operations.batch import batch

    files = tuple(batch("compare", a, b, **limits))
    pairs: list[Comparison] = [each.value for each in files if each.value]
    failed = sum(each.status == "failed" for each in files)
    unlike = failed + sum(not pair.same for pair in pairs)
    means = [pair.mean_delta_e for pair in pairs if pair.mean_delta_e is not None]
    return Comparison(
        os.fspath(b),
        f"{unlike:,} of {len(pairs) + failed:,} files differ or failed" if unlike else None,
        not failed and all(pair.other and pair.same_samples is not False for pair in pairs),
        sum(means) / len(means) if means else None,
        max((pair.max_delta_e or 0 for pair in pairs), default=0) if means else None,
        files=files,
    )
