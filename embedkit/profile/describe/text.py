"""The value of a tag in a few lines of plain words."""

from collections.abc import Iterable, Sequence
from itertools import islice
from math import log

from embedkit.profile import registry, tags
from embedkit.profile.describe.vendors import vendor_lines
from embedkit.profile.profile import Profile
from embedkit.profile.spaces import ColorModel

_MOST_LINES = 8
_MOST_NUMBERS = 12
_LONGEST_LINE = 240

_FORMULAS = (
    "x^g",
    "(ax + b)^g from -b/a on, else 0",
    "(ax + b)^g + c from -b/a on, else c",
    "(ax + b)^g from d on, else cx",
    "(ax + b)^g + e from d on, else cx + f",
)


def describe_value(value: tags.TagValue, profile: Profile) -> str:
    """Lines that are short, few, and free of anything that a terminal would act on."""
    lines = list(islice(_lines(value, profile), _MOST_LINES + 1))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = ["..."]
    return "\n".join(
        escape_text(line[:_LONGEST_LINE]) + "..." * (len(line) > _LONGEST_LINE) for line in lines
    )


def escape_text(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _lines(value: tags.TagValue, profile: Profile) -> Iterable[str]:
    match value:
        case tags.MultiLocalizedText() if len(value.records) > 1:
            return [*value.text.splitlines(), f"(in {len(value.records)} languages)"]
        case tags.Text() | tags.TextDescription() | tags.MultiLocalizedText():
            return value.text.expandtabs().splitlines()
        case tags.Curve() | tags.ParametricCurve():
            return _curve(value)
        case tags.Lut8() | tags.Lut16() | tags.LutAToB() | tags.LutBToA() | tags.MultiProcess():
            stages = ", ".join(_stages(value)) or "nothing changed"
            return [f"{value.inputs} to {value.outputs} channels: {stages}"]
        case tags.S15Fixed16Array() if len(value.values) == 9:
            return [" ".join(f"{n:8.5f}" for n in value.values[i : i + 3]) for i in (0, 3, 6)]
        case tags.S15Fixed16Array() | tags.U16Fixed16Array():
            return [_numbers(value.values)]
        case tags.NumberArray():
            return [_numbers(value.table)]
        case tags.ColorantOrder():
            return [_numbers(value.order)]
        case tags.NamedColors() | tags.LegacyNamedColors():
            colors = value.colors[:_MOST_LINES]
            named = (_color(each, profile, value.prefix, value.suffix) for each in colors)
            return [f"{len(value.colors):,} colours", *named]
        case tags.ColorantTable():
            return (_color(each, profile) for each in value.colors)
        case tags.RawTag() if known := vendor_lines(value):
            return known
        case tags.RawTag() | tags.Data(binary=True):
            return [f"{len(value.data):,} bytes of data"]
    return _colorimetry(value) or _provenance(value) or _device(value) or ["empty"]


def _curve(curve: tags.ToneCurve) -> list[str]:
    if isinstance(curve, tags.ParametricCurve):
        if curve.function == 0:
            return [f"gamma {curve.parameters[0]:.4g}"]
        values = zip("gabcdef", curve.parameters, strict=False)
        return [_FORMULAS[curve.function], ", ".join(f"{name} {n:.5g}" for name, n in values)]
    if curve.gamma is not None:
        return [f"gamma {curve.gamma:.4g}"]
    middle = curve(0.5)
    like = f", like gamma {log(middle, 0.5):.2f} at the middle" if 0 < middle < 1 else ""
    return [f"{len(curve.table):,} samples{like}"]


def _stages(
    value: tags.Lut8 | tags.Lut16 | tags.LutAToB | tags.LutBToA | tags.MultiProcess,
) -> list[str]:
    if isinstance(value, tags.MultiProcess):
        return [_element(element) for element in value.elements]
    clut = _clut(value.clut) if value.clut else ""
    if isinstance(value, tags.Lut8 | tags.Lut16):
        before, after = len(value.input_tables[0]), len(value.output_tables[0])
        stages = [f"curves of {before:,} samples", clut, f"curves of {after:,} samples"]
    else:
        present = value.a_curves, value.clut, value.m_curves, value.matrix, value.b_curves
        names = "A curves", clut, "M curves", "matrix", "B curves"
        stages = [name for name, stage in zip(names, present, strict=True) if stage]
        if value.b_is_input:
            stages.reverse()
    return [stage for stage in stages if stage]


def _element(element: tags.Element) -> str:
    match element:
        case tags.CurveSetElement():
            return "curves"
        case tags.MatrixElement():
            return f"{element.outputs}x{element.inputs} matrix"
        case tags.ClutElement():
            return _clut(element.clut)
        case tags.TintArrayElement():
            return f"{len(element.array.table) // element.outputs:,} tints"
    return element.name


def _clut(clut: tags.Clut) -> str:
    kind = "float" if clut.table.scale == 1 else "integer"
    return f"{'x'.join(map(str, clut.grid))} CLUT of {8 * clut.table.item_size}-bit {kind}s"


def _color(color: tags.NamedColor, profile: Profile, prefix: str = "", suffix: str = "") -> str:
    parts = []
    if color.pcs and profile.pcs is ColorModel.XYZ:
        parts.append(f"XYZ {_numbers([n / 0x8000 for n in color.pcs])}")
    elif color.pcs:
        lightness, a, b = color.pcs
        parts.append(f"Lab {lightness * 100 / 0xFF00:.1f} {a / 256 - 128:.1f} {b / 256 - 128:.1f}")
    if color.device:
        parts.append(f"device {_numbers(color.device)}")
    return f"{prefix}{color.name}{suffix}: {', '.join(parts)}"


def _colorimetry(value: tags.TagValue) -> list[str]:
    match value:
        case tags.XYZ():
            return [_xyz(each) for each in value.values[: _MOST_LINES + 1]]
        case tags.Chromaticity():
            name = registry.COLORANT_TYPES.get(value.colorant_type, ("custom",))[0]
            return [f"{name}: " + ", ".join(f"({x:.4f}, {y:.4f})" for x, y in value.channels)]
        case tags.CodePoints(codes):
            extent = "full" if codes.full_range else "narrow"
            return [
                f"{codes}: primaries {codes.primaries}, transfer {codes.transfer}, "
                f"matrix {codes.matrix}, {extent} range"
            ]
        case tags.Measurement():
            return [
                _conditions(value),
                f"geometry {_label(registry.GEOMETRIES, value.geometry)}, flare {value.flare:.1%}",
                f"backing {_xyz(value.backing)}",
            ]
        case tags.ViewingConditions() | tags.SpectralViewingConditions():
            white, surround = _xyz(value.illuminant_xyz), _xyz(value.surround_xyz)
            return [_conditions(value), f"white {white}", f"surround {surround}"]
    return []


def _conditions(
    value: tags.Measurement | tags.ViewingConditions | tags.SpectralViewingConditions,
) -> str:
    illuminant = f"illuminant {_label(registry.ILLUMINANTS, value.illuminant)}"
    if isinstance(value, tags.ViewingConditions):
        return illuminant
    return f"{illuminant}, observer {_label(registry.OBSERVERS, value.observer)}"


def _provenance(value: tags.TagValue) -> list[str]:
    match value:
        case tags.Data():
            return value.data.rstrip(b"\0").decode("latin-1").splitlines()
        case tags.DateTime():
            return [str(value.value)]
        case tags.Signature():
            return [registry.TECHNOLOGIES.get(value.value, value.value or "none")]
        case tags.Dictionary():
            return [f"{entry.name}: {entry.value or ''}" for entry in value.entries]
        case tags.ProfileSequence():
            names = (
                f"{each.manufacturer_name.text} {each.model_name.text}" for each in value.profiles
            )
            return [f"{n}. {name.strip() or 'unnamed'}" for n, name in enumerate(names, 1)]
        case tags.ProfileSequenceIds():
            return [f"{md5.hex()} {name.text}" for md5, name in value.profiles]
    return []


def _device(value: tags.TagValue) -> list[str]:
    match value:
        case tags.CrdInfo():
            return [
                value.product,
                *(f"intent {n}: {name}" for n, name in enumerate(value.names) if name),
            ]
        case tags.DeviceSettings():
            return [
                f"{platform}: " + ", ".join(setting.name for setting in combination)
                for platform, combinations in value.platforms
                for combination in combinations
            ]
        case tags.ResponseCurveSet():
            return [f"{value.channels} channels in {curve.unit!r} units" for curve in value.curves]
        case tags.Screening():
            unit = "inch" if value.flags & 2 else "cm"
            return [
                f"{lines:g} lines/{unit} at {angle:g} degrees, {_label(registry.SPOT_SHAPES, spot)}"
                for lines, angle, spot in value.screens
            ]
        case tags.UcrBg():
            curves = [f"UCR {_numbers(value.ucr)}", f"BG {_numbers(value.bg)}"]
            return [*curves, *value.description.splitlines()]
    return []


def _xyz(value: tags.XYZNumber) -> str:
    total = sum(value)
    chromaticity = f" (x {value.x / total:.4f}, y {value.y / total:.4f})" if min(value) > 0 else ""
    return f"X {value.x:.5f}, Y {value.y:.5f}, Z {value.z:.5f}{chromaticity}"


def _numbers(values: Sequence[float] | tags.Table) -> str:
    first = islice(values, _MOST_NUMBERS)
    shown = " ".join(str(n) if isinstance(n, int) else f"{n:.5g}" for n in first)
    return f"{shown} ... ({len(values):,} in all)" if len(values) > _MOST_NUMBERS else shown


def _label(meanings: Sequence[str], code: int) -> str:
    return meanings[code] if code < len(meanings) else f"number {code}"
