"""Declaring an option once, as a key of a TypedDict: `name: Annotated[type, Option(...)]`.

Type checkers read the TypedDict through `**options: Unpack[...]`. The function's signature, its
defaults, the checks of its values and the command's flags all follow from the same lines.
"""

from collections.abc import Callable
from functools import cache
from inspect import Parameter, signature
from typing import Any, NamedTuple, TypeVar, Unpack, cast

from embedkit.limits import LimitOptions

_Options = TypeVar("_Options")
_Function = TypeVar("_Function", bound=Callable[..., Any])

PROFILE, COUNT = "P", "N"
"""The metavars of the options that name a profile, and of those that count from 0."""


class Option(NamedTuple):
    default: object
    """On the command line, False makes a flag of it, and () lets it be repeated."""
    help: str
    metavar: str | None = None
    check: Callable[[Any], object] | None = None
    """Raises ValueError for a bad value."""


def must(hold: Callable[[Any], bool], rule: str) -> Callable[[Any], None]:
    """A check that answers a bad value with the `rule`."""

    def check(value: object) -> None:
        if not hold(value):
            raise ValueError(f"{rule}, not {value!r}")

    return check


@cache
def declared(group: type) -> dict[str, tuple[Any, Option]]:
    """The type and the declaration of each option of a TypedDict. The limits have their own."""
    hints = group.__annotations__
    names = (name for name in hints if name not in LimitOptions.__annotations__)
    return {name: (hints[name].__origin__, hints[name].__metadata__[0]) for name in names}


def naming_profiles(group: type) -> list[str]:
    return [name for name, (_, option) in declared(group).items() if option.metavar == PROFILE]


def completed(group: type[_Options], given: _Options) -> _Options:
    """The `given` options, checked, and the defaults of the others."""
    options = dict(cast(dict[str, object], given))
    for name, (_, option) in declared(cast(type, group)).items():
        if options.setdefault(name, option.default) is not option.default and option.check:
            option.check(options[name])
    return cast(_Options, options)


def spelled_out(group: type) -> Callable[[_Function], _Function]:
    """Make `help` and `inspect.signature` show each keyword that `**options` stands for."""

    def decorate(function: _Function) -> _Function:
        written = signature(function)
        *leading, _ = written.parameters.values()
        keywords = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=option.default, annotation=hint)
            for name, (hint, option) in declared(group).items()
        ]
        limits = Parameter("limits", Parameter.VAR_KEYWORD, annotation=Unpack[LimitOptions])
        vars(function)["__signature__"] = written.replace(parameters=[*leading, *keywords, limits])
        return function

    return decorate
