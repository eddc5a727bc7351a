"""Printing in dots: clustered screens at the usual angles, mixed by Neugebauer's equations."""

import cv2
import numpy as np

SOLID_INKING = np.array([1.3, 1.3, 1.3, 2.4], np.float32)
"""How much cyan, magenta, yellow and black a dot holds."""
OVERPRINTS = SOLID_INKING * np.array(list(np.ndindex(2, 2, 2, 2)), np.float32)
"""The inks of bare paper, and of the fifteen ways in which dots can lie on it."""
PIXELS_PER_LINE = 2.6
"""On a coarser grid, the beats between two screens would fold down into false bands."""

_ANGLES_DEG = (15, 75, 0, 45)


def screen(
    inks: np.ndarray, lines_per_px: float, spread_px: float, random: np.random.Generator
) -> np.ndarray:
    """The share of each pixel that each ink's dots cover, for the tone that `inks` would give as dyes.

    Only a screen's fundamental is drawn. Paper and lens take its harmonics away long before a sensor.
    """
    y, x = np.ogrid[: inks.shape[0], : inks.shape[1]]
    passed = np.exp(-2 * (np.pi * spread_px * lines_per_px) ** 2)
    planes = []
    for ink, solid, angle in zip(cv2.split(inks), SOLID_INKING, np.radians(_ANGLES_DEG), strict=True):
        area = np.minimum((1 - np.exp(np.float32(-np.log(10)) * ink)) / (1 - 10**-solid), 1)
        ripple = np.zeros_like(area)
        for turn in (angle, angle + np.pi / 2):
            across, down = 2 * np.pi * lines_per_px * np.array([np.cos(turn), np.sin(turn)])
            phase = down * y + random.uniform(0, 2 * np.pi)
            ripple += np.cos((across * x).astype(np.float32) + phase.astype(np.float32))
        # At half tone the dots form a chequerboard, whose two fundamentals are 4/π² each.
        depth = np.minimum(area, 1 - area) * np.float32(min(8 / np.pi**2 * passed, 0.5))
        planes.append(area + depth * ripple)
    return cv2.merge(planes)


def overprint_shares(areas: np.ndarray) -> np.ndarray:
    """Demichel's share of the surface for each of `OVERPRINTS`, along the last axis."""
    flat = areas.reshape(-1, 4).T
    shares = np.ones((1, flat.shape[1]), np.float32)
    for area in flat[::-1]:
        inked = shares * area
        shares = np.concatenate([shares - inked, inked])
    return shares.T.reshape(*areas.shape[:-1], len(OVERPRINTS))
