"""Each verb can check its options without a file, as a batch needs."""

from importlib import import_module

import pytest

import embedkit
from tests.operations.colours import negating_link

SOUND = {
    "inspect": {},
    "compare": {},
    "check": {"pixels": True, "ink_limit": 300},
    "extract": {"index": 3},
    "strip": {"index": 3, "in_place": True},
    "embed": {"profile": ["srgb", "sgray"], "if_missing": True},
}


def check_options(verb, **changes):
    import_module(f"embedkit.operations.{verb}").check_options(SOUND[verb] | changes)


@pytest.mark.parametrize("verb", SOUND)
def test_keywords_and_limits_are_checked(verb):
    check_options(verb, max_memory="1G", accept=["jpeg"])
    with pytest.raises(TypeError, match="no_such_keyword"):
        check_options(verb, no_such_keyword=1)
    with pytest.raises(ValueError, match="a size is"):
        check_options(verb, max_memory="much")
    with pytest.raises(ValueError, match="accept takes"):
        check_options(verb, accept=["docx"])


@pytest.mark.parametrize(
    ("verb", "changes", "error", "words"),
    [
        ("check", {"ink_limit": 3}, ValueError, "from 100 to 400"),
        ("extract", {"index": "first"}, TypeError, "index cannot be the str"),
        ("strip", {"index": -1}, ValueError, "at least 0"),
        ("embed", {"profile": None}, TypeError, "needs the argument 'profile'"),
        ("embed", {"profile": []}, ValueError, "at least one profile"),
        ("embed", {"profile": "no-such-profile"}, embedkit.ProfileError, "no-such-profile"),
    ],
)
def test_bad_values_are_raised(verb, changes, error, words):
    with pytest.raises(error, match=words):
        check_options(verb, **changes)


def test_a_profile_that_no_image_may_carry_needs_force():
    with pytest.raises(embedkit.RefusedError, match="pass force=True"):
        check_options("embed", profile=negating_link())
    check_options("embed", profile=negating_link(), force=True)
