"""How the pixels of a BMP are stored."""

from dataclasses import dataclass

from embedkit.containers.layout import Layout, Span


@dataclass(frozen=True)
class BmpLayout(Layout):
    compression: str
    """`none`, `bit-fields`, `rle4`, `rle8` or `rle24`; or the name of one that is not decoded."""
    bits: int
    """In a pixel."""
    stride: int
    top_down: bool
    masks: tuple[int, ...]
    """Red, green, blue and any alpha. Empty for indices."""
    palette: Span
    entry_size: int
    """The bytes of a colour in the palette."""
    pixels: Span
    """As declared, so it can run past the end of the file."""
    link: str | None
    """The name of a linked profile."""

    @property
    def is_plain(self) -> bool:
        """Whether the rows are stored as they are."""
        return self.compression in ("none", "bit-fields")
