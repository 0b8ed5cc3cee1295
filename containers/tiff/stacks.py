"""Microscopy programs give a TIFF one directory, and put the rest of a stack behind its pixels."""

import re

PLANES_TAG = 33629
"""MetaMorph's, with a value for each slice."""
LOSS = "only the first slice of the volume or stack is kept"

_NOTE = re.compile(r'ImageJ=.*\nimages=(?!1\b)|\{"shape":.*"truncated": true', re.DOTALL)


def hides_slices(planes: int | None, description: str, is_only_page: bool) -> bool:
    """`planes` is the count of the `PLANES_TAG`, if there is one."""
    return bool(is_only_page and _NOTE.match(description)) if planes is None else planes > 1
