"""What a record of a PDF stands for. It has no pixels."""

from dataclasses import dataclass

from embedkit.containers.layout import Layout


@dataclass(frozen=True)
class PdfLayout(Layout):
    is_intent: bool
    """Whether its profile is that of the document's output intent."""
    condition: str | None
    """The name of the document's output condition, if it has an output intent."""
