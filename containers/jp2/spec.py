"""The coding that `--jp2` asks for, as in `tile=1024,levels=5,order=RPCL,sop,eph`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from embedkit.containers.jp2.codestream import BLOCK_STYLES, INDEXES, ORDERS, PACKET_MARKERS
from embedkit.wording import option

MOST_LEVELS, MOST_LAYERS = 13, 100
"""OpenJPEG sets memory aside for a tile of 2 ** levels a side, and has room for 100 rates."""
_SWITCHES = (*PACKET_MARKERS, *INDEXES, *BLOCK_STYLES, "xml")
_ANSWERS = {"yes": True, "no": False}
_COMMENT = re.compile(r"(?i)\bcomment\s*=([^,]*)")


@dataclass(frozen=True)
class Spec:
    """What is not named here is as in a JPEG 2000 source, or else the default."""

    values: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, bool] = field(default_factory=dict)
    comment: str = ""


def _parse_number(text: str, least: int, most: int) -> int:
    if not least <= int(text) <= most:
        raise ValueError
    return int(text)


def _parse_size(text: str, least: int, most: int) -> tuple[int, int]:
    width, height = text.split("x") if "x" in text else (text, text)
    return _parse_number(width, least, most), _parse_number(height, least, most)


def _parse_powers(text: str, least: int, most: int, area: int) -> tuple[int, int]:
    width, height = _parse_size(text, least, most)
    if (width * height).bit_count() > 1 or width * height > area:
        raise ValueError
    return width, height


_VALUES: dict[str, tuple[Callable[[str], object], str]] = {
    "tile": (lambda text: _parse_size(text, 16, 1 << 30), "N or WxH, of at least 16"),
    "levels": (lambda text: _parse_number(text, 0, MOST_LEVELS), f"from 0 to {MOST_LEVELS}"),
    "order": (lambda text: ORDERS.index(text.upper()), f"one of {', '.join(ORDERS)}"),
    "layers": (lambda text: _parse_number(text, 1, MOST_LAYERS), f"from 1 to {MOST_LAYERS}"),
    "block": (
        lambda text: _parse_powers(text, 4, 1024, 4096),
        "N or WxH, in powers of two from 4, and of at most 4096 samples",
    ),
    "precincts": (
        lambda text: tuple(_parse_powers(each, 2, 1 << 15, 1 << 30) for each in text.split(":")),
        "powers of two from 2 to 32768, as in 256:256:128",
    ),
    "parts": (lambda text: ("R", "L", "C", "")[("r", "l", "c", "no").index(text)], "R, L, C or no"),
}


def parse_spec(text: str) -> Spec:
    """Words may be in either case, and have commas or spaces between them."""
    if not isinstance(text, str) or not text.strip(", "):
        raise ValueError(f"{option('jp2')} is a list such as tile=1024,levels=5, not {text!r}")
    spec = Spec(comment=" ".join(each.strip() for each in _COMMENT.findall(text)))
    if len(spec.comment) > 1000 or not re.fullmatch("[ -~\xa0-\xff]*", spec.comment):
        raise ValueError(f"{option('jp2')}: comment is at most 1000 Latin letters and signs")
    joined = re.sub(r"\s*([=:]|(?<=[\d\s])[xX](?=\s*\d))\s*", r"\1", _COMMENT.sub("", text))
    for word in re.findall(r"[^,;\s]+", joined):
        name, equals, value = word.lower().partition("=")
        if name in spec.values or name in spec.switches:
            raise ValueError(f"{option('jp2')}: {word!r} names {name} a second time")
        if name not in (*_VALUES, *_SWITCHES):
            known = ", ".join((*_VALUES, *_SWITCHES, "comment"))
            raise ValueError(f"{option('jp2')}: {word!r} is none of {known}")
        try:
            if name in _VALUES:
                spec.values[name] = _VALUES[name][0](value)
            else:
                spec.switches[name] = _ANSWERS[value] if equals else True
        except (ValueError, KeyError):
            rule = _VALUES[name][1] if name in _VALUES else "yes or no"
            raise ValueError(f"{option('jp2')}: {name} is {rule}, not {word!r}") from None
    side = 1 << spec.values.get("levels", 0)
    if min(spec.values.get("tile", [side])) < side:
        raise ValueError(f"{option('jp2')}: so many levels need a tile of at least {side}")
    return spec
