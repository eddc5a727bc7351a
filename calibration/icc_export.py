"""A profile as an ICC version 2 input profile (ICC.1:2001-04), which every editor reads."""

import struct
from datetime import datetime

import numpy as np

from calibration.models.shaper import compress, expand
from calibration.profile import Profile

_GRID, _CURVE_POINTS = 49, 4096
_PCS_WHITE = (0.9642, 1.0, 0.8249)


def icc_bytes(profile: Profile, name: str = "printrig") -> bytes:
    """The profile as the bytes of an ICC version 2 input profile, whose description begins with `name`.

    It takes a scanner's own values, or for a camera the linear RGB that `digitize --linear` writes. Colours
    stay relative to a perfect diffuser, so the media white is D50 and all intents agree.
    """
    description = f"{name} ({profile.fit.model}, cross-validated mean dE00 {profile.accuracy.mean:.2f})"
    tags = {
        b"desc": _description(description),
        b"cprt": b"text" + bytes(4) + b"No copyright is claimed\0",
        b"wtpt": b"XYZ " + bytes(4) + _fixed(*_PCS_WHITE),
        b"A2B0": _lut16(profile),
    }
    offset, directory, body = 128 + 4 + 12 * len(tags), b"", b""
    for signature, content in tags.items():
        directory += signature + struct.pack(">II", offset + len(body), len(content))
        body += content + bytes(-len(content) % 4)
    created = datetime.fromisoformat(profile.provenance.created).timetuple()[:6]
    header = struct.pack(
        ">I4x4s4s4s4s6H4s", offset + len(body), b"\x02\x40\0\0", b"scnr", b"RGB ", b"Lab ", *created, b"acsp"
    )
    header = (header.ljust(68, b"\0") + _fixed(*_PCS_WHITE)).ljust(128, b"\0")
    return header + struct.pack(">I", len(tags)) + directory + body


def _fixed(*values: float) -> bytes:
    return struct.pack(f">{len(values)}i", *(round(value * 65536) for value in values))


def _description(text: str) -> bytes:
    ascii_text = text.encode("ascii", "replace") + b"\0"
    return b"desc" + bytes(4) + struct.pack(">I", len(ascii_text)) + ascii_text + bytes(78)


def _lut16(profile: Profile) -> bytes:
    """Input curves take device values to the compressed axis, on which Lab is nearly linear between nodes."""
    ramp = np.repeat(np.linspace(0, 1, _CURVE_POINTS)[:, None], 3, axis=1)
    compressed = compress(ramp if profile.device.capture else profile.device.linear(ramp))
    low, high = compressed[0], compressed[-1]
    axes = expand(np.linspace(low, high, _GRID))
    lab = profile.to_lab(np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1))
    encoded = (lab + np.array([0, 128, 128])) * [652.8, 256, 256]
    curves = 65535 * (compressed - low) / (high - low)
    tables = (curves.T, encoded, np.tile([0, 65535], 3))
    return (
        b"mft2"
        + struct.pack(">4x3Bx", 3, 3, _GRID)
        + _fixed(*np.eye(3).flat)
        + struct.pack(">HH", _CURVE_POINTS, 2)
        + b"".join(np.clip(np.rint(table), 0, 65535).astype(">u2").tobytes() for table in tables)
    )
