"""Papers with one fault at a time, on four presses that work in ink, light or Lab.

None shares code or a formula with the fit, which blurs RGB and then looks it up in a table.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from skimage import color

from rig.formats.picture import Picture

PIXELS_PER_MM = 8.0
PRESSES = ("dye", "offset", "inkjet", "proof")
_MARGIN_MM = 2.0
# The density of each ink in red, green and blue, as a share of its whole. Each column sums to one.
_ABSORPTION = np.array([[0.90, 0.07, 0.02], [0.09, 0.88, 0.08], [0.01, 0.05, 0.90]], np.float32)
_SCREEN_PER_MM, _SCREEN_ANGLES_DEG = 5.9, (15, 75, 0, 45)


@dataclass(frozen=True)
class Stock:
    """A good paper, unless told otherwise."""

    spread_mm: float = 0.04
    grain: float = 0.01
    """This, the mottle and the banding are standard deviations, as shares of the ink."""
    mottle: float = 0.0
    banding: float = 0.0
    band_period_mm: float = 4.0
    dmax: float = 2.1
    chroma: float = 1.0
    paper_l: float = 95.0
    paper_b: float = 0.0
    specks_per_dm2: float = 0.0
    speck_mm: float = 0.4
    misregistration_mm: float = 0.0
    """Of cyan. On the four-colour press it is of magenta, since a warm picture has no cyan there."""
    seed: int = 0

    def but(self, **changes):
        return replace(self, **changes)


STEPS = {
    "ink spread": ("spread_mm", (0.06, 0.09, 0.14, 0.22)),
    "grain": ("grain", (0.025, 0.05, 0.09, 0.15)),
    "mottle": ("mottle", (0.012, 0.025, 0.05, 0.09)),
    "banding": ("banding", (0.008, 0.018, 0.04, 0.08)),
    "black density": ("dmax", (1.85, 1.6, 1.3, 1.0)),
    "chroma": ("chroma", (0.92, 0.82, 0.68, 0.5)),
    "yellow paper": ("paper_b", (2.5, 5.0, 9.0, 14.0)),
    "dark paper": ("paper_l", (92.0, 88.0, 83.0, 76.0)),
    "specks": ("specks_per_dm2", (12, 30, 80, 200)),
    "misregistration": ("misregistration_mm", (0.05, 0.1, 0.2, 0.4)),
}
"""Each fault in four steps, from slight to gross."""


def print_on(press, stock, rgb, *, turn_deg=1.5):
    """A perfect capture of the sheet, a little askew. That of a halftone has twice the pixels each way."""
    zoom = 4 if press in ("offset", "inkjet") else 1
    per_mm, margin = PIXELS_PER_MM * zoom, round(_MARGIN_MM * PIXELS_PER_MM)
    rgb = np.pad(np.float32(rgb), ((margin, margin), (margin, margin), (0, 0)), constant_values=1)
    paper = _linear(color.lab2rgb([[[stock.paper_l, 0.0, stock.paper_b]]]))
    if press == "proof":
        light = _proof(stock, rgb)
    else:
        grey = (_linear(rgb) @ np.float32([0.2126, 0.7152, 0.0722]))[..., None] ** (1 / 2.2)
        wanted = _linear(rgb if stock.chroma == 1 else grey + stock.chroma * (rgb - grey))
        through = {"dye": _dye, "offset": _offset, "inkjet": _inkjet}[press](stock, wanted, zoom)
        black = np.float32(10**-stock.dmax)
        light = black + (paper - black) * through
    if zoom > 1:
        light, per_mm = cv2.pyrDown(light), per_mm / 2
    light = _specked(stock, light, paper, per_mm)
    rows, columns = light.shape[:2]
    turn = cv2.getRotationMatrix2D((columns / 2 + 3, rows / 2 - 7), turn_deg, 1)
    coded = np.float32(_coded(light))
    coded = cv2.warpAffine(coded, turn, (columns, rows), None, cv2.INTER_LANCZOS4, cv2.BORDER_REPLICATE)
    return Picture.from_srgb(np.rint(65535 * coded.clip(0, 1)).astype(np.uint16), 25.4 * per_mm)


def speck_places(stock, shape_mm):
    """Rows of (down, across) in mm on the sheet. A worse sheet has the specks of a better one, and more."""
    inner = np.array(shape_mm) - 2 * _MARGIN_MM - 4
    count = round(stock.specks_per_dm2 * np.prod(inner + 4) / 1e4)
    return _MARGIN_MM + 2 + np.random.default_rng([stock.seed, 4]).random((count, 2)) * inner


def _dye(stock, wanted, zoom):
    """Three dyes of continuous tone, which spread as dyes."""
    inks = _shifted_ink(stock, -np.log10(wanted.clip(5e-4, 1)))
    inks = (_spread(inks**0.5, stock.spread_mm) ** 2).clip(0) * _uptake(stock, inks.shape)
    return 10 ** -(inks @ _ABSORPTION)


def _offset(stock, wanted, zoom):
    """Four clustered-dot screens, with black in place of the grey, and light that scatters in the paper."""
    lightest = wanted.max(axis=2, keepdims=True) + 1e-4
    areas = _shifted_ink(stock, np.dstack([1 - (wanted + 1e-4) / lightest, 1 - lightest]), 1)
    areas = _enlarged(1 - (1 - areas).clip(1e-5) ** _uptake(stock, areas.shape), zoom)
    y, x = np.ogrid[: areas.shape[0], : areas.shape[1]]
    clear = []
    for area, angle in zip(cv2.split(areas), np.radians(_SCREEN_ANGLES_DEG), strict=True):
        cos, sin = np.array([np.cos(angle), np.sin(angle)]) * _SCREEN_PER_MM / (PIXELS_PER_MM * zoom)
        u, v = (np.float32(a * x) + np.float32(b * y) for a, b in ((cos, sin), (-sin, cos)))
        diamond = abs(u - np.rint(u)) + abs(v - np.rint(v))
        threshold = np.where(diamond < 0.5, 2 * diamond**2, 1 - 2 * (1 - diamond) ** 2)
        # Soft-edged dots, so that the raster adds no moiré of its own.
        edge = np.minimum(np.minimum(area, 1 - area), 0.2) + 1e-6
        clear.append(np.clip((threshold - area) / (2 * edge) + 0.5, 0, 1))
    through = np.dstack(clear[:3]) * clear[3][..., None]
    return _spread(through.clip(0, 1), stock.spread_mm * zoom)


def _inkjet(stock, wanted, zoom):
    """Three inks in dispersed dots."""
    areas = _enlarged(1 - _shifted_ink(stock, wanted).clip(1e-5) ** _uptake(stock, wanted.shape), zoom)
    y, x = np.ogrid[: areas.shape[0], : areas.shape[1]]
    thresholds = [np.float32((0.7548777 * (x + 9 * ink) + 0.5698403 * y) % 1) for ink in range(3)]
    return _spread(np.float32(areas <= np.dstack(thresholds)), stock.spread_mm * zoom)


def _proof(stock, rgb):
    """Faults laid on in Lab, with noise that is the same at every tone."""
    lab = color.rgb2lab(_spread(_shifted_ink(stock, rgb), stock.spread_mm).clip(0, 1))
    black_l = 116 * np.cbrt(10**-stock.dmax) - 16
    share = lab[..., 0] / 100
    lab[..., 0] = black_l + (stock.paper_l - black_l) * share + 40 * (1 - _uptake(stock, lab.shape)[..., 0])
    lab[..., 1:] *= stock.chroma
    lab[..., 2] += stock.paper_b * share
    return np.float32(_lab_to_xyz(lab) @ np.linalg.inv(color.colorconv.xyz_from_rgb).T)


def _lab_to_xyz(lab):
    root = (lab[..., :1] + 16) / 116 + lab[..., [1, 0, 2]] * [1 / 500, 0, -1 / 200]
    return np.where(root > 6 / 29, root**3, (root - 16 / 116) / 7.787) * [0.95047, 1, 1.08883]


def _uptake(stock, shape):
    """The share of the wanted ink that each place takes."""
    uptake = np.ones(shape[:2], np.float32)
    for index, (amount, size_mm) in enumerate(((stock.grain, 0.08), (stock.mottle, 0.8))):
        if amount:
            white = np.random.default_rng([stock.seed, index]).standard_normal(shape[:2], np.float32)
            field = _spread(white, size_mm)
            uptake += amount * field / field.std()
    down_mm = np.arange(shape[0], dtype=np.float32)[:, None] / PIXELS_PER_MM
    uptake += stock.banding * 2**0.5 * np.sin(2 * np.pi * down_mm / stock.band_period_mm + stock.seed)
    return uptake.clip(0.05)[..., None]


def _specked(stock, light, paper, per_mm):
    """Dirt where the print is light, and missing ink where it is dark."""
    reach = round(stock.speck_mm * per_mm) + 2
    for place in speck_places(stock, np.array(light.shape[:2]) / per_mm) * per_mm:
        row, column = place.astype(int)
        y, x = np.ogrid[row - reach : row + reach + 1, column - reach : column + reach + 1]
        cover = np.clip(stock.speck_mm * per_mm / 2 + 0.5 - np.hypot(y - place[0], x - place[1]), 0, 1)
        speck = 0.02 if light[row, column, 1] > 0.2 else paper
        light[y, x] += cover[..., None] * (speck - light[y, x])
    return light


def _shifted_ink(stock, planes, ink=0):
    if not stock.misregistration_mm:
        return planes
    across, down = np.array([0.8, 0.6]) * stock.misregistration_mm * PIXELS_PER_MM
    planes = list(cv2.split(planes))
    first = planes[ink]
    moved = cv2.warpAffine(
        first, np.array([[1, 0, across], [0, 1, down]]), first.shape[::-1], None, cv2.INTER_LANCZOS4, 1
    )
    planes[ink] = moved.clip(first.min(), first.max())
    return cv2.merge(planes)


def _spread(planes, sigma_mm):
    """A discrete Gaussian has too little spread below half a pixel, so the least are three taps."""
    sigma_px = sigma_mm * PIXELS_PER_MM
    if sigma_px > 0.6:
        return cv2.GaussianBlur(planes, (0, 0), sigma_px)
    taps = np.float32([sigma_px**2 / 2, 1 - sigma_px**2, sigma_px**2 / 2])
    return cv2.sepFilter2D(planes, -1, taps, taps)


def _enlarged(planes, zoom):
    return cv2.resize(planes, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC).clip(0, 1)


def _linear(coded):
    coded = np.float32(coded).clip(0, 1)
    return np.where(coded > 0.04045, ((coded + 0.055) / 1.055) ** 2.4, coded / 12.92)


def _coded(light):
    light = light.clip(0, 1)
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
