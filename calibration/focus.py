"""How sharply a capture is focused, whatever the sheet shows.

Nothing in a capture can be sharper than the optics allow, and much can be softer: a blurred original, or ink
that has spread. So the figure is that of the sharpest things in it, which are the sheet's cut edge, printed
steps, or the print's own grain. It is given only if a long straight step is in view.
"""

from dataclasses import dataclass

import numpy as np

from calibration.focus_tiles import TILE, Steps, grain_blurs, measure_steps, pick_steps, reduce
from rig.radiance.developing import BAND_ROWS

SOFT_BLUR_PX = 1.8
"""Above this a rig is out of focus, or stopped down too far. A focused one gives about 1."""

_SOFTER_RATIO, _ADDED_BLUR_PX = 1.5, 1.1
_REDUCTION = 4
_GRAIN_TILES_PER_BAND = 8
_GRAIN_SIZE_PX = 1.0  # allowed for the grain's own width
_FEWEST_STEPS, _FEWEST_GRAINY = 3, 4
_SHARPEST_SHARE = 0.03
_LEAST_LINE_SHARE = 0.25
"""Of the picture's shorter side."""
_MOST_LINE_STEPS = 500


@dataclass(frozen=True)
class _Sample:
    steps: np.ndarray
    origins: np.ndarray
    grain: np.ndarray
    reduced: np.ndarray


class FocusGauge:
    """Gathers small tiles from a picture's bands, which may come in any order and from any thread."""

    def __init__(self) -> None:
        self._samples: dict[int, _Sample] = {}

    def add(self, first_row: int, linear: np.ndarray) -> None:
        """Takes a band of about 96 rows: linear RGB, or one linear channel, on any scale."""
        green = linear[..., 1] if linear.ndim == 3 else linear
        reduced = reduce(green, _REDUCTION)
        origins = pick_steps(reduced, _REDUCTION)
        count = _GRAIN_TILES_PER_BAND if min(green.shape) >= TILE else 0
        lefts = np.unique(np.linspace(0, green.shape[1] - TILE, count + 2)[1:-1].astype(int))
        self._samples[first_row] = _Sample(
            _cut(green, origins),
            origins + np.array([0, first_row]),
            _cut(green, np.column_stack([lefts, np.zeros_like(lefts)])),
            reduced,
        )

    def step_blur_px(self) -> float | None:
        """The σ of the sharpest straight steps, which the optics' own blur cannot exceed."""
        samples = [self._samples[row] for row in sorted(self._samples)]
        if not samples:
            return None
        steps = measure_steps(
            np.concatenate([each.steps for each in samples]),
            np.concatenate([each.origins for each in samples]),
        )
        reduced = np.concatenate([each.reduced for each in samples])
        sharpest = _sharpest(steps.blur_px, _FEWEST_STEPS)
        if _has_line(steps, _LEAST_LINE_SHARE * _REDUCTION * min(reduced.shape)):
            return sharpest
        # Far out of focus, a step is too wide for a tile.
        coarse = _gauge(reduced).step_blur_px() if min(reduced.shape) >= 2 * BAND_ROWS else None
        if coarse is None or coarse < 1:
            return None
        return min(_REDUCTION * coarse, sharpest or np.inf)

    def blur_px(self) -> float | None:
        """As `step_blur_px`, unless the print's grain shows that the optics are sharper than its steps."""
        if (steps := self.step_blur_px()) is None or steps <= 1:
            return steps
        tiles = np.concatenate([each.grain for each in self._samples.values()])
        if (grain := _sharpest(grain_blurs(tiles), _FEWEST_GRAINY)) is None:
            return steps
        return min(steps, float(np.sqrt(max(grain**2 - _GRAIN_SIZE_PX**2, 1))))


def edge_blur_px(linear: np.ndarray, *, steps_only: bool = False) -> float | None:
    """The σ, in pixels, of the Gaussian blur of the sharpest detail in linear RGB or grey on any scale.

    None if the picture shows no long straight step, as a plain white does not. `steps_only` passes over the
    print's grain, and suits a figure that later captures are held to.
    """
    gauge = _gauge(linear)
    return gauge.step_blur_px() if steps_only else gauge.blur_px()


def is_softer(blur_px: float | None, calibrated_px: float | None) -> bool:
    """Whether the blur has grown by more than a change of sheet explains. False if either is unknown."""
    if blur_px is None or calibrated_px is None:
        return False
    return blur_px > max(_SOFTER_RATIO * calibrated_px, float(np.hypot(calibrated_px, _ADDED_BLUR_PX)))


def focus_warning(blur_px: float | None, calibrated_px: float | None) -> list[str]:
    """One warning if `is_softer`, else none."""
    if not is_softer(blur_px, calibrated_px):
        return []
    return [
        f"the capture is softer than the calibration's: its sharpest edges are blurred by {blur_px:.1f} "
        f"pixels, not {calibrated_px:.1f}. Check the focus, and that the sheet lies flat"
    ]


def _gauge(linear: np.ndarray) -> FocusGauge:
    gauge = FocusGauge()
    for start in range(0, len(linear), BAND_ROWS):
        gauge.add(start, linear[start : start + BAND_ROWS])
    return gauge


def _cut(green: np.ndarray, origins: np.ndarray) -> np.ndarray:
    tiles = [green[y : y + TILE, x : x + TILE] for x, y in origins]
    return np.array(tiles, np.float32).reshape(-1, TILE, TILE)


def _sharpest(blurs: np.ndarray, fewest: int) -> float | None:
    if len(blurs) < fewest:
        return None
    return float(np.sort(blurs)[max(fewest - 1, int(_SHARPEST_SHARE * len(blurs)))])


def _has_line(steps: Steps, length_px: float) -> bool:
    """Whether several steps lie along one line. A sheet, a border or a chart has one; few photographs do."""
    some = slice(None, None, 1 + len(steps.blur_px) // _MOST_LINE_STEPS)
    normals, places = steps.normals[some], steps.places[some]
    offsets = (places - places[:, None]) * normals[:, None].conj()
    in_line = (np.abs((normals * normals[:, None].conj()).imag) < 0.05) & (
        np.abs(offsets.real) < 3 + 0.01 * np.abs(offsets.imag)
    )
    spans = np.ptp(offsets.imag * in_line, axis=1) if len(places) else np.empty(0)
    return bool(np.any((in_line.sum(axis=1) >= _FEWEST_STEPS) & (spans >= length_px)))
