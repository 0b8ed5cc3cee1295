"""Which format `convert` writes, and under which name."""

import os
from collections.abc import Callable
from pathlib import Path

from embedkit.containers.formats import BY_NAME, FORMATS, Format, encoded_names
from embedkit.containers.records import Survey
from embedkit.errors import RefusedError
from embedkit.files.status import is_descriptor
from embedkit.findings import Warn
from embedkit.profile import ColorModel, DeviceClass, Profile

_BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}
_OTHER_IMAGE_EXTENSIONS = (".exr", ".ico", ".ppm", ".svg", ".tga")


def named(name: str) -> Format:
    """The format that --format names, by its name or by an extension."""
    if format := BY_NAME.get(name.lower()) or _BY_EXTENSION.get(f".{name.lower().lstrip('.')}"):
        return format
    raise _cannot_write(name)


def stand_in(source: Format, survey: Survey, index: int | None, target: Profile) -> Format:
    """What is written for a format that cannot be: the nearest that holds the result."""
    model = target.pcs if target.device_class is DeviceClass.LINK else target.model
    if model not in (ColorModel.RGB, ColorModel.GRAY):
        return BY_NAME["tiff"]
    # In an animation, an index counts frames.
    chosen = index if index is not None and 0 <= index < len(survey.images) else survey.primary
    usual = BY_NAME[source.stand_in]
    return BY_NAME["png"] if survey.images[chosen].alpha and not usual.capacity.alpha else usual


def choose(
    source: Format,
    source_name: str,
    dest: Path | None,
    name: str | None,
    otherwise: Callable[[], Format],
    warn: Warn,
) -> tuple[Format, Path | None]:
    """The format from `name`, else from a changed extension, else the input's or `otherwise`."""
    suffix = dest.suffix.lower() if dest else ""
    by_suffix = _BY_EXTENSION.get(suffix)
    changed = suffix != Path(source_name).suffix.lower()
    if name is None and changed and suffix in _OTHER_IMAGE_EXTENSIONS:
        raise _cannot_write(suffix)
    format = named(name) if name else by_suffix if changed and by_suffix else source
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


def with_extension(path: Path, format: Format) -> Path:
    """`path` with an extension of `format` in the place of another format's."""
    suffix = path.suffix.lower()
    if suffix in format.extensions:
        return path
    stem = path.stem if suffix in _BY_EXTENSION else path.name
    return path.with_name(stem + format.extensions[0])


def _cannot_write(what: str) -> RefusedError:
    return RefusedError(f"cannot convert to {what}; --format takes {', '.join(encoded_names())}")
