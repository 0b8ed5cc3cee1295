"""`export`: a transform as a DeviceLink or a .cube file, or a profile as PostScript."""

import os
from pathlib import Path
from typing import Annotated, Literal, Unpack, get_args

from embedkit import limits
from embedkit.errors import naming
from embedkit.files.input import name_of
from embedkit.files.output import Dest
from embedkit.files.uploads import ClientName
from embedkit.limits import LimitOptions
from embedkit.operations.convert.options import ColourOptions, ColourSource
from embedkit.operations.options import (
    COUNT,
    Option,
    complete_options,
    document_options,
    list_options,
    make_check,
    select_limits,
)
from embedkit.operations.result import Log, Result
from embedkit.profile import Cicp, Profile
from embedkit.wording import option

Kind = Literal["link", "cube", "csa", "crd"]

_EXTENSIONS: dict[str, Kind] = {
    ".icc": "link",
    ".icm": "link",
    ".cube": "cube",
    ".csa": "csa",
    ".crd": "crd",
}
_TYPES = {"link": ("application/vnd.iccprofile", ".icc"), "cube": ("text/plain", ".cube")}
# PostScript describes one profile, so most of what shapes a transform has no meaning for it.
_POSTSCRIPT_OPTIONS = {
    "csa": ("from_", "assume", "intent", "no_bpc"),
    "crd": ("intent", "no_bpc", "ink_limit", "via", "target_pcc"),
}
_KIND = make_check(lambda kind: kind in get_args(Kind), "as_ is link, cube, csa or crd")
_GRID = make_check(lambda points: points in range(2, 130), "a grid has 2 to 129 points")


class ExportOptions(ColourOptions, LimitOptions, total=False):
    as_: Annotated[
        Kind | None,
        Option(None, "link, cube, csa or crd; by default OUT's extension.", "KIND", _KIND),
    ]
    grid: Annotated[int | None, Option(None, "Points along each side of a table.", COUNT, _GRID)]
    strict: Annotated[bool, Option(False, "Make each warning an error, and write nothing.")]
    overwrite: Annotated[
        bool, Option(False, "Also replace files under names that embedkit made up.")
    ]


@document_options(ExportOptions)
def export(source: ColourSource, dest: Dest = None, **options: Unpack[ExportOptions]) -> Result:
    """Save the transform that `convert` would apply, or save a profile as PostScript.

    `as_` chooses the output: "link" is a DeviceLink profile, "cube" a look-up table, "csa" a
    PostScript colour space array and "crd" a rendering dictionary. By default it follows from the
    extension of `dest`: .icc, .icm, .cube, .csa or .crd.

    Args:
        source: A profile, a profile's name, code points such as "9-16-0-1", or an image.
        dest: A path or a binary file to write to. Without it, the output is in the result's `data`.

    Returns:
        A `Result`.
    """
    from embedkit.operations.export.content import make_content
    from embedkit.operations.profiles import name_in_folder, save

    caps = select_limits(ExportOptions, options)
    options = complete_options(ExportOptions, options)
    name = str(source) if isinstance(source, Cicp) else "<profile>"
    if not isinstance(source, Cicp | Profile):
        name = name_of(source)
    kind = _choose_kind(options, dest)
    stem = "upload" if isinstance(name, ClientName) else Path(name).stem.strip("<>")
    target = name_in_folder(dest, f"{stem}-link.icc" if kind == "link" else f"{stem}.{kind}")
    log = Log(options["strict"])
    with limits.override(caps), naming(name):
        colours, data = make_content(kind, source, options, log.warn)
        warnings = log.close()
        path, returned = save(data, target, [source, *options.values()], options["overwrite"])
    profile, codes = (None, colours) if isinstance(colours, Cicp) else (colours, None)
    mime, extension = _TYPES.get(kind, ("application/postscript", f".{kind}"))
    return Result(
        "exported",
        kind,
        path,
        returned,
        profile,
        codes,
        warnings=warnings,
        mime_type=mime,
        extension=extension,
    )


def _choose_kind(options: ExportOptions, dest: Dest) -> Kind:
    extension = Path(dest).suffix.lower() if isinstance(dest, str | os.PathLike) else ""
    kind = options["as_"] or _EXTENSIONS.get(extension)
    if kind is None:
        raise ValueError(
            f"say what to export with {option('as_', 'link')}, cube, csa or crd, "
            f"or end the output's name in one of {', '.join(_EXTENSIONS)}"
        )
    for name, (_, declared) in list_options(ColourOptions).items():
        is_given = (options.get(name) or None) not in (None, declared.default)
        if is_given and name not in _POSTSCRIPT_OPTIONS.get(kind, (name,)):
            raise ValueError(
                f"{option('as_', kind)} describes one profile, so {option(name)} does not apply"
            )
    return kind
