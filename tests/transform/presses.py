"""A second press, to convert to and from the built-in one."""

from dataclasses import replace
from functools import cache

import numpy as np

from embedkit.profile import Profile
from tests.transform import made


@cache
def weak_press():
    """The built-in press with a black that gains more in the tints, and has a paler solid."""
    press = Profile.load("cmyk")
    levels = np.linspace(0, 1, 258)
    gained = 0.92 * (1.3 * levels - 0.3 * levels**2)
    tables = {}
    for intent in "012":
        there, back = press.tags[f"A2B{intent}"], press.tags[f"B2A{intent}"]
        given, taken = (
            np.array(list(t[3])) / 65535 for t in (there.input_tables, back.output_tables)
        )
        black = made.table(np.interp(gained, np.linspace(0, 1, len(given)), given))
        tables[f"A2B{intent}"] = replace(there, input_tables=(*there.input_tables[:3], black))
        black = made.table(np.interp(taken, gained, levels))
        tables[f"B2A{intent}"] = replace(back, output_tables=(*back.output_tables[:3], black))
    return press.edit({**tables, "desc": "A press with a weak black"})
