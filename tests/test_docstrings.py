"""`help()` is enough: each public name has a docstring, which names all of its parameters."""

import inspect
import re

import pytest

import embedkit
from embedkit.limits import LIMITS

PUBLIC = {name: getattr(embedkit, name) for name in embedkit.__all__} | {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner in (embedkit.Profile, embedkit.Transform, embedkit.Cicp, embedkit.Comparison)
    for name, member in vars(owner).items()
    if not name.startswith("_") and (inspect.isroutine(member) or hasattr(member, "__get__"))
}


def parameters(thing):
    is_plain_class = inspect.isclass(thing) and issubclass(thing, Exception | dict)
    if isinstance(thing, property) or is_plain_class:
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_every_parameter(name):
    text = PUBLIC[name].__doc__
    assert text
    named = re.findall(r"^ +(\w+)(?:=\S+)?: \S|`(\w+)`", text, re.MULTILINE)
    assert parameters(PUBLIC[name]) <= {listed or quoted for listed, quoted in named}


@pytest.mark.parametrize("function", [embedkit.convert, embedkit.to_srgb, embedkit.export])
def test_declared_options_are_explained_as_keywords(function):
    assert all(f"{name}=" in function.__doc__ for name in ("intent", *LIMITS))
    assert "--" not in function.__doc__
