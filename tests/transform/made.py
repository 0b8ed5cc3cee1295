"""Profiles of every shape, made for the tests. Their tables are crooked, so that a wrong
interpolation or encoding shows."""

import numpy as np

from embedkit.profile import Header, Profile, tags
from embedkit.profile.builders import common_tags

V2, V4, V5 = (2, 4, 0), (4, 4, 0), (5, 0, 0)
D50, D65, A = np.array([(0.9642, 1, 0.8249), (0.9505, 1, 1.0890), (1.0985, 1, 0.3558)])
CHANNELS = {"GRAY": 1, "2CLR": 2, "CMYK": 4, "5CLR": 5, "6CLR": 6}


def build(device_class, space, pcs, content, version=V4, **header):
    header = Header(device_class, space, pcs, version, **header)
    return Profile.build(header, {**common_tags("Made for a test"), **content})


def table(values, dtype=">u2"):
    values = np.asarray(values, float).ravel()
    if dtype[1] == "u":
        values = np.rint(values.clip(0, 1) * np.iinfo(dtype).max)
    return tags.Table(values.astype(dtype).tobytes(), dtype)


def clut(function, grid, dtype=">u2"):
    points = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in grid), indexing="ij"), -1)
    values = function(points)
    return tags.Clut(tuple(grid), values.shape[-1], table(values, dtype))


def crooked(grid, outputs, dtype=">u2", seed=0, top=1):
    """Random nodes from the middle of the range up to `top`."""
    rng = np.random.default_rng(seed)
    return clut(lambda x: top * rng.uniform(0.3, 0.7, (*x.shape[:-1], outputs)), grid, dtype)


def lut(kind, inputs, outputs, seed=0, top=1):
    """A table of this type, with every stage that the type has."""
    if kind in ("mft1", "mft2"):
        cls, dtype = (tags.Lut8, ">u1") if kind == "mft1" else (tags.Lut16, ">u2")
        before, after = (
            tuple(table(np.linspace(0, 1, 256) ** (1 + c / 8), dtype) for c in range(count))
            for count in (inputs, outputs)
        )
        return cls(before, crooked((4,) * inputs, outputs, dtype, seed, top), after)
    a_side, b_side = (inputs, outputs) if kind == "mAB " else (outputs, inputs)
    return (tags.LutAToB if kind == "mAB " else tags.LutBToA)(
        inputs,
        outputs,
        b_curves=(tags.Curve.from_gamma(1.125),) * b_side,
        matrix=(0.9, 0.05, 0, 0, 0.8, 0.1, 0.05, 0, 0.9, 0.01, 0.02, 0.03) if b_side == 3 else None,
        m_curves=(tags.Curve.from_samples([0, 0.3, 0.7, 1]),) * b_side,
        clut=crooked((3, 4, 5, 2, 3, 2)[:inputs], outputs, seed=seed, top=top),
        a_curves=(tags.ParametricCurve(0, (1.25,)),) * a_side,
    )


def lut_profile(space, pcs, kind):
    """An Output profile with different tables for each intent."""
    n = CHANNELS.get(space, 3)
    there, back = ("mAB ", "mBA ") if kind == "mAB " else (kind, kind)
    content = {"wtpt": tags.XYZ.of(0.85, 0.9, 0.7)}
    top = 0.5 if pcs == "XYZ " else 1  # where white is
    for i in range(3):
        content |= {f"A2B{i}": lut(there, n, 3, i, top), f"B2A{i}": lut(back, 3, n, i)}
    return build("prtr", space, pcs, content, V4 if kind == "mAB " else V2)


def ycc(space="RGB "):
    """Luma and chroma, as in Adobe's sYCC profile, which calls them RGB. Zeros are a dark green."""
    to_rgb = np.array([[1, 0, 1.402], [1, -0.344, -0.714], [1, 1.772, 0]])
    to_xyz = np.array([Profile.load("srgb").tags[f"{c}XYZ"].value for c in "rgb"]) / 2
    nodes = clut(lambda x: ((x - (0, 0.5, 0.5)) @ to_rgb.T).clip(0, 1) ** 2.2 @ to_xyz, (9,) * 3)
    ramps = (table([0, 1]),) * 3
    return build("spac", space, "XYZ ", {"A2B0": tags.Lut16(ramps, nodes, ramps)}, V2)


def link(source, target, kind="mft2"):
    content = {"A2B0": lut(kind, CHANNELS.get(source, 3), CHANNELS.get(target, 3))}
    return build("link", source, target, content)


def matrix_element(rows, offsets=None):
    outputs, inputs = np.shape(rows)
    offsets = tuple(offsets or [0.0] * outputs)
    return tags.MatrixElement(inputs, outputs, tuple(np.ravel(rows).tolist()), offsets)


def pipeline(*elements):
    return tags.MultiProcess(elements[0].inputs, elements[-1].outputs, elements)


def abstract(rows, offsets=None, space="Lab "):
    return build("abst", space, space, {"D2B0": pipeline(matrix_element(rows, offsets))})


def with_curve(curve, version=V4):
    """sRGB's primaries under another curve."""
    return Profile.load("srgb").edit({f"{c}TRC": curve for c in "rgb"}, version=version)


def codes(channels, count=1500):
    """8-bit pixels: every gray, deep shadows, and a scatter that reaches the cube's faces."""
    scatter = np.random.default_rng(1).integers(-40, 296, (count, channels)).clip(0, 255)
    grays = np.repeat(np.arange(256)[:, None], channels, axis=1)
    return np.concatenate([grays, scatter[: count // 4] // 12, scatter]).astype(np.uint8)


def encoding(white, illuminant, to_standard=None, space="XYZ "):
    """A `pcc ` profile. By default it adapts by scaling XYZ."""
    scale = D50 / white if to_standard is None else np.asarray(to_standard)
    none = tags.SpectralRange(), tags.Table(dtype=">f4")
    xyz = tags.XYZNumber(*white)
    content = {
        "wtpt": tags.XYZ.of(*white),
        "A2B1": tags.MultiProcess(3, 3),
        "B2A1": tags.MultiProcess(3, 3),
        "c2sp": pipeline(matrix_element(np.diag(scale))),
        "s2cp": pipeline(matrix_element(np.diag(1 / scale))),
        "svcn": tags.SpectralViewingConditions(1, *none, illuminant, 0, *none, xyz, xyz),
    }
    return build("spac", space, space, content, V5, subclass="pcc ", illuminant=xyz)
