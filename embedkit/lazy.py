"""Names that a package imports on first use (PEP 562)."""

from collections.abc import Callable, Container, Mapping
from functools import cache
from importlib import import_module


def make_getattr(package: str, homes: Mapping[str, Container[str]]) -> Callable[[str], object]:
    """The package's `__getattr__`, given the names that each of its modules defines."""

    @cache
    def find(name: str) -> object:
        for module, names in homes.items():
            if name in names:
                return getattr(import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
