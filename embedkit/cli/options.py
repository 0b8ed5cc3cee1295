"""The options that several commands share, and the way a command is declared."""

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from importlib import import_module
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import click
from click.shell_completion import CompletionItem

from embedkit.cli import habits
from embedkit.containers.formats import accepted_names
from embedkit.files.paths import input_path
from embedkit.limits import KEYWORDS, LIMITS, Limit, parse_size
from embedkit.operations.convert.options import ConvertOptions
from embedkit.operations.options import COUNT, PROFILE, list_options
from embedkit.profile.header import INTENTS, intent_named
from embedkit.wording import flag_of

Declared = click.Parameter | Callable[[], Sequence[click.Parameter]]

_SECTIONS = {
    "Destination": "output in_place overwrite preserve_times",
    "House rules": "require_profile exact require_depth require_ppi",
    "Colours": "to from_ assume intent gamut no_bpc",
    "Size and pages": "fit cover sizes upright split index rasterize",
    "Format": "format quality max_bytes depth flatten background",
    "Options of one format": "progressive compression tile pyramid jp2 jpx",
    "Metadata": "strip_metadata keep no_tag",
    "Print and proofing": "via paper keep_black no_keep_black ink_limit source_pcc target_pcc",
    "Safety": "dry_run strict force",
    "Batches and speed": "files_from skip_existing jobs threads scheduler",
    "Messages": "verbose quiet json report help",
    "Limits, with their defaults": " ".join(KEYWORDS),
}
"""The order of --help. Options that are not named here, or would stand alone, come first."""
_FLAG_WIDTH = len("--background COLOUR")
"""The flags of every section are padded to this, so that their texts start in one column."""


class Option(click.Option):
    def __init__(self, *names: str, **settings: Any) -> None:
        super().__init__(names, **settings)


class Command(click.Command):
    """A command whose --help has its options in sections, and ends in examples."""

    def __init__(self, name: str, declared: Sequence[Declared], **settings: Any) -> None:
        super().__init__(name, **settings)
        del self.params
        self._declared = declared

    @cached_property
    def params(self) -> list[click.Parameter]:  # type: ignore[override]
        """Made on first use, so that no command imports another's operation."""
        groups = (each() if callable(each) else [each] for each in self._declared)
        return [parameter for group in groups for parameter in group]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words, flags = list(args), {flag for each in self.get_params(ctx) for flag in each.opts}
        slip = "--quality" in flags and habits.quality_taken_for_a_file(words)
        if slip and not ctx.resilient_parsing:
            raise click.UsageError(slip, ctx)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if advice := habits.advice(words, flags):
                raise click.UsageError(advice, ctx) from error
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        parameters = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        left = {each.opts[-1]: row for each in parameters if (row := each.get_help_record(ctx))}
        left["--help"] = left.popitem()[1]  # click adds it last, with its flags in any order
        if "--output" not in left:  # Such a command makes up no names for --overwrite to replace.
            left.pop("--overwrite", None)
        sections = {}
        for title, names in _SECTIONS.items():
            if len(own := [flag for flag in map(flag_of, names.split()) if flag in left]) > 1:
                sections[title] = [left.pop(flag) for flag in own]
        for title, rows in {"Options": list(left.values()), **sections}.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl([(flags.ljust(_FLAG_WIDTH), text) for flags, text in rows])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {example}\n")


def command(group: click.Group, *parameters: Declared) -> Callable[[Callable[..., int]], Command]:
    """Make a function a command of `group`. Its docstring is the help, then "Examples:"."""

    def register(function: Callable[..., int]) -> Command:
        about, _, examples = (function.__doc__ or "").partition("Examples:")
        made = Command(
            function.__name__,
            parameters,
            callback=function,
            help=about,
            epilog=inspect.cleandoc(examples),
        )
        group.add_command(made)
        return made

    return register


def flag(*names: str, help: str) -> Option:
    return Option(*names, is_flag=True, help=help)


def profile(*names: str, **settings: Any) -> Option:
    return Option(
        *names, metavar=PROFILE, type=_Input(), shell_complete=complete_profile, **settings
    )


def complete_profile(_: click.Context, __: click.Parameter, start: str) -> list[CompletionItem]:
    """The built-ins that start so; failing that, files. Bash cannot offer both at once."""
    from embedkit.profile.builtins import NAMES

    names = [CompletionItem(name) for name in NAMES if name.startswith(start)]
    return names or [CompletionItem(start, type="file")]


class _Input(click.Path):
    """A file or a built-in's name. It is not looked for: a missing file fails alone, in a batch."""

    def __init__(self) -> None:
        super().__init__(readable=False, allow_dash=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return input_path(value)


INPUT = _Input()


class _Paths(click.Argument):
    """Required, unless --files-from lists them."""

    def process_value(self, ctx: click.Context, value: Any) -> Any:
        self.required = not isinstance(ctx.params.get("files_from"), str)
        return super().process_value(ctx, value)


def paths(name: str, **settings: Any) -> click.Argument:
    return _Paths(
        ["paths"], nargs=-1, required=True, metavar=f"{name}...", type=_Input(), **settings
    )


def output(help: str, required: bool = False) -> Option:
    place = click.Path(readable=False, allow_dash=True)
    return Option("-o", "--output", type=place, metavar="OUT", help=help, required=required)


def index(help: str) -> Option:
    return Option("--index", type=_Count(0), help=help)


class _Count(click.types.IntParamType):
    name = "number"

    def __init__(self, least: int) -> None:
        self._least = least

    def get_metavar(self, *_: object, **__: object) -> str:
        return COUNT

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number: int = super().convert(value, param, ctx)
        if number < self._least:
            self.fail(f"it must be at least {self._least}.", param, ctx)
        return number


class _Intent(click.Choice):  # type: ignore[type-arg]
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return intent_named(value)
        except ValueError:
            return super().convert(value, param, ctx)


_OWN_TYPES: dict[str, Any] = {
    "format": str,  # which takes any extension too
    "index": lambda word: int(word) if word.isdecimal() else word,
}


def keyword(name: str, *short: str, group: type = ConvertOptions) -> Option:
    """The flag of a keyword that `group` declares."""
    hint, option = list_options(group)[name]
    names = (*short, flag_of(name), name)
    if option.default is False:
        return flag(*names, help=option.help)
    if hint == bool | None:  # a switch whose absence leaves the choice to the operation
        return Option(*names, is_flag=True, default=None, help=option.help)
    settings: dict[str, Any] = {"help": option.help, "multiple": option.default == ()}
    if option.metavar == PROFILE:
        return profile(*names, **settings)
    if name == "intent":
        return Option(*names, type=_Intent(INTENTS), metavar=option.metavar, **settings)
    kind = _Count(0) if option.metavar == COUNT else _OWN_TYPES.get(name) or _parsed_as(hint)
    return Option(*names, type=kind, metavar=option.metavar, **settings)


def keywords(operation: str, group: str, *names: str) -> Declared:
    """The flags of all the keywords in a group of an operation's, or of those named."""

    def make() -> list[Option]:
        found = getattr(import_module(f"embedkit.operations.{operation}"), group)
        return [keyword(name, group=found) for name in names or list_options(found)]

    return make


def _parsed_as(hint: Any) -> Any:
    """What click makes of a word for a keyword of this type. Of a union, the first counts."""
    origin, members = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType, Sequence):
        return _parsed_as(members[0])
    if origin is Literal:
        is_word = isinstance(members[0], str)
        return click.Choice(members, case_sensitive=False) if is_word else type(members[0])
    return hint


def _describe_limit(limit: Limit) -> str:
    """What the limit counts, and its default."""
    default = f"{limit.default:,}"
    if limit.is_size:
        default = f"{limit.default >> 20}M" if limit.default % 2**30 else f"{limit.default >> 30}G"
    return f"{limit.counts[0].upper()}{limit.counts[1:]}: {default}"


JSON = flag("--json", help="Print a line of JSON for each file.")
STRICT = keyword("strict")
JPX = keyword("jpx")
OVERWRITE = keyword("overwrite")
TIMES = keyword("preserve_times")
DESTINATION = (
    output("A file, a folder, or - for standard output."),
    keyword("in_place"),
    TIMES,
)
WRITING = (
    keyword("dry_run", "-n"),
    flag("--skip-existing", help="Resume: skip files whose output is there and whole."),
    flag("-v", "--verbose", help="Say what is done to each file."),
)
LIMIT_OPTIONS = (
    Option(
        "--accept",
        type=lambda names: sorted(accepted_names(names)),
        metavar="F,F",
        help="Read only these formats, as in jpeg,png.",
    ),
    *(
        Option(
            flag_of(name),
            type=parse_size if limit.is_size else _Count(0),
            metavar="BYTES" if limit.is_size else COUNT,
            help=_describe_limit(limit),
        )
        for name, limit in LIMITS.items()
    ),
)
BATCH = (
    JSON,
    OVERWRITE,
    Option(
        "--files-from",
        type=_Input(),
        metavar="FILE",
        is_eager=True,
        help="Read paths from FILE, one a line, or - for a pipe.",
    ),
    Option(
        "--report",
        type=click.Path(readable=False),
        metavar="FILE",
        help="Write a .csv or .html report of every file.",
    ),
    flag("-q", "--quiet", help="Leave out warnings, progress and totals."),
    Option("-j", "--jobs", type=_Count(1), help="Use N workers; by default one for each core."),
    Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    *LIMIT_OPTIONS,
)
