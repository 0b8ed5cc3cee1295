"""Which format `convert` writes, and under which name."""

import os
from collections.abc import Callable
from pathlib import Path

from embedkit.containers.formats import (
    BY_EXTENSION,
    BY_NAME,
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
from embedkit.profile import ColorModel, DeviceClass, Profile
from embedkit.wording import option


def parse_format(name: str) -> Format:
    """The format that --format names, by its name or by an extension."""
    if format := find_format(name):
        return format
    raise _cannot_write(name)


def stand_in(source: Format, survey: Survey, index: int | None, target: Profile) -> Format:
    """What is written for a format that cannot be: the nearest that holds the result."""
    model = target.pcs if target.device_class is DeviceClass.LINK else target.model
    # In an animation, an index counts frames.
    chosen = index if index is not None and 0 <= index < len(survey.images) else survey.primary
    usual = BY_NAME[source.stand_in]
    is_plain = model in (ColorModel.RGB, ColorModel.GRAY)
    if is_plain and (usual.capacity.alpha or not survey.images[chosen].alpha):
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
