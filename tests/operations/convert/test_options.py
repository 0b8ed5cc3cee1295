"""A keyword, its default and its flag all follow from one declaration."""

import inspect
import pydoc

import pytest

import embedkit
from embedkit.cli.commands import convert as command
from tests.processes import printed_by

KEYWORDS = {
    name: parameter.default
    for name, parameter in inspect.signature(embedkit.convert).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


def test_every_keyword_is_a_flag():
    assert KEYWORDS.keys() <= {parameter.name for parameter in command.params}


def test_help_shows_the_keywords_with_their_defaults():
    assert KEYWORDS["intent"] == "relative"
    assert "no_bpc: bool = False" in pydoc.render_doc(embedkit.convert)


@pytest.mark.parametrize(
    ("function", "name"),
    [(embedkit.convert, "qualty"), (embedkit.to_srgb, "qualty"), (embedkit.to_srgb, "to")],
)
def test_an_unknown_keyword_is_a_type_error(function, name):
    with pytest.raises(TypeError, match=f"'{name}'"):
        function(b"", **{name: 1})


@pytest.mark.parametrize("module", ["convert.options", "convert.output_format", "plot"])
def test_options_and_output_names_need_no_pixel_library(module):
    code = f"import sys, embedkit.operations.{module}; print({{'numpy', 'PIL'}} & {{*sys.modules}})"
    assert printed_by(code).strip() == "set()"
