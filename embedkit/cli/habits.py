"""Flags that people bring from other programs, and ours that do the same."""

import os
import re
from collections.abc import Collection, Sequence
from itertools import pairwise, takewhile

_KIN = {
    "--quality": "quality Q",
    "--fit": "fit resize size scale shrink thumbnail geometry width height "
    "max-size max-width max-height resize-to",
    "--upright": "auto-orient autorotate auto-rotate orient rotate",
    "--strip-metadata": "strip strip-all no-metadata remove-metadata",
    "--format": "format f type output-format",
    "--compression": "compress",
    "--depth": "depth bits bitdepth bit-depth",
    "--rasterize": "density dpi",
    "--background": "background flatten",
    "--to": "profile p icc target colorspace colourspace output-profile export-profile",
    "--from": "source source-profile",
    "--assume": "input-profile import-profile",
    "--profile": "icc to",
    "--index": "page frame",
    "--in-place": "inplace overwrite-original",
    "--output": "out outdir out-dir output-dir dest",
    "--jobs": "threads workers parallel",
}
_RECURSIVE = ("r", "R", "recursive", "recurse")


def quality_taken_for_a_file(words: Sequence[str]) -> str | None:
    """The advice for `-q 85`, which would parse as --quiet and an input named 85."""
    for word, following in pairwise([*_take_flags(words), ""]):
        number = following if word == "-q" else word.removeprefix("-q").removeprefix("=")
        is_number = word.startswith("-q") and re.fullmatch(r"\d{1,3}", number)
        if is_number and not (word == "-q" and os.path.lexists(number)):
            return f"-q is short for --quiet; for the quality, pass --quality {number}"
    return None


def advice(words: Sequence[str], flags: Collection[str]) -> str | None:
    """For the first of the words that is a foreign flag with a match among a command's `flags`."""
    for word in (each.partition("=")[0] for each in _take_flags(words)):
        if not word.startswith("-") or word in flags:
            continue
        name = word.lstrip("-").replace("_", "-")
        if name in _RECURSIVE and "--jobs" in flags:
            return f"there is no option {word}; leave it out, as subfolders are always included"
        for ours, theirs in _KIN.items():
            if ours in flags and name in theirs.split():
                return f"there is no option {word}; did you mean {ours}?"
    return None


def _take_flags(words: Sequence[str]) -> list[str]:
    return list(takewhile(lambda word: word != "--", words))
