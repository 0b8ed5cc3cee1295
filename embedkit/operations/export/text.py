"""Text and bytes from a profile, in forms that cannot be taken for anything else."""

_LONGEST = 200  # PostScript's conventions allow lines of 255 bytes, and .cube files of 250


def one_line(text: str) -> str:
    """Printable ASCII, for a comment or a title."""
    return "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)[:_LONGEST]


def hex_string(data: bytes) -> str:
    """A PostScript string."""
    return "<" + data.hex("\n", -_LONGEST // 4) + ">"
