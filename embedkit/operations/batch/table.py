"""The operations that a batch can run. All else in a batch asks this table, and tests no name.

An operation's module is imported on first use, so that `extract` does not pay for `convert`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, BinaryIO, Literal, NamedTuple

from embedkit.errors import naming
from embedkit.files.input import Input
from embedkit.files.location import Location
from embedkit.files.output import Dest, Output, Target
from embedkit.files.reader import BytesReader
from embedkit.files.status import status_of
from embedkit.operations.batch.namers import ConversionNamer, Namer, ProfileNamer
from embedkit.profile import Profile
from embedkit.profile.suitability import wrong_class
from embedkit.wording import option

Options = Mapping[str, Any]

IMAGE_COLUMNS = ("width", "height", "model", "depth")
PROFILE_COLUMNS = ("profile", "profile_sha256")
PAGE_COLUMNS = ("page_profiles", "page_profiles_sha256")
_WRITING_OPTIONS = ("in_place", "preserve_times", "dry_run", "overwrite")


class Operation(NamedTuple):
    name: str
    command: str
    call: Callable[[Any, Any, Options], Any]
    """Takes one file's source, its destination or partner, and the options."""
    check_options: Callable[[Options], None]
    """Raises what would be wrong for every file. The profiles are loaded by then."""
    verdict: Callable[[Any], str]
    """A key of `tally.VERDICTS` for what `call` returned."""
    columns: tuple[str, ...]
    """The report's columns, besides those that every report has."""
    listing: Literal["info", "findings", "comparison"] | None = None
    """How the command prints what `call` returned. None is a line that says what was done."""
    namer: type[Namer] | None = None
    """Names the outputs. An operation that only reads has no namer."""
    edits: bool = False
    """Whether the output is an image, which may take the input's place. Otherwise a profile."""
    is_repeatable: bool = True
    """Whether a second run in place does no harm. A cluster repeats the work of a lost worker."""
    pairs: bool = False
    """Whether `dest` is a second input, whose files are paired with the sources."""
    audits: bool = False
    """Whether a file in a folder fails if it is named like an image, and is none."""
    always_decodes: bool = False
    decoding_options: tuple[str, ...] = ()
    """The options that make the operation decode."""
    decoding_columns: tuple[str, ...] = ()
    profile_options: Callable[[], Sequence[str]] = tuple
    audit_options: tuple[str, ...] = ()
    """The options under which the batch is also judged as a whole, by `audit.Audit`."""

    @property
    def writes(self) -> bool:
        return self.namer is not None

    def decodes(self, options: Options) -> bool:
        """Whether a codec is run, and not only headers are read."""
        return self.always_decodes or any(map(options.get, self.decoding_options))

    def __reduce__(self) -> tuple[Any, ...]:
        return find_operation, (self.name,)


def find_operation(name: str) -> Operation:
    if name not in _OPERATIONS:
        raise ValueError(f"a batch cannot run {name!r}")
    return _OPERATIONS[name]


@cache
def _load(module: str) -> Any:
    return import_module(f"embedkit.operations.{module}")


def _drop_writing_options(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _WRITING_OPTIONS}


def _save_profile(
    source: Location | BinaryIO, dest: Dest | Target, options: Options
) -> Profile | None:
    profile: Profile | None = _load("extract").extract(source, **_drop_writing_options(options))
    if profile is not None:
        content = BytesReader(bytes(profile))
        flags = {name: bool(options.get(name)) for name in _WRITING_OPTIONS}
        Output.to(Input("", content, None, status_of(source)), dest, **flags).write(content)
    return profile


def _check_conversion(options: Options) -> None:
    _load("convert").check_options(options)
    # A link does not start from Lab.
    if isinstance(options.get("to"), Profile) and not wrong_class(options["to"]):
        from embedkit.transform import Transform

        linking = {key: options[key] for key in ("intent", "target_pcc") if key in options}
        with naming(option("to")):
            Transform("lab", options["to"], **linking)


def _list_conversion_profiles() -> Sequence[str]:
    from embedkit.operations.convert.options import ConvertOptions
    from embedkit.operations.options import list_profile_options

    return list_profile_options(ConvertOptions)


def _judge_findings(findings: Any) -> str:
    severities = {finding.severity for finding in findings}
    return "faulty" if "error" in severities else "doubtful" if severities else "sound"


def _judge_comparison(found: Any) -> str:
    if found.passed:
        return "same" if found.same else "same-samples"
    return "different" if found.other else "unpaired"


def _describe_editor(name: str) -> Operation:
    return Operation(
        name,
        command=name,
        call=lambda source, dest, given: getattr(_load(name), name)(source, dest=dest, **given),
        check_options=lambda given: _load(name).check_options(given),
        verdict=lambda result: str(result.action),
        columns=("output", "format", *PROFILE_COLUMNS),
        namer=Namer,
        edits=True,
    )


_TABLE = (
    Operation(
        "inspect",
        command="info",
        call=lambda source, _, given: _load("inspect").inspect(source, **given),
        check_options=lambda given: _load("inspect").check_options(given),
        verdict=lambda _: "read",
        columns=("format", "images", *IMAGE_COLUMNS, *PROFILE_COLUMNS, *PAGE_COLUMNS),
        listing="info",
    ),
    Operation(
        "check",
        command="check",
        call=lambda source, _, given: _load("check").check(source, **given),
        check_options=lambda given: _load("check").check_options(given),
        verdict=_judge_findings,
        columns=("format", *PROFILE_COLUMNS, *PAGE_COLUMNS),
        listing="findings",
        audits=True,
        decoding_options=("pixels", "ink_limit", "against"),
        decoding_columns=("pixel_sha256", "file_sha256"),
        profile_options=lambda: ["require_profile"],
        audit_options=("against", "require_profile", "require_depth", "require_ppi", "strict"),
    ),
    Operation(
        "compare",
        command="compare",
        call=lambda one, other, given: _load("compare.trees").compare_pair(one, other, **given),
        check_options=lambda given: _load("compare").check_options(given),
        verdict=_judge_comparison,
        columns=("other", "difference", "same_samples", "mean_delta_e", "max_delta_e"),
        listing="comparison",
        pairs=True,
        audits=True,
        always_decodes=True,
    ),
    Operation(
        "extract",
        command="extract",
        call=_save_profile,
        check_options=lambda given: _load("extract").check_options(_drop_writing_options(given)),
        verdict=lambda profile: "no-profile" if profile is None else "extracted",
        columns=("output", *PROFILE_COLUMNS),
        namer=ProfileNamer,
    ),
    _describe_editor("embed")._replace(profile_options=lambda: ["profile", "replace"]),
    _describe_editor("strip"),
    _describe_editor("convert")._replace(
        check_options=_check_conversion,
        namer=ConversionNamer,
        is_repeatable=False,
        always_decodes=True,
        profile_options=_list_conversion_profiles,
    ),
)
_OPERATIONS = {operation.name: operation for operation in _TABLE}
_OPERATIONS["to_srgb"] = _OPERATIONS["convert"]
