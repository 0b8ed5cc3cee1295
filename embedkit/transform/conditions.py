"""Profile connection conditions: the observer and illuminant of an iccMAX profile's PCS.

Clause 5.2.3 of the colorimetric encoding ICS. Before iccMAX they are always the standard ones.
"""

from dataclasses import dataclass

import numpy as np

from embedkit.errors import ProfileError
from embedkit.profile import ColorModel, Profile, tags
from embedkit.profile.profile import usable_tags
from embedkit.transform import models
from embedkit.transform.execution.samples import Space
from embedkit.transform.stages import D50, Stage
from embedkit.wording import option

_XYZ = Space(ColorModel.XYZ, 3)
_CIE_1931 = 1
_D50 = 1
_BY_TEMPERATURE = (9, 10)  # black body and daylight


@dataclass(frozen=True)
class Conditions:
    white: tuple[float, ...] = D50
    observer: int | tags.Table = _CIE_1931
    """The code of a standard observer, or else the colour matching functions."""
    illuminant: int | tuple[int, float] | tags.Table = _D50
    """The code of a standard illuminant, with any temperature needed, or else a spectrum."""
    profile: Profile | None = None
    """Whose c2sp and s2cp tags lead to the standard conditions and back."""

    @classmethod
    def of(cls, profile: Profile) -> "Conditions":
        if profile.version[0] != 5:
            return STANDARD
        if "svcn" not in usable_tags(profile):
            white = profile.header.illuminant
            return cls(_normalise_white(white), profile=profile) if any(white) else STANDARD
        view = usable_tags(profile)["svcn"]
        if not isinstance(view, tags.SpectralViewingConditions):
            raise models.wrong_type("svcn", "viewing conditions")
        return cls(
            _normalise_white(view.illuminant_xyz),
            view.observer or view.observer_functions,
            (view.illuminant, view.temperature)
            if view.illuminant in _BY_TEMPERATURE
            else view.illuminant or view.illuminant_spectrum,
            profile,
        )

    def matches(self, other: "Conditions") -> bool:
        """Whether colours pass between these conditions and `other` unchanged."""
        alike = (self.observer, self.illuminant) == (other.observer, other.illuminant)
        # Tables of the same illuminant differ in the fourth decimal.
        return alike and bool(np.abs(np.subtract(self.white, other.white)).max() < 2e-3)

    def to_standard(self) -> list[Stage]:
        return self._conversion("c2sp")

    def from_standard(self) -> list[Stage]:
        return self._conversion("s2cp")

    def _conversion(self, name: str) -> list[Stage]:
        if self.profile is None or self.matches(STANDARD):
            return []
        if name not in usable_tags(self.profile):
            raise ProfileError(
                f"the profile has its own connection conditions but no {name} tag",
                remedy=f"give a profile with that tag as {option('source_pcc')} "
                f"or {option('target_pcc')}",
            )
        return models.table(self.profile, name, _XYZ, _XYZ)


STANDARD = Conditions()


def media_white(profile: Profile) -> tuple[float, ...]:
    """The medium's white as a share of the illuminant: the factors from relative to absolute."""
    # A v2 display profile records its unadapted white, to which the viewer has adapted.
    is_v2_display = profile.version < (4,) and profile.header.device_class == "mntr"
    if is_v2_display or "wtpt" not in usable_tags(profile):
        return (1, 1, 1)
    try:
        white = models.tristimulus(profile, "wtpt")
    except ProfileError:  # as good as absent, as in Little CMS
        return (1, 1, 1)
    if min(white) <= 0:
        raise ProfileError("the profile's media white is no colour; choose the relative intent")
    return tuple(np.divide(white, Conditions.of(profile).white))


def _normalise_white(white: tags.XYZNumber) -> tuple[float, ...]:
    if not all(0 < value < np.inf for value in white):
        raise ProfileError("the illuminant of the profile's connection conditions is no colour")
    return tuple(value / white[1] for value in white)
