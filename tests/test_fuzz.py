"""A seeded, quick run of the fuzzer's targets on mutations of their seeds."""

import random

import pytest

from fuzz.targets import TARGETS

EDGES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xc0\0\0"]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(data))
        new = rng.choice(
            [rng.choice(EDGES), rng.randbytes(1), data[rng.randrange(len(data)) :][:4]]
        )
        data[place : place + (len(new) if rng.random() < 0.9 else rng.randrange(9))] = new
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "runs"),
    [("containers", 2000), ("conversion", 400), ("uploads", 300), ("profiles", 400)],
)
def test_bad_input_gives_a_result_or_our_own_error_and_prints_nothing(name, runs, capfd):
    rng, target = random.Random(1), TARGETS[name]
    seeds = target.seeds()
    for _ in range(runs):
        target.attempt(mutated(rng.choice(seeds), rng))
    assert capfd.readouterr() == ("", "")
