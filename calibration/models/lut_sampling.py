"""Samples a transform into the LUT that ships, and judges that LUT."""

from dataclasses import dataclass

import numpy as np

from calibration.models.gamut import Transform
from calibration.models.lut import ColourLut, node_spacing, nodes_around, tabulate
from rig.colorimetry import delta_e00, xyz_to_lab

MEAN_TOLERANCE, WORST_TOLERANCE = 0.05, 0.3
"""What the LUT's size is chosen for. To miss them by a little does no harm."""
SIZES = (49, 73, 97, 129)
_HEADROOM = 0.7  # other colours than the probes may fare a little worse
_LEAST_VOLUME = 0.05

_ROUGH_MEAN, _ROUGH_WORST, _MOST_FOLDED = 0.2, 1.5, 0.02
_WILD_MEAN, _WILD_WORST, _WILD_SHIFT, _WILD_REVERSAL = 0.5, 5.0, 0.75, 5.0


@dataclass(frozen=True)
class SampledLut:
    lut: ColourLut
    mean_error: float
    worst_error: float
    """ΔE00 from the exact model, on colours spread through the training gamut."""
    folds: bool
    """Whether different RGB values get one colour in more than a sliver of the training gamut."""
    largest_shift: float = 0.0
    """From the linear baseline, in compressed RGB. Taken before smoothing could hide a spike."""

    @property
    def is_rough(self) -> bool:
        """Whether the LUT departs from its model by enough to be seen."""
        return self.mean_error > _ROUGH_MEAN or self.worst_error > _ROUGH_WORST

    @property
    def defect(self) -> str | None:
        """What makes the LUT unfit to write, anywhere in the RGB cube. None if it is sound."""
        if not (np.isfinite(self.lut.nodes).all() and np.isfinite(self.lut.baseline).all()):
            return "holds values that are not finite"
        if self.mean_error > _WILD_MEAN or self.worst_error > _WILD_WORST:
            return f"departs from the model by up to {self.worst_error:.0f} ΔE00"
        if self.largest_shift > _WILD_SHIFT:
            return "gives some RGB values a colour that is far from any linear model's"
        greys = np.linspace(-0.2, 1.3, 600)[:, None] ** 3 * np.ones(3)
        lightness = np.maximum(self.lut.convert(greys)[0][:, 0], 0)
        if (reversal := np.max(np.maximum.accumulate(lightness) - lightness)) > _WILD_REVERSAL:
            return f"makes a lighter grey darker, by {reversal:.0f} in L*"
        return None


def through_lut(transform: Transform, size: int, rgb: np.ndarray) -> np.ndarray:
    """The Lab that a LUT of `size`³ nodes gives to `rgb`. Only the nodes that it reads are worked out."""
    nodes = np.zeros((size, size, size, 4), np.float32)
    indices, points = nodes_around(rgb, size)
    nodes[..., :3][indices] = transform.shift(points)
    return ColourLut(nodes, transform.baseline).convert(rgb)[0].astype(float)


def sample_lut(transform: Transform, rgb: np.ndarray) -> SampledLut:
    """The coarsest LUT that meets the tolerances among the training patches `rgb`."""
    random = np.random.default_rng(0)
    mixed = rgb[random.integers(len(rgb), size=(4000, 3))] * random.dirichlet([0.3] * 3, 4000)[..., None]
    probes = np.vstack([rgb, mixed.sum(axis=1)])
    exact = xyz_to_lab(transform(probes))

    def at(points: np.ndarray) -> np.ndarray:
        overshoot = transform.gamut.overshoot(points)
        return np.column_stack([transform.shift(points, overshoot), np.clip(overshoot, -0.05, 0.2)])

    def is_fine_enough(size: int) -> bool:
        errors = delta_e00(through_lut(transform, size, probes), exact)
        return max(errors.mean() / MEAN_TOLERANCE, errors.max() / WORST_TOLERANCE) <= _HEADROOM

    size = next(filter(is_fine_enough, SIZES[:-1]), SIZES[-1])
    lut = ColourLut(tabulate(at, size), transform.baseline)
    free = lut.nodes[..., 3] > node_spacing(size)
    free[nodes_around(probes, size)[0]] = False
    volumes = volume_ratios(lut.nodes[..., :3], node_spacing(size))
    inside = lut.nodes[..., 3] <= 0
    folds = np.count_nonzero(volumes[inside] <= 0) > _MOST_FOLDED * np.count_nonzero(inside)
    largest_shift = float(np.abs(lut.nodes[..., :3]).max())
    _smooth_folds(lut.nodes[..., :3], free, volumes)
    errors = delta_e00(lut.convert(probes)[0], exact)
    return SampledLut(lut, float(errors.mean()), float(errors.max()), bool(folds), largest_shift)


def volume_ratios(shifts: np.ndarray, spacing: float) -> np.ndarray:
    """The determinant of the shifted colour space at each node. It is negative in a fold."""
    red, green, blue = np.gradient(shifts, np.float32(spacing), axis=(0, 1, 2))
    red[..., 0] += 1
    green[..., 1] += 1
    blue[..., 2] += 1
    return np.einsum("...i,...i", red, np.cross(green, blue))


def _smooth_folds(shifts: np.ndarray, free: np.ndarray, volumes: np.ndarray) -> None:
    """Smooths the shifts of the `free` nodes around any fold among them, in place."""
    from scipy.ndimage import maximum_filter, uniform_filter  # digitizing judges a LUT, and does without

    spacing = node_spacing(len(shifts))
    crushed = np.argwhere((volumes < _LEAST_VOLUME) & free)
    if not len(crushed):
        return
    box = tuple(
        slice(max(low - 8, 0), high + 9) for low, high in zip(crushed.min(0), crushed.max(0), strict=True)
    )
    shifts, free = shifts[box], free[box]
    for _ in range(30):
        near_fold = maximum_filter((volume_ratios(shifts, spacing) < _LEAST_VOLUME) & free, 7) & free
        if not near_fold.any():
            break
        for _ in range(3):
            shifts[near_fold] = uniform_filter(shifts, (3, 3, 3, 1), mode="nearest")[near_fold]
