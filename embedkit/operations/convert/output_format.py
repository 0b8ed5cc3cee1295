"""Which format `convert` writes, and under which name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast

from embedkit.containers.formats import (
    BY_EXTENSION,
    BY_NAME,
    FORMATS,
    IMPLIED_OPTIONS,
    OTHER_IMAGE_EXTENSIONS,
    ROOMIEST,
    Format,
    encoded_names,
    fallback_for,
    find_format,
)
from embedkit.containers.records import Survey
from embedkit.errors import RefusedError
from embedkit.files.status import is_descriptor
from embedkit.files.url import AnyPath
from embedkit.findings import Warn
from embedkit.operations.convert.options import ConvertOptions
from embedkit.profile import ColorModel, DeviceClass, Profile
from embedkit.wording import option


def parse_format(name: str) -> Format:
    """The format that --format names, by its name or by an extension."""
    if format := find_format(name):
        return format
    raise _cannot_write(name)


def stand_in(
    source: Format, survey: Survey, options: Mapping[str, object], target: Profile | None
) -> Format:
    """What is written for a format that cannot be: the nearest that holds the result.

    Without a `target` the colours are kept, and so are the samples where a format can hold them.
    """
    index = str(options.get("index"))  # In an animation, it counts frames.
    is_image = index.isdecimal() and int(index) < len(survey.images)
    record = survey.images[int(index) if is_image else survey.primary]
    model = record.model
    if target is not None:
        model = target.pcs if target.device_class is DeviceClass.LINK else target.model
    usual = BY_NAME[source.stand_in]
    is_plain = model in (ColorModel.RGB, ColorModel.GRAY)
    holds_alpha = usual.capacity.alpha or not record.alpha or options.get("flatten")
    holds_depth = target is not None or record.depth <= usual.capacity.depths[-1]
    if is_plain and holds_alpha and holds_depth:
        return usual
    return fallback_for(model) or ROOMIEST


def choose(
    source: Format,
    source_name: str,
    dest: AnyPath | None,
    name: str | None,
    otherwise: Callable[[], Format],
    warn: Warn,
) -> tuple[Format, AnyPath | None]:
    """The format from `name`, else from a changed extension, else the input's or `otherwise`."""
    suffix = dest.suffix.lower() if dest else ""
    by_suffix = BY_EXTENSION.get(suffix)
    changed = suffix != Path(source_name).suffix.lower()
    if name is None and changed and suffix in OTHER_IMAGE_EXTENSIONS:
        raise _cannot_write(suffix)
    format = parse_format(name) if name else by_suffix if changed and by_suffix else source
    if not (format.is_written if format is source else format.is_encoded):
        if name or format is not source:
            raise _cannot_write(format.label)
        format = otherwise()
        warn("format-changed", f"{source.label} cannot be written; the output is {format.label}")
        is_named = dest and not (is_descriptor(dest) or os.fspath(dest) == os.devnull)
        return format, with_extension(dest, format) if dest and is_named else dest
    if by_suffix not in (None, format):
        warn("extension-mismatch", f"the output is {format.label}, but its name ends in {suffix}")
    return format, dest


def settle_options(
    format: Format, dest: AnyPath | None, options: ConvertOptions, warn: Warn
) -> ConvertOptions:
    """`options` with those that the output's extension implies. Another format's get a warning."""
    settled, own = dict(options), format.capacity.options
    if dest and (implied := IMPLIED_OPTIONS.get(dest.suffix.lower())) in own:
        settled[str(implied)] = True
    for other in FORMATS:
        for name in other.capacity.options:
            if settled[name] and name not in own:
                message = f"{option(name)} is for {other.label}, and the output is {format.label}"
                warn("compression-ignored", message)
    return cast(ConvertOptions, settled)


def with_extension(path: AnyPath, format: Format) -> AnyPath:
    """`path` with an extension of `format` in the place of another format's."""
    suffix = path.suffix.lower()
    if suffix in format.extensions:
        return path
    stem = path.stem if suffix in BY_EXTENSION else path.name
    return path.with_name(stem + format.extensions[0])


def _cannot_write(what: str) -> RefusedError:
    remedy = f"{option('format')} takes {', '.join(encoded_names())}"
    return RefusedError(f"cannot convert to {what}", remedy=remedy)


def refuse_format(cause: str, better: Format) -> RefusedError:
    """The error for an output that a `better` format would hold."""
    return RefusedError(cause, remedy=f"pass {option('format', better.name)}", option="format")
