"""Joins a chain of profiles into one list of stages: ICC.1:2022 6.2, 6.3 and Annex D."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from embedkit.errors import ProfileError
from embedkit.profile import Cicp, ColorModel, DeviceClass, Profile
from embedkit.profile.colorimetry import PRIMARIES
from embedkit.profile.header import Intent
from embedkit.transform import cicp, models
from embedkit.transform.black_point import NO_BLACK, black_point, compensation, is_forced
from embedkit.transform.conditions import STANDARD, Conditions, media_white
from embedkit.transform.curves import Floats
from embedkit.transform.execution.optimiser import simplify
from embedkit.transform.execution.samples import CONNECTION_MODELS, Space
from embedkit.transform.stages import D50, Matrix, Stage, evaluate, lab_to_xyz, xyz_to_lab
from embedkit.wording import option


class Recipe(NamedTuple):
    """All that decides a transform. Profiles compare by content, so a recipe is a cache key."""

    chain: tuple[Profile | Cicp, ...]
    intent: Intent = "relative"
    bpc: bool = True
    source_pcc: Profile | None = None
    target_pcc: Profile | None = None
    gray: bool = False
    keep_black: bool = False
    ink_limit: float | None = None
    gamut: Literal["clip", "compress"] = "clip"
    paper: bool = False
    peak: float | None = None


class Linked(NamedTuple):
    source: Space
    stages: list[Stage]
    target: Space


@dataclass(frozen=True)
class _Member:
    """A chain's member: a `profile` whose tags are applied, or else the signal of its `space`."""

    space: Space
    profile: Profile | None = None
    conditions: Conditions = STANDARD

    @classmethod
    def of(cls, item: Profile | Cicp, intent: Intent, pcc: Profile | None) -> "_Member":
        if isinstance(item, Cicp):
            return cls(Space(ColorModel.YCBCR if item.matrix else ColorModel.RGB, 3, item))
        space = models.device_space(item)
        if (codes := _find_ruling_code_points(item, intent)) is not None:
            return cls(space._replace(signal=codes))
        return cls(space, item, Conditions.of(pcc or item))

    @property
    def is_link(self) -> bool:
        return models.is_link(self.profile)

    @property
    def far_space(self) -> Space:
        return models.far_space(self.profile) if self.profile else Space(ColorModel.XYZ, 3)

    @property
    def holds_hdr(self) -> bool:
        """Whether light above reference white has a place here."""
        signal = self.space.signal
        return signal.is_hdr if signal else self.space.model is ColorModel.XYZ

    def forward(
        self, intent: Intent, *, tone_map: bool = False, peak: float | None = None
    ) -> list[Stage]:
        if self.space.signal:
            return cicp.to_xyz(self.space.signal, tone_map=tone_map, peak=peak)
        assert self.profile
        return models.forward(self.profile, intent)

    def backward(self, intent: Intent) -> list[Stage]:
        if self.space.signal:
            return cicp.from_xyz(self.space.signal)
        assert self.profile
        return models.backward(self.profile, intent)

    def to_xyz(self, space: Space) -> list[Stage]:
        """From one of the member's connection spaces."""
        return lab_to_xyz(self.conditions.white) if space.model is ColorModel.LAB else []

    def from_xyz(self, space: Space) -> list[Stage]:
        return xyz_to_lab(self.conditions.white) if space.model is ColorModel.LAB else []

    def black(self, intent: Intent, *, as_target: bool = False) -> Floats:
        return black_point(self.profile, intent, as_target=as_target) if self.profile else NO_BLACK

    def media(self) -> Matrix:
        return Matrix.scaling(media_white(self.profile) if self.profile else (1, 1, 1))


def _find_ruling_code_points(profile: Profile, intent: Intent) -> Cicp | None:
    """The cicp tag rules for PQ and HLG, which tables only imitate, and where it stands alone.

    Where the tag names no primaries, the colorants may.
    """
    codes = profile.cicp
    if codes is None or profile.model not in (ColorModel.RGB, ColorModel.YCBCR, ColorModel.XYZ):
        return None
    names_primaries = codes.primaries in PRIMARIES.keys() - {cicp.UNSPECIFIED}
    has_shaper = models.has_shaper(profile)
    if not (codes.is_hdr and names_primaries) and (
        has_shaper or models.choose_table(profile, intent)
    ):
        primaries = codes.is_hdr and has_shaper and cicp.primaries_of(models.colorants(profile))
        if not primaries:
            return None
        codes = replace(codes, primaries=primaries)
    # Some writers copy the video's matrix into an RGB profile.
    return codes if profile.model is ColorModel.YCBCR else replace(codes, matrix=0)


def link(recipe: Recipe) -> Linked:
    overrides = {len(recipe.chain) - 1: recipe.target_pcc, 0: recipe.source_pcc}
    with np.errstate(all="ignore"):
        members = [
            _Member.of(item, recipe.intent, overrides.get(position))
            for position, item in enumerate(recipe.chain)
        ]
        linked = _link_members(members, recipe)
        if recipe.gray and linked.source.channels > 1:
            linked = _from_gray(linked)
        if linked.source.channels == 1 and linked.target.model is ColorModel.RGB:
            linked.stages.extend(_neutraliser(linked.stages))
        return linked._replace(stages=simplify(linked.stages))


def _link_members(members: list[_Member], recipe: Recipe) -> Linked:
    """After each member the colours are in its device space, or in a link's output space."""
    intent, first = recipe.intent, members[0]
    if first.is_link or len(members) == 1:
        stages, space = first.forward(intent), first.far_space
    else:
        stages, space = [], first.space

    presses = [at for at, member in enumerate(members[1:-1], 1) if not member.is_link]
    if recipe.paper and not presses:
        raise ValueError(f"{option('paper')} needs the profile of a press in {option('via')}")

    for position in range(1, len(members)):
        before, member = members[position - 1], members[position]
        if presses and position > presses[-1] and recipe.paper:
            intent = "absolute"
        takes_pcs = not member.is_link or member.space.model in CONNECTION_MODELS
        gives_pcs = not before.is_link or space.model in CONNECTION_MODELS
        # A proofing profile may be named twice, once for each direction.
        is_repeat = 1 < position < len(members) - 1 and member == before and not member.is_link
        if takes_pcs and gives_pcs and not is_repeat:
            if not before.is_link:
                stages += before.forward(intent, tone_map=not member.holds_hdr, peak=recipe.peak)
            adaptation = _adaptation(before, member, intent, recipe.bpc)
            # A proof shows what the press prints, so the way out of the press compresses nothing.
            is_proof = position - 1 in presses and before.space.model is not ColorModel.RGB
            if recipe.gamut == "compress" and not is_proof:
                given = [*stages, *before.to_xyz(before.far_space), *adaptation]
                compressed = _compress(first.space, given, member, intent)
            else:
                compressed = None
            stages = compressed or stages + _connection(before, member, adaptation)
            if not member.is_link:
                stages += member.backward(intent)
        elif member.space[:2] != space[:2]:
            raise ProfileError(
                f"profile {position + 1} of the chain takes {member.space.model.label} values, "
                f"but the one before it gives {space.model.label}",
                remedy="a DeviceLink needs profiles of its own two colour models on either side "
                f"({option('from_')} and {option('to')})",
            )
        if member.is_link:
            stages += member.forward(intent)
        space = member.far_space if member.is_link else member.space
    return Linked(first.space, stages, space)


def _compress(
    source: Space, given: list[Stage], target: _Member, intent: Intent
) -> list[Stage] | None:
    """From the source to the target's PCS, by way of `given`. None if there is nothing to do."""
    if target.is_link or target.space.model in CONNECTION_MODELS:
        return None
    if min(source.channels, target.space.channels) < 3:
        return None
    from embedkit.transform.gamut import compress_gamut

    to_d50 = Matrix.scaling(np.divide(D50, target.conditions.white))
    shown = [*target.forward(intent), *target.to_xyz(target.far_space), to_d50]
    stages = compress_gamut(source, [*given, to_d50], target.space, shown)
    return stages and [*stages, to_d50.inverse(), *target.from_xyz(target.far_space)]


def _connection(source: _Member, target: _Member, adaptation: list[Stage]) -> list[Stage]:
    """From the PCS of one member to that of the next."""
    given, taken = source.far_space, target.space if target.is_link else target.far_space
    if given.model is taken.model and not adaptation:
        return []
    return [*source.to_xyz(given), *adaptation, *target.from_xyz(taken)]


def _adaptation(source: _Member, target: _Member, intent: Intent, bpc: bool) -> list[Stage]:
    """In XYZ: from the black, the white and the conditions of one member to those of the next."""
    is_device_link = target.profile and target.profile.device_class is DeviceClass.LINK
    is_absolute = intent == "absolute" and not is_device_link
    blacks = [] if is_absolute or is_device_link else _black_scaling(source, target, intent, bpc)

    stages: list[Stage] = []
    if blacks or not source.conditions.matches(target.conditions):
        stages = [*source.conditions.to_standard(), *blacks, *target.conditions.from_standard()]
    if is_absolute and not _is_negligible(source.media().then(target.media().inverse())):
        stages = [source.media(), *stages, target.media().inverse()]
    return stages


def _black_scaling(source: _Member, target: _Member, intent: Intent, bpc: bool) -> list[Stage]:
    if not (bpc or (target.profile and is_forced(target.profile, intent))):
        return []
    scaling = compensation(source.black(intent), target.black(intent, as_target=True))
    return [] if _is_negligible(scaling) else [scaling]


def _is_negligible(scaling: Matrix) -> bool:
    """Little CMS's test, which spares a trip through XYZ where whites or blacks barely differ."""
    return bool(np.abs(scaling.rows - np.eye(3)).sum() + np.abs(scaling.offset).sum() / 2 < 0.002)


def _from_gray(linked: Linked) -> Linked:
    """Feed one channel to a source of three, as its neutrals."""
    model, _, signal = linked.source
    if signal and signal.matrix:
        spread = Matrix([[1], [0], [0]], [0, 128 / 255, 128 / 255])
    elif signal or model is ColorModel.RGB:
        spread = Matrix(np.ones((3, 1)))
    else:
        raise ProfileError(f"a {model.label} profile cannot describe gray pixels")
    return Linked(Space(ColorModel.GRAY, 1, signal), [spread, *linked.stages], linked.target)


def _neutraliser(stages: list[Stage]) -> list[Stage]:
    """Where grays come out neutral but for the rounding in the profiles, make them exactly so."""
    ramp = evaluate(stages, np.linspace(0, 1, 33)[None])
    return [Matrix([[0, 1, 0]] * 3)] if np.ptp(ramp, axis=0).max() < 0.5 / 255 else []
