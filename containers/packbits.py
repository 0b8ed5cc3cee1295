"""The runs of a row in PackBits, as PICT and PSD store them (Apple Technical Note 1023)."""


def expand_runs(row: bytes, unit: int) -> tuple[bytes, bool]:
    """What there is of a row whose runs repeat `unit` bytes, and whether its last run is whole."""
    pieces, offset = [], 0
    while offset < len(row):
        flag, start = row[offset], offset + 1
        offset = start + unit * (flag + 1 if flag < 128 else flag > 128)
        pieces.append(row[start:offset] * (257 - flag if flag > 128 else 1))
    return b"".join(pieces), offset == len(row)
