"""What a record of a PDF stands for in place of pixels, and the rules that a PDF can break."""

from dataclasses import dataclass

from embedkit.containers.layout import Layout
from embedkit.containers.rules import ERROR, WARNING, Rules

RULES = Rules(
    "ISO 32000-2",
    {
        "pdf-cut-short": (ERROR, "7.5.5", "The file ends before its closing %%EOF."),
        "pdf-index-damaged": (WARNING, "7.5.4"),
        "pdf-component-count": (ERROR, "8.6.5.5"),
    },
)


@dataclass(frozen=True)
class PdfLayout(Layout):
    is_intent: bool
    """Whether the record's profile is that of the document's output intent."""
    condition: str | None
    """The name of the document's output condition, if it has an output intent."""
