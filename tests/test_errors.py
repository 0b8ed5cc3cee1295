"""An error keeps its cause apart from its remedy, also on its way from a worker."""

import errno
import pickle
from contextlib import suppress
from importlib import import_module
from pkgutil import walk_packages

import pytest

import embedkit
from embedkit.errors import FileAccessError, OutOfMemoryError, RefusedError


@pytest.mark.parametrize("kind", [RefusedError, FileAccessError, OutOfMemoryError])
def test_a_remedy_survives_pickling(kind):
    error = pickle.loads(pickle.dumps(kind("a; b", remedy="pass force=True", option="force")))
    assert (type(error), error.cause, error.option) == (kind, "a; b", "force")
    assert (error.args, str(error)) == (("a; b; pass force=True",), "a; b; pass force=True")


@pytest.mark.parametrize("kind", [RefusedError, FileAccessError, OutOfMemoryError])
def test_an_error_survives_the_pickling_that_dask_uses(kind):
    support = pytest.importorskip("tblib.pickling_support")
    rebuild, arguments, *_ = support.pickle_exception(kind("a", remedy="b"))
    assert (type(error := rebuild(*arguments)), str(error)) == (kind, "a; b")


def kinds_below(kind):
    return [kind, *(each for child in kind.__subclasses__() for each in kinds_below(child))]


def test_every_error_can_come_back_from_a_worker():
    for module in walk_packages(embedkit.__path__, "embedkit."):
        with suppress(ImportError, AssertionError):  # it needs an extra, or another system
            import_module(module.name)
    for kind in kinds_below(embedkit.EmbedkitError):
        error = pickle.loads(pickle.dumps(kind("a cause")))
        assert (type(error), str(error)) == (kind, "a cause")


def test_errors_take_the_arguments_of_their_built_in_bases():
    assert RefusedError().args == ()
    assert FileAccessError(errno.ENOENT, "missing").errno == errno.ENOENT
