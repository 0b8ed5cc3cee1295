"""The PostScript that a profile stores (ICC.1:1998-09 Annex D), once it is shown to be data.

A tag should hold one operand, but it is a file's bytes and could hold any program. So it is read
here as an interpreter would (PostScript Language Reference, third edition, 3.2): it may build one
array or dictionary, whose procedures may calculate and no more.
"""

import re
from base64 import a85decode
from collections.abc import Iterator

from embedkit.errors import ProfileError
from embedkit.findings import Warn
from embedkit.operations.export.text import hex_string, one_line
from embedkit.profile import Profile, tags
from embedkit.profile.spaces import CIE_FAMILIES

_TOKEN = re.compile(
    r"(?P<gap>(?:[\0\t\n\f\r ]|%[^\r\n\f]*+)++)"
    r"|<<|>>|[\[\]{}]|<~[!-uz\s]*+~>|<[0-9A-Fa-f\s]*+>"
    r"|\((?:[^()\\]|\\.|\([^()\\]*+\))*+\)"
    r"|/?[\w.+#-]{1,127}+(?![\w.+#-])",
    re.ASCII | re.DOTALL,
)
_LITERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|true|false|null|(?s:[/(].*|<[^<].*)")
# Neither loops nor anything that names, runs, stores, reads or draws.
_CALCULATING = re.compile(
    r"abs|add|aload|and|atan|bind|bitshift|ceiling|cos|cvi|cvr|div|dup|eq|exch|exp|floor|ge|get|gt"
    r"|idiv|index|le|length|ln|log|lt|mod|mul|ne|neg|not|or|pop|roll|round|sin|sqrt|sub|truncate"
    r"|xor|\[|\]"
)
_PROCEDURE = "{}"
_LINE = 100

_Value = str | list["_Value"] | dict[str, "_Value"]


class _NotDataError(Exception):
    pass


def read_stored_operand(profile: Profile, signature: str, warn: Warn) -> str | None:
    """The operand in `ps2s` or `psd0` to `psd3`, without comments; None if absent or unfit."""
    if signature not in profile.tags:
        return None
    try:
        pieces = list(_split_tokens(_read_program(profile.tags[signature])))
        operand = _build_operand(iter([piece for piece in pieces if not piece.isspace()]))
        _require_kind(operand, signature, profile.channels)
    except (_NotDataError, ProfileError) as fault:
        warn(
            "postscript-tag-ignored",
            f"the profile's {signature} tag is passed over, and its tables are used: {fault}",
        )
        return None
    return "".join(_wrap_lines(pieces)).strip()


def _read_program(value: tags.TagValue) -> str:
    match value:
        case tags.Data():
            return value.data.decode("latin-1")
        case tags.UInt8Array():
            return value.table.data.decode("latin-1")
        case tags.Text():
            return value.text
    raise _NotDataError("it is not of a type that holds PostScript")


def _split_tokens(program: str) -> Iterator[str]:
    """Tokens and the gaps between them. No piece has a % or a control code, or is a long line."""
    position = 0
    while position < len(program):
        if not (match := _TOKEN.match(program, position)):
            raise _NotDataError(f"it is not plain PostScript data from byte {position:,} on")
        token, position = match[0], match.end()
        if match["gap"]:
            yield " " if token.isspace() and not {"\r", "\n"} & set(token) else "\n"
        elif token[0] in "(<" and token != "<<" and not re.fullmatch(r"\([ -$&-~]{0,99}\)", token):
            yield hex_string(_decode_string(token))
        else:
            yield token


def _decode_string(token: str) -> bytes:
    try:
        if token.startswith("<~"):
            return a85decode(token, adobe=True)
        if token.startswith("<"):
            digits = "".join(token[1:-1].split())
            return bytes.fromhex(digits + "0" * (len(digits) % 2))
    except ValueError:
        raise _NotDataError("one of its strings is damaged") from None
    return re.sub(r"(?s)\\([0-7]{1,3}|\r\n|.)|\r\n?", _unescape, token[1:-1]).encode("latin-1")


def _unescape(match: re.Match[str]) -> str:
    if (code := match[1]) is None:
        return "\n"
    if code[0] in "01234567":
        return chr(int(code, 8) % 256)
    return dict(zip("nrtbf", "\n\r\t\b\f", strict=True)).get(code, code.strip("\r\n"))


def _wrap_lines(pieces: list[str]) -> Iterator[str]:
    column = 0
    for piece in pieces:
        if column > _LINE and piece != "\n":
            yield "\n"
            column = 0
        yield piece
        column = len(piece.rpartition("\n")[2]) + (0 if "\n" in piece else column)


def _build_operand(tokens: Iterator[str]) -> _Value:
    """Run the tokens, which may touch nothing that they have not made themselves."""
    stack: list[_Value] = []
    outer: list[tuple[str, list[_Value]]] = []
    begun: list[dict[str, _Value]] = []
    for token in tokens:
        match token, stack[-2:]:
            case "[" | "<<", _:
                outer.append((token, stack))
                stack = []
            case "]" | ">>", _ if outer and outer[-1][0] + token in ("[]", "<<>>"):
                made = stack if token == "]" else _dictionary(stack)
                stack = outer.pop()[1]
                stack.append(made)
            case "{", _:
                _pass_procedure(tokens)
                stack.append(_PROCEDURE)
            case "bind" | "readonly", [*_, _]:
                pass
            case "dup", [*_, top]:
                stack.append(top)
            case "dict", [*_, str(size)] if size.isdigit():
                stack[-1] = {}
            case "begin", [*_, dict(entries)] if not begun:
                begun.append(entries)
                stack.pop()
            case "def", [key, value] if begun:
                begun[0] |= _dictionary([key, value])
                del stack[-2:]
            case "currentdict", _ if begun:
                stack.append(begun[0])
            case "end", _ if begun:
                begun.pop()
            case _ if _LITERAL.fullmatch(token):
                stack.append(token)
            case _:
                raise _NotDataError(f"it would run '{one_line(token)}'")
    if outer or begun or len(stack) != 1:
        raise _NotDataError("it is not one whole operand")
    return stack[0]


def _dictionary(items: list[_Value]) -> dict[str, _Value]:
    """Keys are capitalised, as no operator is. Other keys could redefine `end` after `begin`."""
    keys = [key for key in items[::2] if isinstance(key, str) and re.match("/[A-Z]", key)]
    if 2 * len(keys) != len(items):
        raise _NotDataError("a dictionary in it has other keys than those of colour")
    return dict(zip(keys, items[1::2], strict=True))


def _pass_procedure(tokens: Iterator[str]) -> None:
    """`if` must follow its own procedures and `copy` its count, or they could loop or write."""
    levels: list[list[str]] = [[]]
    for token in tokens:
        last = levels[-1][-2:]
        if token == "{":
            levels.append([])
        elif token == "}":
            levels.pop()
            if not levels:
                return
            levels[-1].append(_PROCEDURE)
        elif (
            _LITERAL.fullmatch(token)
            or _CALCULATING.fullmatch(token)
            or (token == "if" and last[-1:] == [_PROCEDURE])
            or (token == "ifelse" and last == [_PROCEDURE] * 2)
            or (token == "copy" and last and last[-1].isdigit())
        ):
            levels[-1].append(token)
        else:
            raise _NotDataError(f"a procedure in it would run '{one_line(token)}'")
    raise _NotDataError("a procedure in it has no end")


def _require_kind(operand: _Value, signature: str, channels: int) -> None:
    match signature, operand:
        case "ps2s", [str(family), {"/WhitePoint": _}] if CIE_FAMILIES.get(family[1:]) == channels:
            return
        case "ps2s", _:
            raise _NotDataError("it is no CIE-based colour space array for the profile's channels")
        case _, {"/ColorRenderingType": "1", "/WhitePoint": _}:
            return
    raise _NotDataError("it is no colour rendering dictionary of type 1")
