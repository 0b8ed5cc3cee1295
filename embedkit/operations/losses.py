"""The warnings that tell of a loss, and so forbid a change in place of the only copy."""

from collections.abc import Mapping
from typing import NamedTuple

from embedkit.errors import RefusedError


class Loss(NamedTuple):
    asked_by: str = ""
    """The option by which a user asks for this loss."""
    code: str = ""
    """The code that users see, if another: a code that also covers harmless changes."""


LOSSES = {
    "images-dropped": Loss(),
    "timing-dropped": Loss(),
    "layers-dropped": Loss("strip_metadata"),
    "channels-dropped": Loss(),
    "alpha-flattened": Loss(),
    "signed-samples": Loss(),
    "depth-reduced": Loss("compression"),
    "lossless-dropped": Loss("quality", "encoding-changed"),
    "layout-dropped": Loss("strip_metadata", "encoding-changed"),
    "gain-map-dropped": Loss("without_hdr"),
    "video-dropped": Loss("strip_metadata", "metadata-dropped"),
    "georeference-dropped": Loss("strip_metadata", "metadata-dropped"),
    "reconstruction-dropped": Loss("strip_metadata", "metadata-dropped"),
    "unknown-dropped": Loss("strip_metadata", "metadata-dropped"),
    "rights-dropped": Loss(code="metadata-dropped"),
    "metadata-damaged": Loss("strip_metadata"),
    "profile-damaged": Loss("profile"),
    "profile-unusable": Loss("profile"),
    "profile-dropped": Loss("profile", "profile-mismatch"),
    "profile-overruled": Loss("profile"),
    "reader-limited": Loss("profile"),
    "credential-dropped": Loss("strip_metadata"),
    "assumed-layout": Loss("same_pixels"),
    "damaged-pixels": Loss("same_pixels"),
    "pdf-repaired": Loss(),
}
"""By the code with which the loss is reported."""


def public_code(code: str) -> str:
    return LOSSES[code].code or code if code in LOSSES else code


def refuse_losses(reported: Mapping[str, str], asked: Mapping[str, object], remedy: str) -> None:
    """Refuse a change in place if it loses anything that was not `asked` for.

    `reported` has a message for each code.
    """
    lost = [
        message
        for code, message in reported.items()
        if code in LOSSES and not asked.get(LOSSES[code].asked_by)
    ]
    if lost:
        cause = f"left as it was, since this may be the only copy: {'; '.join(lost)}"
        raise RefusedError(cause, remedy=remedy)
