"""`compare`: whether two files or trees have the same samples, and how far their colours differ."""

import os
from functools import partial
from typing import Annotated, Unpack

from embedkit import containers
from embedkit.errors import RefusedError, naming
from embedkit.files.input import Input, Source, open_input
from embedkit.files.paths import StrPath, require_local
from embedkit.limits import LimitOptions
from embedkit.operations.compare.comparison import Comparison
from embedkit.operations.options import (
    Option,
    check_group,
    document_options,
    make_check,
    select_limits,
)
from embedkit.operations.profile_source import open_if_named
from embedkit.profile import Profile
from embedkit.runtime.cores import limit_cores

__all__ = ["Comparison", "compare"]


class CompareOptions(LimitOptions, total=False):
    max_delta_e: Annotated[
        float | None,
        Option(
            None,
            "Also fail a pair whose greatest CIEDE2000 is over this.",
            "DELTA",
            make_check(lambda n: n >= 0, "a colour difference is at least 0"),
        ),
    ]


@document_options(CompareOptions)
def compare(
    a: Source | Profile, b: Source | Profile, **options: Unpack[CompareOptions]
) -> Comparison:
    """Compare the samples and colours of two images, two profiles or two folders.

    The files of two folders are paired by relative path. To get the pairs one at a time, call
    `batch(compare, a, b)`.

    Args:
        a: An image or a profile, as a path, bytes or a binary file; a `Profile` or a profile's
            name; or a folder.
        b: What to compare it with, which must be of the same kind.

    Returns:
        A `Comparison`, whose `same` and `passed` give the verdict.
    """
    check_options(options)
    limit, limits = options.get("max_delta_e"), select_limits(CompareOptions, options)
    if isinstance(a, str | os.PathLike) and isinstance(b, str | os.PathLike) and os.path.isdir(a):
        return _compare_folders(a, require_local(b), options)
    with (
        open_input(_resolve_source(a), limits) as first,
        open_input(_resolve_source(b), {}) as second,
    ):
        if (of_profiles := is_profile(first)) != is_profile(second):
            with naming(first.name):
                raise RefusedError("an image and a profile cannot be compared; extract the image's")
        if of_profiles:
            from embedkit.operations.compare.profiles import compare_profiles

            return compare_profiles(first, second, limit)
        from embedkit.operations.compare.images import compare_images

        with limit_cores(1 if a is b else None):  # Two threads cannot seek in one stream.
            return compare_images(first, second, limit)


check_options = partial(check_group, CompareOptions)


def _resolve_source(given: Source | Profile) -> Source:
    return bytes(given) if isinstance(given, Profile) else open_if_named(given)


def is_profile(file: Input) -> bool:
    """Whether a file is a profile and not an image. A file that is neither is an error."""
    with naming(file.name):
        if containers.is_profile(file.reader):
            return True
        containers.accepted_format(file.reader)
        return False


def _compare_folders(a: StrPath, b: StrPath, options: CompareOptions) -> Comparison:
    from embedkit.operations.batch import batch

    files = tuple(batch("compare", a, b, **options))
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
        passed=not failed and all(pair.passed for pair in pairs),
    )
