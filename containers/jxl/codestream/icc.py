"""The profile in a codestream's header (ISO/IEC 18181-1, E.4).

The entropy-coded bytes are a program that rebuilds the profile:

size:varint  length of the commands:varint  commands  data
"""

import struct
from string import ascii_letters, digits

from embedkit import limits
from embedkit.containers.jxl.codestream import entropy
from embedkit.containers.jxl.codestream.bits import Bits, Run, invalid, u64, varint
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import BytesReader
from embedkit.wording import option

_HEADER = 128
_CONTEXTS = 41
# libjxl's bounds: on what a program adds to its profile, and on the bytes that a coded byte gives.
_OVERHEAD, _DENSEST = 1 << 16, 256
_STRETCH = 1 << 16  # between looks at the density
# Ours, as a byte takes a microsecond: what is denser may have only a share of the limit.
_USUAL_DENSITY, _DENSE_SHARE = 8, 32

_ENTRY = struct.Struct(">4sII")
_NAMED, _CURVES, _COLORANTS = 1, 2, 3
_TAGS = dict(
    enumerate(
        b"rTRC rXYZ cprt wtpt bkpt rXYZ gXYZ bXYZ kXYZ rTRC gTRC bTRC kTRC chad desc chrm dmnd "
        b"dmdd lumi".split(),
        _CURVES,
    )
)
_XYZ_TAGS = (b"rXYZ", b"gXYZ", b"bXYZ", b"kXYZ", b"wtpt", b"bkpt", b"lumi")
_HAS_OFFSET, _HAS_SIZE = 64, 128

_INSERT, _PREDICT, _XYZ = 1, 4, 10
_INTERLEAVED = {_INSERT: 1, 2: 2, 3: 4}
_TYPES = dict(enumerate(b"XYZ ,desc,text,mluc,para,curv,sf32,gbd ".split(b","), 16))
_WEIGHTS = ((1, 0, 0), (2, -1, 0), (3, -3, 1))
_PLATFORMS = {b"A": b"APPL", b"M": b"MSFT", b"SG": b"SGI ", b"SU": b"SUNW"}


def _classify_byte(byte: int) -> tuple[int, int]:
    """The class of a byte as the last one, and as the one before."""
    if chr(byte) in ascii_letters:
        return 0, 0
    if chr(byte) in digits + ".,":
        return 1, 1
    if byte < 16:
        return 2 + min(byte, 2), 2
    return (5 + (byte == 255), 3) if byte > 240 else (7, 4)


_AS_LAST = [1 + _classify_byte(byte)[0] for byte in range(256)]
_AS_EARLIER = [8 * _classify_byte(byte)[1] for byte in range(256)]


def read_program(bits: Bits) -> bytes:
    size = bits.u64()
    if size > limits.value("max_profile_bytes") + _OVERHEAD:
        limits.check("max_profile_bytes", size)
    most = max(limits.value("max_profile_bytes"), limits.LIMITS["max_profile_bytes"].default)
    start = bits.position
    stream, program = entropy.Stream(bits, _CONTEXTS), bytearray()
    read, last, earlier = stream.read, 0, 0
    while len(program) < size:
        used = (bits.position - start) // 8
        if len(program) > _DENSEST * used:
            raise invalid("its profile claims more bytes than were coded")
        if len(program) > max(_USUAL_DENSITY * used, most // _DENSE_SHARE):
            raise LimitError(
                f"a profile that inflates over {_USUAL_DENSITY} times may take only "
                f"1/{_DENSE_SHARE} of the limit of {most:,} bytes; "
                f"raise it with {option('max_profile_bytes')}"
            )
        for position in range(len(program), min(len(program) + _STRETCH, size)):
            context = _AS_LAST[last] + _AS_EARLIER[earlier] if position > _HEADER else 0
            last, earlier = read(context) & 0xFF, last
            program.append(last)
    stream.close()
    return bytes(program)


def encode_profile(profile: bytes) -> Run:
    """A profile with its header predicted, as it must be, and the rest as it is."""
    head, rest = profile[:_HEADER], profile[_HEADER:]
    misses = bytes(
        byte - _predict_header_byte(head[:at], len(profile)) & 0xFF for at, byte in enumerate(head)
    )
    commands = bytes((0, _INSERT)) + varint(len(rest)) if rest else b""
    program = varint(len(profile)) + varint(len(commands)) + commands + misses + rest
    return u64(len(program)) + entropy.pack_stream(program)


def rebuild_profile(program: bytes) -> bytes:
    """The profile that a program stands for."""
    try:
        return _Builder(program).profile()
    except (DamagedFileError, struct.error) as error:
        raise DamagedFileError("its compressed form does not unpack") from error


_USUAL_HEADER = struct.pack(
    ">8xB3x12s12x4s28x3I48x", 4, b"mntrRGB XYZ ", b"acsp", 0xF6D6, 0x10000, 0xD32D
)


def _predict_header_byte(known: bytes, size: int) -> int:
    """The prediction of the header's next byte."""
    at = len(known)
    if at < 4:
        return size >> 8 * (3 - at) & 0xFF
    if 80 <= at < 84:  # the creator is often the maker of the CMM
        return known[at - 76]
    if 40 < at < 44:
        platforms = (name for start, name in _PLATFORMS.items() if known.startswith(start, 40))
        return next(platforms, bytes(4))[at - 40]
    return _USUAL_HEADER[at]


class _Builder:
    def __init__(self, program: bytes) -> None:
        self._program = BytesReader(program)
        preamble = Bits(self._program)
        self._size, length = preamble.varint(), preamble.varint()
        limits.check("max_profile_bytes", self._size)
        self._commands = Bits(self._program.window(preamble.align(), length))
        self._next = preamble.align() + length
        self._out = bytearray()

    def profile(self) -> bytes:
        for miss in self._data(min(self._size, _HEADER)):
            self._out.append(miss + _predict_header_byte(bytes(self._out), self._size) & 0xFF)
        if self._is_running() and (count := self._commands.varint()):
            self._read_tag_table(count - 1)
        while self._is_running():
            self._run_command(self._commands.read(8))
        if self._commands.left or (len(self._out), self._next) != (self._size, self._program.size):
            raise invalid("the profile is not of its stated size")
        return bytes(self._out)

    def _is_running(self) -> bool:
        return self._commands.left > 0 and len(self._out) <= self._size

    def _data(self, length: int, width: int = 1) -> bytes:
        """Numbers of `width` bytes are stored with all their first bytes first."""
        data = self._program.read(self._next, length)
        self._next += length
        rows = -(-length // width)
        return data if width == 1 else b"".join(data[row::rows] for row in range(rows))

    def _read_tag_table(self, count: int) -> None:
        self._out += struct.pack(">I", count)
        offset, size = _HEADER + _ENTRY.size * count, 0
        while self._is_running() and (code := (command := self._commands.read(8)) & 63):
            if (tag := self._data(4) if code == _NAMED else _TAGS.get(code)) is None:
                raise invalid("the profile has an unknown tag code")
            offset = self._commands.varint() if command & _HAS_OFFSET else offset + size
            usual = 20 if tag in _XYZ_TAGS else size
            size = self._commands.varint() if command & _HAS_SIZE else usual
            self._out += _ENTRY.pack(tag, offset, size)
            if code in (_CURVES, _COLORANTS):
                step = size if code == _COLORANTS else 0
                self._out += _ENTRY.pack(b"g" + tag[1:], offset + step, size)
                self._out += _ENTRY.pack(b"b" + tag[1:], offset + 2 * step, size)

    def _run_command(self, command: int) -> None:
        if command in _INTERLEAVED:
            self._out += self._data(self._commands.varint(), _INTERLEAVED[command])
        elif command == _PREDICT:
            self._predict()
        elif command == _XYZ:
            self._out += b"XYZ " + bytes(4) + self._data(12)
        elif command in _TYPES:
            self._out += _TYPES[command] + bytes(4)
        else:
            raise invalid("the profile has an unknown command")

    def _predict(self) -> None:
        """Numbers, as their bytes' differences from a polynomial through those a stride apart."""
        flags, out = self._commands.read(8), self._out
        width, order = (flags & 3) + 1, flags >> 2 & 3
        stride = self._commands.varint() if flags & 16 else width
        if width == 3 or order == 3 or stride < width or 4 * stride >= len(out):
            raise invalid("the profile has an impossible prediction")
        misses = self._data(self._commands.varint(), width)
        number = struct.Struct(">" + {1: "B", 2: "H", 4: "I"}[width]).unpack_from
        (a, b, c), end = _WEIGHTS[order], len(out) + len(misses)
        tops = int.from_bytes(b"\x80" * width)
        lows = (1 << 8 * width) - 1 - tops
        misses += bytes(width)
        for start in range(0, len(misses) - width, width):
            at = len(out) - stride
            guess = a * number(out, at)[0]
            if order:
                guess += b * number(out, at - stride)[0] + c * number(out, at - 2 * stride)[0]
            (miss,) = number(misses, start)
            # A sum in which no byte carries into the next.
            out += ((guess & lows) + (miss & lows) ^ (guess ^ miss) & tops).to_bytes(width)
        del out[end:]
