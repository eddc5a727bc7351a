"""ICC profiles, applied at full depth by Little CMS."""

import hashlib
import struct
from collections.abc import Sequence
from functools import cache

import imagecodecs
import numpy as np

from rig.colorimetry import decode_srgb, srgb_to_lab
from rig.errors import InputError

SRGB_PRIMARIES_XY = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
P3_PRIMARIES_XY = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
BT2020_PRIMARIES_XY = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046)
D65_XY = (0.3127, 0.3290)

# The code points of ITU-T H.273, by which PNG, HEIC and ICC profiles name a colour space. 2 is "unspecified".
_CODED_PRIMARIES = {
    1: (SRGB_PRIMARIES_XY, D65_XY),
    4: ((0.67, 0.33, 0.21, 0.71, 0.14, 0.08), (0.310, 0.316)),
    5: ((0.64, 0.33, 0.29, 0.60, 0.15, 0.06), D65_XY),
    6: ((0.630, 0.340, 0.310, 0.595, 0.155, 0.070), D65_XY),
    7: ((0.630, 0.340, 0.310, 0.595, 0.155, 0.070), D65_XY),
    9: (BT2020_PRIMARIES_XY, D65_XY),
    11: (P3_PRIMARIES_XY, (0.314, 0.351)),
    12: (P3_PRIMARIES_XY, D65_XY),
    22: ((0.630, 0.340, 0.295, 0.605, 0.155, 0.077), D65_XY),
}
# None is sRGB's curve. Video's (1, 6, 14, 15) describe a camera, not a display, and are shown with it too.
_CODED_GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0} | dict.fromkeys((1, 2, 6, 13, 14, 15))
_HDR_CURVES = {16: "PQ", 18: "HLG"}
_HEADER_BYTES = 128
_SPACES = {b"RGB ": "rgb", b"GRAY": "grey", b"CMYK": "cmyk", b"Lab ": "lab"}
_RELATIVE_COLORIMETRIC = 1
# The many profiles that are called sRGB differ from one another by less than this.
_SAME_COLOUR_DELTA_E = 0.3


@cache
def builtin_profile(name: str) -> bytes:
    """One of Little CMS's own: `srgb`, `adobergb` or `lab4`."""
    profile = bytearray(imagecodecs.cms_profile(name))
    # A fixed creation date, so that the same picture is always written as the same bytes.
    profile[24:36] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()
    return bytes(profile)


def rgb_profile(
    primaries_xy: Sequence[float], *, white_xy: Sequence[float] = D65_XY, gamma: float | None = None
) -> bytes:
    """A profile for a file that names its colour space in another way. No gamma means sRGB's curve."""
    primaries = [value for x, y in np.reshape(primaries_xy, (3, 2)) for value in (x, y, 1.0)]
    curve = decode_srgb(np.linspace(0, 1, 4096)).astype(np.float32)
    tone = {"transferfunction": curve} if gamma is None else {"gamma": gamma}
    try:
        return imagecodecs.cms_profile("rgb", whitepoint=[*white_xy, 1.0], primaries=primaries, **tone)
    except imagecodecs.CmsError as error:
        raise InputError(
            "names primaries that make no colour space", advice="Assign the right profile and save it again."
        ) from error


def code_point_profile(primaries: int | None, curve: int | None) -> bytes | None:
    """A profile for ITU-T H.273's code points, or None if they are not known. Raises InputError for HDR."""
    _refuse_hdr(curve)
    if primaries not in _CODED_PRIMARIES or curve not in _CODED_GAMMAS:
        return None
    primaries_xy, white_xy = _CODED_PRIMARIES[primaries]
    return rgb_profile(primaries_xy, white_xy=white_xy, gamma=_CODED_GAMMAS[curve])


def _refuse_hdr(curve: int | None) -> None:
    if curve in _HDR_CURVES:
        raise InputError(
            f"is an HDR picture ({_HDR_CURVES[curve]})", advice="Export it in the standard dynamic range."
        )


def profile_digest(profile: bytes) -> str:
    """SHA-256 of the profile without its header, whose date, flags and intent programs rewrite."""
    return hashlib.sha256(profile[_HEADER_BYTES:]).hexdigest()


def profile_name(profile: bytes) -> str | None:
    """The profile's description of itself, in its first language."""
    tag = _tag(profile, b"desc")
    if tag.startswith(b"mluc"):
        length, start = int.from_bytes(tag[20:24]), int.from_bytes(tag[24:28])
        name = tag[start : start + length].decode("utf-16-be", "replace")
    else:
        name = tag[12:].decode("latin-1")
    return name.partition("\0")[0].strip()[:200] or None


def _tag(profile: bytes, signature: bytes) -> bytes:
    count = int.from_bytes(profile[_HEADER_BYTES : _HEADER_BYTES + 4])
    table = profile[_HEADER_BYTES + 4 :][: 12 * min(count, 1000)]
    for name, start, length in struct.iter_unpack(">4sII", table[: len(table) // 12 * 12]):
        if name == signature:
            return profile[start : start + length]
    return b""


def profile_space(profile: bytes) -> str:
    """The kind of device values that the profile describes."""
    if profile[36:40] != b"acsp":
        raise damaged_profile()
    return _SPACES.get(profile[16:20], "other")


def device_to_lab(device: np.ndarray, profile: bytes) -> np.ndarray:
    """Rows × columns × channels to float32 Lab, by the relative colorimetric intent."""
    space = profile_space(profile)
    if space == "grey":
        device = device[..., 0]
    elif space == "cmyk" and device.dtype.kind == "f":
        device = device * 100  # Little CMS takes floating-point inks as percentages.
    try:
        lab = imagecodecs.cms_transform(
            np.ascontiguousarray(device),
            profile,
            builtin_profile("lab4"),
            colorspace="gray" if space == "grey" else space,
            planar=False,
            outcolorspace="lab",
            outplanar=False,
            outdtype=np.float32,
            intent=_RELATIVE_COLORIMETRIC,
        )
    except imagecodecs.CmsError as error:
        raise damaged_profile() from error
    return lab.reshape(*device.shape[:2], 3)


def is_srgb(profile: bytes) -> bool:
    """Whether the profile gives sRGB's colours, whatever its name. Raises if it cannot be applied."""
    _refuse_hdr(int.from_bytes(_tag(profile, b"cicp")[9:10]))
    channels = {"grey": 1, "rgb": 3, "cmyk": 4}[profile_space(profile)]
    steps = np.array([0, 8, 32, 64, 128, 192, 255], np.uint8)
    probe = np.stack(np.meshgrid(*[steps] * channels), axis=-1).reshape(len(steps), -1, channels)
    lab = device_to_lab(probe, profile)
    if not np.isfinite(lab).all():
        raise damaged_profile()
    if channels == 4:
        return False
    expected = srgb_to_lab(np.broadcast_to(probe, lab.shape) / 255)
    return bool(np.linalg.norm(lab - expected, axis=-1).max() < _SAME_COLOUR_DELTA_E)


def damaged_profile() -> InputError:
    return InputError("has a damaged ICC profile", advice="Assign the right profile and save it again.")
