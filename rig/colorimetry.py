"""sRGB, XYZ, CIELAB and CIEDE2000 on arrays whose last axis holds the three values.

These few formulas are written out because colour-science takes seconds to import. XYZ is relative to D50,
with Y = 1 for a perfect diffuser. float32 input stays float32; anything else is computed in float64.
"""

import numpy as np
from numpy.typing import ArrayLike

from rig.data_range import on_1

D50_XYZ = np.array([0.96422, 1.0, 0.82521])
D65_XYZ = np.array([0.95047, 1.0, 1.08883])

_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_KNEE = 6 / 29


def _floats(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def adaptation_matrix(from_white: ArrayLike, to_white: ArrayLike) -> np.ndarray:
    """The Bradford transform of XYZ column vectors from one white to another."""
    gains = (_BRADFORD @ np.asarray(to_white)) / (_BRADFORD @ np.asarray(from_white))
    return np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)


def _srgb_matrix() -> np.ndarray:
    primaries_xyz = np.array([[0.64, 0.30, 0.15], [0.33, 0.60, 0.06], [0.03, 0.10, 0.79]])
    return adaptation_matrix(D65_XYZ, D50_XYZ) @ (primaries_xyz * np.linalg.solve(primaries_xyz, D65_XYZ))


SRGB_TO_XYZ = _srgb_matrix()
"""Linear sRGB column vectors to XYZ, adapted to D50."""


def decode_srgb(encoded: ArrayLike) -> np.ndarray:
    """Encoded values on 0-1 to linear light."""
    encoded = _floats(encoded)
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def encode_srgb(linear: ArrayLike) -> np.ndarray:
    """Linear light to encoded values, clipped to 0-1."""
    linear = np.clip(_floats(linear), 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def xyz_to_lab(xyz: ArrayLike, white: ArrayLike = D50_XYZ) -> np.ndarray:
    """CIE 1976 L*a*b* of XYZ, not clipped at either end.

    The last axis holds X, Y and Z on the scale of `white`, which by default is D50 with Y = 1. Returns the
    same shape, with L* = 100 for the white.

    >>> xyz_to_lab([0.96422, 1.0, 0.82521]).round(2).tolist()
    [100.0, 0.0, 0.0]
    """
    xyz = _floats(xyz)
    ratio = xyz / np.asarray(white, xyz.dtype)
    f = np.where(ratio > _KNEE**3, np.cbrt(ratio), ratio / (3 * _KNEE**2) + 4 / 29)
    fx, fy, fz = np.moveaxis(f, -1, 0)
    return np.stack([116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz)], axis=-1)


def lab_to_xyz(lab: ArrayLike, white: ArrayLike = D50_XYZ) -> np.ndarray:
    """XYZ of CIE 1976 L*a*b*, which lies on the last axis.

    Returns the same shape, on the scale of `white`, which by default is D50 with Y = 1.

    >>> lab_to_xyz([50, 0, 0]).round(3).tolist()
    [0.178, 0.184, 0.152]
    """
    lightness, a, b = np.moveaxis(_floats(lab), -1, 0)
    fy = (lightness + 16) / 116
    f = np.stack([fy + a / 500, fy, fy - b / 200], axis=-1)
    return np.where(f > _KNEE, f * f * f, 3 * _KNEE**2 * (f - 4 / 29)) * np.asarray(white, f.dtype)


def srgb_to_lab(encoded: ArrayLike, *, data_range: float | None = None) -> np.ndarray:
    """Lab, for D50, of encoded sRGB. The last axis holds the channels, and the shape is kept.

    White is `data_range`. Without it, 1 is assumed, and values far above that give a `ScaleWarning`.

    >>> srgb_to_lab([1.0, 0.0, 0.0]).round().tolist()
    [54.0, 81.0, 70.0]
    """
    linear = decode_srgb(on_1(data_range, _floats(encoded)))
    return xyz_to_lab(linear @ SRGB_TO_XYZ.T.astype(linear.dtype))


def lab_to_srgb(lab: ArrayLike) -> np.ndarray:
    """Encoded sRGB, clipped to 0-1, of Lab for D50. The last axis holds the channels.

    >>> lab_to_srgb([50, 0, 0]).round(2).tolist()
    [0.47, 0.47, 0.47]
    """
    xyz = lab_to_xyz(lab)
    return encode_srgb(xyz @ np.linalg.inv(SRGB_TO_XYZ).T.astype(xyz.dtype))


def delta_e00(first: ArrayLike, second: ArrayLike, *, weigh_lightness: bool = True) -> np.ndarray:
    """The CIEDE2000 difference between Lab colours, after Sharma, Wu and Dalal (2005).

    The last axis holds L*, a* and b*, and the others broadcast. `weigh_lightness=False` sets S_L to 1.
    Returns ΔE00 without that axis.

    >>> round(float(delta_e00([50, 2.6772, -79.7751], [50, 0, -82.7485])), 4)
    2.0425
    """
    return np.linalg.norm(delta_e00_components(first, second, weigh_lightness=weigh_lightness), axis=-1)


def delta_e00_components(first: ArrayLike, second: ArrayLike, *, weigh_lightness: bool = True) -> np.ndarray:
    """Signed lightness, chroma and hue terms whose Euclidean length is CIEDE2000.

    The rotation term is folded into the last two by completing the square.
    """
    l1, a1, b1 = np.moveaxis(_floats(first), -1, 0)
    l2, a2, b2 = np.moveaxis(_floats(second), -1, 0)
    stretch = 1.5 - 0.5 * _chroma_share((np.hypot(a1, b1) + np.hypot(a2, b2)) / 2)
    c1, c2 = np.hypot(stretch * a1, b1), np.hypot(stretch * a2, b2)
    turn = 2 * np.pi
    h1, h2 = np.arctan2(b1, stretch * a1) % turn, np.arctan2(b2, stretch * a2) % turn
    hue_step = h2 - h1
    hue_step = np.where(np.abs(hue_step) > np.pi + 1e-12, hue_step - np.sign(hue_step) * turn, hue_step)
    hue, chroma = (h1 + hue_step / 2) % turn, (c1 + c2) / 2
    degree = np.pi / 180
    hue_weight = (
        1
        - 0.17 * np.cos(hue - 30 * degree)
        + 0.24 * np.cos(2 * hue)
        + 0.32 * np.cos(3 * hue + 6 * degree)
        - 0.20 * np.cos(4 * hue - 63 * degree)
    )
    from_mid = ((l1 + l2) / 2 - 50) ** 2
    d_lightness = (l2 - l1) / (1 + 0.015 * from_mid / np.sqrt(20 + from_mid) if weigh_lightness else 1)
    d_chroma = (c2 - c1) / (1 + 0.045 * chroma)
    d_hue = 2 * np.sqrt(c1 * c2) * np.sin(hue_step / 2) / (1 + 0.015 * chroma * hue_weight)
    coupling = -_chroma_share(chroma) * np.sin(60 * degree * np.exp(-(((hue / degree - 275) / 25) ** 2)))
    return np.stack([d_lightness, d_chroma + coupling * d_hue, np.sqrt(1 - coupling**2) * d_hue], axis=-1)


def _chroma_share(chroma: np.ndarray) -> np.ndarray:
    seventh = (chroma / 25) ** 7
    return np.sqrt(seventh / (seventh + 1))
