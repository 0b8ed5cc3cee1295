"""A transform as a v4 DeviceLink profile: ICC.1:2022 8.6 and 10.12."""

from collections.abc import Iterator, Sequence

import numpy as np

from embedkit.operations.export.sampling import (
    OUTPUT_STEPS,
    Parts,
    evaluate_ramps,
    find_powers,
    sample,
    wrap_in_encodings,
)
from embedkit.profile import Cicp, ColorModel, Header, Profile, tags
from embedkit.profile.builders import NO_COPYRIGHT
from embedkit.profile.header import INTENTS, Intent, space_signature
from embedkit.transform.curves import IDENTITY, Floats, Power
from embedkit.transform.linking import Linked
from embedkit.transform.stages import Matrix, Stage

_POINTS = {1: 255, 2: 129, 3: 65, 4: 33}
_MOST_NODES = 1_200_000
_CURVE_POINTS = 4096
_SHAPER_POINTS = 16 * 255 + 1  # so that every 8-bit code falls on a point


def make_device_link(
    linked: Linked, chain: Sequence[Profile | Cicp], title: str, intent: Intent, grid: int | None
) -> bytes:
    source, _, target = linked
    content: dict[str, tags.TagValue | str] = {
        "desc": title,
        "cprt": "; ".join(dict.fromkeys(_copyrights(chain))) or NO_COPYRIGHT,
        "pseq": tags.ProfileSequence(tuple(map(_describe_member, chain))),
        "A2B0": _make_matrix_lut(linked) or _make_grid_lut(linked, grid),
    }
    for name, space, end in (("clrt", source, chain[0]), ("clot", target, chain[-1])):
        if space.model is ColorModel.MULTICHANNEL:
            content[name] = _colorants(end, space.channels)
    spaces = (space_signature(each.model, each.channels) for each in (source, target))
    header = Header("link", next(spaces), next(spaces), rendering_intent=INTENTS.index(intent))
    return bytes(Profile.build(header, content))


def _make_matrix_lut(linked: Linked) -> tags.LutAToB | None:
    """Curves alone, or curves on both sides of a matrix, are stored as they are."""
    head, core, tail = Parts.of(wrap_in_encodings(linked))
    inputs, outputs = linked.source.channels, linked.target.channels
    if not core:
        return tags.LutAToB(inputs, outputs, _curves(head, inputs, _CURVE_POINTS))
    matrix = core[0]
    if len(core) > 1 or not isinstance(matrix, Matrix) or matrix.rows.shape != (3, 3):
        return None
    # A table clips what passes between its stages to 0..1, which must lose nothing.
    light, ends = evaluate_ramps(head, 3, 256), evaluate_ramps(tail, 3, 2)
    if np.abs(light - 0.5).max() > 0.501 or np.abs(ends.clip(0, 1) - (0, 1)).max() > 0.001:
        return None
    numbers = (*matrix.rows.ravel().tolist(), *matrix.offset.tolist())
    before, after = (_curves(stages, 3, _CURVE_POINTS) for stages in (head, tail))
    return tags.LutAToB(3, 3, after, numbers, before)


def _make_grid_lut(linked: Linked, grid: int | None) -> tags.LutAToB:
    inputs, outputs = linked.source.channels, linked.target.channels
    points = grid or _POINTS.get(inputs) or int(_MOST_NODES ** (1 / inputs))
    # Inks get no output curves: a mean of nodes within an ink limit is then within it too.
    is_light = linked.target.model in (ColorModel.RGB, ColorModel.GRAY)
    before, nodes, after = sample(linked, points, exact_grid=bool(grid), output_curves=is_light)
    if linked.target.model is ColorModel.CMYK:  # rounding up could pass the limit
        nodes = np.floor(nodes * 0xFFFF + 0.01) / 0xFFFF
    return tags.LutAToB(
        inputs,
        outputs,
        a_curves=_curves(before, inputs, _SHAPER_POINTS),
        clut=tags.Clut(nodes.shape[:-1], outputs, _table(nodes)),
        b_curves=_curves(after, outputs, OUTPUT_STEPS + 1),
    )


def _curves(stages: Sequence[Stage], channels: int, points: int) -> tuple[tags.ToneCurve, ...]:
    if not stages:
        return (tags.Curve(),) * channels
    if powers := find_powers(stages):
        return tuple(map(_to_parametric, powers))
    return tuple(tags.Curve(_table(ramp)) for ramp in evaluate_ramps(stages, channels, points))


def _to_parametric(curve: Power) -> tags.ToneCurve:
    if curve in (IDENTITY, Power(curve.g)):
        return tags.ParametricCurve(0, (curve.g,))
    return tags.ParametricCurve(4, (curve.g, curve.a, curve.b, curve.c, curve.d, curve.e, curve.f))


def _table(values: Floats) -> tags.Table:
    return tags.Table(np.rint(values.clip(0, 1) * 0xFFFF).astype(">u2").tobytes())


def _copyrights(chain: Sequence[Profile | Cicp]) -> Iterator[str]:
    """A link is derived from its profiles, so their notices go with it."""
    for member in chain:
        if isinstance(member, Profile) and member.copyright not in ("", NO_COPYRIGHT):
            yield member.copyright


def _describe_member(member: Profile | Cicp) -> tags.ProfileDescription:
    header = member.header if isinstance(member, Profile) else Header("", "")
    name = member.description if isinstance(member, Profile) else f"CICP {member}"
    # Readers disagree on the padding after a name, and an even length needs none.
    name += " " * (len(name.encode("utf-16-be", "replace")) // 2 % 2)
    maker, model = (tags.MultiLocalizedText.of(text) for text in ("", name))
    return tags.ProfileDescription(
        header.manufacturer, header.model, header.attributes, "", maker, model
    )


def _colorants(end: Profile | Cicp, channels: int) -> tags.ColorantTable:
    """A link's colorants are in Lab. Without Lab colorants in the profile, number the channels."""
    own = end.tags.get("clrt") if isinstance(end, Profile) and end.pcs is ColorModel.LAB else None
    if isinstance(own, tags.ColorantTable) and len(own.colors) == channels:
        return own
    names = (f"Colorant {number + 1}" for number in range(channels))
    return tags.ColorantTable(tuple(tags.NamedColor(name, (0, 0x8000, 0x8000)) for name in names))
