"""The %%BeginICCProfile block, read and written (ICC.1:1998-09 B.2).

%%BeginICCProfile: <profileid> <numberof> [Hex | ASCII [Bytes | Lines]]
% data
%%EndICCProfile
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.eps.structure import EOL, Comment, Program
from embedkit.containers.metadata.photoshop.contents import Resources
from embedkit.containers.records import Signal, damaged_signal, profile_signal
from embedkit.files.reader import BytesReader

DEFAULT_ID = b"DocumentProfile"

_BYTES_PER_LINE = 32
_LONGEST_ID = 200  # written, so that its line stays within 255 characters
_ID = re.compile(rb"\((?:\\.|[^\\])*\)(?=\s|$)|\S*", re.DOTALL)
_ARGUMENTS = re.compile(rb"(?i)(?:^|\s)([-+]?\d{1,18})(?:\s+(hex|ascii)\w*)?(?:\s+(bytes|lines))?$")
_ESCAPE = re.compile(rb"\\([0-3]?[0-7]{1,2}|.)", re.DOTALL)
_ESCAPED = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"f": b"\f"}
_SAFE_ID = re.compile(rb"[!-'*-\[\]-~]+|\((?:\\[ -~]|[ -'*-\[\]-~]|\([ -'*-\[\]-~]*\))*\)")
_UNSAFE_CHARACTER = re.compile(rb"[^ !-$&'*-\[\]-~]")
_LINE_START = re.compile(rb"[\r\n][ \t]*%")
_BAD_LINE = re.compile(rb"(?<=[\r\n])(?!% |%?[\r\n])[^\r\n]")
_NOT_DATA = re.compile(rb"(?<=[\r\n])(?:[^%\r\n]|%[^\s0-9A-Fa-f]|%[0-9A-Fa-f]+[^\s0-9A-Fa-f])")
_WHITE_SPACE = b" \t\r\n\f\0"
_HEX_ACSP = b"61637370"


class Block(NamedTuple):
    """The comment lines that hold some data, with the begin and end comments."""

    begin: Comment
    data_end: int
    end: int
    """The same as `data_end` if the end comment is missing."""

    @classmethod
    def delimit(cls, program: Program, begin: Comment, following: Comment | None) -> "Block":
        if following and following.keyword == begin.keyword.replace("Begin", "End"):
            return cls(begin, following.start, following.end)
        # A block with no end comment stops where its data does: the program follows.
        end = program.find(_NOT_DATA, begin.end) or program.reader.size
        return cls(begin, end, end)

    def text(self, program: Program) -> bytes:
        length = self.data_end - self.begin.end
        limits.check("max_profile_bytes", length // 4)  # hex and its line ends take under 4 to 1
        return program.reader.read(self.begin.end, length)


class Declaration(NamedTuple):
    """The arguments of %%BeginICCProfile."""

    id: bytes
    """As it is written, with any parentheses."""
    number: int | None
    is_hex: bool
    in_lines: bool

    @classmethod
    def parse(cls, value: bytes) -> "Declaration":
        if match := _ARGUMENTS.search(value):
            kind, unit = ((word or b"").lower() for word in match.group(2, 3))
            id = value[: match.start()].strip()
            return cls(id, int(match[1]), kind == b"hex", unit == b"lines")
        return cls(_ID.findall(value)[0], None, b"hex" in value.lower().split(), False)


def id_text(id: bytes) -> bytes:
    """What an ID says, so that `(Name)` and `Name` are the same."""

    def unescape(match: re.Match[bytes]) -> bytes:
        code = match[1]
        return bytes([int(code, 8)]) if code[0] in b"01234567" else _ESCAPED.get(code, code)

    return _ESCAPE.sub(unescape, id[1:-1]) if id[:1] + id[-1:] == b"()" else id


def safe_id(id: bytes) -> bytes:
    """The ID in printable ASCII. A line end or a form feed would end its comment, and run on."""
    if len(id) <= _LONGEST_ID and _SAFE_ID.fullmatch(id):
        return id
    text = id_text(id)
    while len(escaped := _UNSAFE_CHARACTER.sub(_escape_octal, text)) > _LONGEST_ID - 2:
        text = text[: min(len(text) - 1, _LONGEST_ID)]
    return b"(%s)" % escaped


def _escape_octal(match: re.Match[bytes]) -> bytes:
    return b"\\%03o" % match[0][0]


def from_hex(text: bytes) -> bytes:
    """The bytes of comment lines in hex. A last half byte is left out."""
    digits = text.translate(None, b"%<>" + _WHITE_SPACE)
    return bytes.fromhex(digits[: len(digits) & ~1].decode("ascii"))


def pack_hex_lines(data: bytes, eol: bytes) -> bytes:
    lines = data.hex("\n", -_BYTES_PER_LINE).upper().encode()
    return b"% " + lines.replace(b"\n", eol + b"% ") + eol if data else b""


def pack(id: bytes, profile: bytes, eol: bytes) -> bytes:
    """A block in hex, which alone all readers know, counted in lines, which outlive a transfer."""
    lines = -(-len(profile) // _BYTES_PER_LINE)
    begin = b"%%%%BeginICCProfile: %s %d Hex Lines" % (safe_id(id), lines)
    return begin + eol + pack_hex_lines(profile, eol) + b"%%EndICCProfile" + eol


def read(program: Program, block: Block) -> tuple[Signal, dict[str, object]]:
    """A block's profile, and by the code of each rule, whether the block breaks it."""
    text, declared = block.text(program), Declaration.parse(block.begin.value)
    # Whether the last line's end is data is not said, so both counts of bytes are right.
    sizes = (len(text), len(text.rstrip(b"\r\n")))
    counts = (EOL.subn(b"", text)[1],) if declared.in_lines else sizes
    is_declared = declared.number is not None and declared.id
    is_hex = declared.is_hex or text[:512].translate(None, b"%" + _WHITE_SPACE)[72:80] == _HEX_ACSP
    faults: dict[str, object] = {
        "eps-line-prefix": _BAD_LINE.search(b"\n" + text),
        "eps-missing-end": block.end == block.data_end,
        "eps-bad-arguments": not is_declared,
        "eps-wrong-count": is_declared and declared.number not in (-1, *counts),
        "eps-wrong-type": is_hex and not declared.is_hex,
    }
    try:
        data = from_hex(text) if is_hex else _from_ascii85(text)
    except ValueError:
        return damaged_signal(f"its text is not {'hex' if is_hex else 'ASCII85'}"), faults
    return profile_signal(data), faults


def read_resources(program: Program, found: Iterable[Block]) -> Iterator[tuple[Block, Resources]]:
    """The resources in each of Photoshop's blocks that is sound hex."""
    for block in found:
        with suppress(ValueError):
            yield block, Resources(BytesReader(from_hex(block.text(program))))


def _from_ascii85(text: bytes) -> bytes:
    from base64 import a85decode

    # A percent sign is a digit too, so only that which starts a line goes.
    digits = _LINE_START.sub(b"", b"\n" + text).translate(None, _WHITE_SPACE)
    digits = digits.removeprefix(b"<~").partition(b"~")[0]
    limits.check("max_profile_bytes", 4 * digits.count(b"z"))
    return a85decode(digits)
