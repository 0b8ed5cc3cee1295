"""Declaring an option once, as a key of a TypedDict: `name: Annotated[type, Option(...)]`.

Type checkers read the TypedDict through `**options: Unpack[...]`. The function's signature, its
defaults, its docstring, the checks of its values and the command's flags all follow from that.
"""

import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from inspect import Parameter, cleandoc, signature
from numbers import Integral, Number, Real
from types import UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    Unpack,
    cast,
    get_args,
    get_origin,
)

from embedkit import wording
from embedkit.containers.formats import accepted_names
from embedkit.limits import LIMITS, LimitOptions, check_keywords, parse_size

_Options = TypeVar("_Options")
_Function = TypeVar("_Function", bound=Callable[..., Any])

PROFILE, COUNT = "P", "N"
"""The metavars of the options that name a profile, and of those that count from 0."""


class Option(NamedTuple):
    default: object
    """On the command line, False makes the option a switch, and () lets it be repeated."""
    help: str
    metavar: str | None = None
    check: Callable[[Any], object] | None = None
    """Raises ValueError for a bad value."""
    needs: str | None = None
    """Another option, without which this option means nothing."""


def make_check(is_valid: Callable[[Any], bool], rule: str) -> Callable[[Any], None]:
    """A check that answers a bad value with the `rule`."""

    def check(value: object) -> None:
        if not is_valid(value):
            raise ValueError(f"{rule}, not {value!r}")

    return check


INK_LIMIT = make_check(lambda n: 100 <= n <= 400, "an ink limit is a percentage from 100 to 400")


class WritingOptions(LimitOptions, total=False):
    """The keywords of every operation that writes an image."""

    strict: Annotated[bool, Option(False, "Make each warning an error, and write nothing.")]
    in_place: Annotated[
        bool, Option(False, "Replace each input, unless that would lose something.")
    ]
    overwrite: Annotated[
        bool, Option(False, "Also replace files under names that embedkit made up.")
    ]
    preserve_times: Annotated[bool, Option(False, "Give the output the input's dates.")]
    dry_run: Annotated[bool, Option(False, "Say what would be done, and write nothing.")]


@cache
def list_options(group: type) -> dict[str, tuple[Any, Option]]:
    """The type and the declaration of each option of a TypedDict, less the limits."""
    hints = group.__annotations__
    names = (name for name in hints if name not in LimitOptions.__annotations__)
    return {name: (hints[name].__origin__, hints[name].__metadata__[0]) for name in names}


def list_profile_options(group: type) -> list[str]:
    return [name for name, (_, option) in list_options(group).items() if option.metavar == PROFILE]


def select_limits(group: type, options: Mapping[str, object]) -> LimitOptions:
    """The options that `group` does not declare. A TypeError is raised unless they are limits."""
    declared = list_options(group)
    limits = {name: value for name, value in options.items() if name not in declared}
    check_keywords(limits)
    return cast(LimitOptions, limits)


def check_group(group: type, options: Mapping[str, object]) -> None:
    """Raise for an unknown keyword or a bad value, as a verb's `check_options` does for a batch."""
    select_limits(group, complete_options(group, options))


def complete_options(group: type[_Options], given: _Options) -> _Options:
    """The `given` options, checked, and the defaults of the others."""
    options = dict(cast(dict[str, object], given))
    for name, (hint, option) in list_options(cast(type, group)).items():
        if (value := options.setdefault(name, option.default)) is not option.default:
            _check_value(name, value, hint, option)
        if option.needs and value and not options.get(option.needs):
            needed = wording.option(option.needs, True)
            raise ValueError(f"{wording.option(name)} has no effect without {needed}")
    for name, limit in LIMITS.items():
        if (value := options.get(name)) is not None:
            amount = parse_size(value) if limit.is_size and isinstance(value, str) else value
            _check_value(name, amount, float, Option(None, "", COUNT))
    if (accept := options.get("accept")) is not None:
        accepted_names(cast(Sequence[str], accept))
    return cast(_Options, options)


def _check_value(name: str, value: Any, hint: Any, option: Option) -> None:
    if not (_names_profiles(value) if option.metavar == PROFILE else _has_type(hint, value)):
        raise TypeError(f"{name} cannot be the {type(value).__name__} {reprlib.repr(value)}")
    if option.check:
        option.check(value)
    if option.metavar == COUNT and value < 0:
        raise ValueError(f"{name} is at least 0, not {value!r}")
    if get_origin(hint) is Literal and not option.check and value not in get_args(hint):
        raise ValueError(f"{name} is one of {', '.join(map(str, get_args(hint)))}, not {value!r}")


def _names_profiles(value: object) -> bool:
    """A rough test: `load_profile` refuses any other value that is no name, file or profile."""
    if type(value) in (list, tuple):
        return all(map(_names_profiles, cast(Sequence[object], value)))
    return not isinstance(value, Number | dict | set | None)


def _has_type(hint: Any, value: object) -> bool:
    """Loosely: NumPy's numbers count, a list does for a tuple, and 0, 1 or None for a flag."""
    origin, members = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_has_type(member, value) for member in members)
    if origin is Literal:
        return _has_type(type(members[0]), value)
    if origin is bool:
        return value in (True, False, None)
    if origin in (int, float):
        kind = Integral if origin is int else Real
        return isinstance(value, kind) and not isinstance(value, bool)
    if origin in (tuple, Sequence, Collection):
        several = isinstance(value, Collection) and not isinstance(value, str | bytes)
        return several and all(
            _has_type(members[0], each) for each in cast(Sequence[object], value)
        )
    return isinstance(value, origin)


def document_options(group: type) -> Callable[[_Function], _Function]:
    """Put each keyword that `**options` stands for in the signature and in the docstring."""

    def decorate(function: _Function) -> _Function:
        written = signature(function)
        *leading, _ = written.parameters.values()
        keywords = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=option.default, annotation=hint)
            for name, (hint, option) in list_options(group).items()
        ]
        limits = Parameter("limits", Parameter.VAR_KEYWORD, annotation=Unpack[LimitOptions])
        function.__doc__ = f"{cleandoc(function.__doc__ or '')}\n\n{_describe_keywords(group)}"
        vars(function)["__signature__"] = written.replace(parameters=[*leading, *keywords, limits])
        return function

    return decorate


def _describe_keywords(group: type) -> str:
    """The options' help, which is written for flags, as a docstring's list of keywords."""
    lines = ["Keyword Args:"]
    for name, (_, option) in list_options(group).items():
        text = option.help.replace("OUT", "dest")
        if needed := option.needs:
            text = text.replace(wording.flag_of(needed), needed)
        lines.append(f"    {name}={option.metavar or True}: {text}")
    lines.append("    accept=[F, F]: Refuse every other format, before a parser sees the file.")
    lines += [f"    {name}=N: At most {n:,} {what}." for name, (n, what) in LIMITS.items()]
    notes = (
        f"{PROFILE} is a `Profile`, a name such as 'srgb', or the path or bytes of a profile or of "
        "an image.\nA repeatable keyword takes a list. "
        "accept and the max_ keywords are the `limits`."
    )
    return "\n".join([*lines, "", notes])
