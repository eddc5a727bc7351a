"""How far the picture moved between two frames, from a dozen small windows with detail in them."""

from dataclasses import dataclass

import numpy as np

from rig.radiance.frames import ParkedFrame
from rig.radiance.interpolation import sinc_weights
from rig.radiance.levels import NoiseModel
from rig.radiance.summary import FrameSummary

MOST_SHIFT_PX = 8

_WINDOW = 96  # a multiple of every tile's period
_MARGIN = MOST_SHIFT_PX + 4
_LOBES = 3
_GRID = (3, 4)
_LEAST_CORRELATION = 0.35
_SIGNIFICANCE = 4.0
_PIXELS_A_SAMPLE = 14  # what softening leaves independent
_GRADIENT_NOISE = 0.03  # the share of a site's noise variance that is left in a softened window's gradient
_BEST_PRECISION_PX = 0.03
_EACH_ROW, _WHOLE = (-1,), (-2, -1)


@dataclass(frozen=True)
class Movement:
    shift_px: tuple[float, float] = (0.0, 0.0)
    """Right and down, from the shorter frame to the longer."""
    turn_px: float = 0.0
    """What a turn or a change of size adds to that, in the window where it adds most."""
    is_lost: bool = False
    """Whether the frames have detail that no shift within `MOST_SHIFT_PX` brings together."""


@dataclass(frozen=True)
class _Fit:
    """Arrays have one entry for each window."""

    information: np.ndarray
    pull: np.ndarray
    """With `information`, the normal equations of the further shift that the window asks for."""
    correlation: np.ndarray
    detail: np.ndarray


def find_movement(
    shorter: ParkedFrame, longer: ParkedFrame, ratio: float, usable: np.ndarray, noise: NoiseModel
) -> Movement:
    """`ratio` need only be roughly right. Frames with too little detail to tell are taken to be still."""
    layout = shorter.layout
    side = min(_WINDOW, min(layout.rows, layout.columns) // 6 * 6)
    if side < 4 * _MARGIN + 2 * layout.period:
        return Movement()
    corners = _corners(shorter.summary, ratio, usable, side, (layout.rows, layout.columns), layout.period)
    colours = np.tile(layout.colours, (side // layout.period,) * 2)
    short, long = (
        np.stack([each.window(top, left, side) for top, left in corners]) for each in (shorter, longer)
    )
    # Clipping both frames at one level makes them alike even where the longer one is burnt out.
    ceiling = usable[colours].astype(np.float32)
    short, long = np.minimum(np.float32(ratio) * short, ceiling), np.minimum(long, ceiling)
    # Unlike levels in the three colours would turn fine detail into coarse patterns that move another way.
    levels = np.stack([long[:, colours == colour].mean(axis=1) for colour in range(3)], axis=1).clip(1e-3)
    balance = (levels.mean(axis=1, keepdims=True) / levels).clip(0.25, 4)[:, colours]
    first, second = (_soften((each * balance).mean(axis=1), layout.period) for each in (short, long))
    shift = _whole_shift(first, second)
    first = _moved(first, np.zeros(2))
    for _ in range(8):
        fit = _fit(first, _moved(second, shift))
        matched = fit.correlation > _LEAST_CORRELATION
        step, information = _common_step(fit.information[matched], fit.pull[matched])
        shift = shift + step.clip(-1, 1)
        if np.abs(step).max() < 0.01 or np.abs(shift).max() > MOST_SHIFT_PX + 0.5:
            break
    noise_energy = _GRADIENT_NOISE * ratio**2 * noise.variance(levels.mean(axis=1) / ratio)
    detailed = fit.detail > 8 * noise_energy
    unmatched = detailed & (fit.correlation < 0.7)
    if unmatched.sum() > max(detailed.sum() / 2, 1):
        return Movement(is_lost=True)
    if not matched.any():
        return Movement()
    if np.abs(shift).max() > MOST_SHIFT_PX + 0.5:
        return Movement(is_lost=bool(detailed.any()))
    if np.abs(shift).max() > _BEST_PRECISION_PX:
        # A gain for each row hides most of what level edges tell. Under a steady light one gain does better.
        steady = _fit(first, _moved(second, shift), _WHOLE)
        step, sharper = _common_step(steady.information[matched], steady.pull[matched])
        if step @ information @ step < 9 and np.linalg.det(sharper) > np.linalg.det(information):
            shift, information = shift + step.clip(-0.4, 0.4), sharper
    strengths, axes = np.linalg.eigh(information)
    along = axes.T @ shift
    x, y = (axes @ np.where(np.abs(along) * np.sqrt(strengths.clip(0)) > _SIGNIFICANCE, along, 0)).tolist()
    turn_px = _turn_px(corners[matched, ::-1], fit.information[matched], fit.pull[matched])
    return Movement((x, y), turn_px)


def _corners(
    summary: FrameSummary, ratio: float, usable: np.ndarray, side: int, shape: tuple[int, int], period: int
) -> np.ndarray:
    """The top and left of the window with most detail both ways, in each part of the frame."""
    # On a root scale photon noise is the same everywhere.
    image = np.sqrt(np.clip(ratio * summary.means, 0, usable)).mean(axis=-1)
    span = max((side - 2 * _MARGIN) // summary.side, 1)

    def around(values: np.ndarray) -> np.ndarray:
        sums = np.pad(values, [(span // 2 + 1, (span - 1) // 2)] * 2).cumsum(axis=0).cumsum(axis=1)
        return sums[span:, span:] - sums[:-span, span:] - sums[span:, :-span] + sums[:-span, :-span]

    down, across = (around(slope.astype(float) ** 2) for slope in np.gradient(image))
    score = down * across / (down + across + 1e-12) + 0.02 * (down + across)
    tops, lefts = ((np.arange(count) + 0.5) * summary.side - side / 2 for count in score.shape)
    rows, columns = (
        np.flatnonzero((starts > -summary.side) & (starts < size - side + summary.side))
        for starts, size in zip((tops, lefts), shape, strict=True)
    )
    found = []
    for part_rows in np.array_split(rows, min(_GRID[0], max(shape[0] // side, 1))):
        for part_columns in np.array_split(columns, min(_GRID[1], max(shape[1] // side, 1))):
            row, column = divmod(int(score[np.ix_(part_rows, part_columns)].argmax()), len(part_columns))
            found.append((tops[part_rows[row]], lefts[part_columns[column]]))
    return np.clip(found, 0, np.array(shape) - side).astype(int) // period * period


def _soften(windows: np.ndarray, period: int) -> np.ndarray:
    """Removes the colour pattern and the finest detail, and keeps a value at every pixel."""
    for _ in range(2):
        windows = np.asarray(
            sum(windows[:, step : windows.shape[1] - period + 1 + step] for step in range(period)) / period
        )
        for _ in range(4):
            windows = (windows[:, 1:] + windows[:, :-1]) / 2
        windows = windows.swapaxes(1, 2)
    return np.ascontiguousarray(windows)


def _moved(windows: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The middle of each window, read at `shift` (x, y) from its place."""
    size = windows.shape[1] - 2 * _MARGIN
    for along in shift[::-1]:
        whole = int(np.floor(along))
        start = _MARGIN + whole + 1 - _LOBES
        if along == whole:
            windows = windows[:, _MARGIN + whole :][:, :size].swapaxes(1, 2)
        else:
            taps = enumerate(sinc_weights(along - whole, _LOBES), start)
            windows = np.asarray(sum(weight * windows[:, at : at + size] for at, weight in taps)).swapaxes(
                1, 2
            )
    return windows


def _unlike(values: np.ndarray, windows: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """What no gain on `windows` explains. Flicker is a gain for each row, and is not movement."""
    shares = np.sum(values * windows, axes, keepdims=True) / (np.sum(windows**2, axes, keepdims=True) + 1e-12)
    return values - shares * windows


def _slopes(windows: np.ndarray, axes: tuple[int, ...] = _EACH_ROW) -> np.ndarray:
    """(x, y) × windows × rows × columns."""
    return _unlike(np.stack(np.gradient(windows, axis=(2, 1))), windows, axes)


def _whole_shift(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The whole pixels (x, y) at which the windows' slopes differ least. Among equals, the smallest."""
    size = first.shape[1:]
    middle = np.zeros(size, np.float32)
    middle[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = 1
    one, other = _slopes(first) * middle, _slopes(second)
    energy = np.sum(other**2, axis=0)
    weights = 1 / (np.sum(one**2, axis=(0, 2, 3)) + np.sum(energy * middle, axis=(1, 2)) + 1e-12)
    weights = weights[:, None, None] / len(weights)
    products = np.sum(weights * np.fft.rfft2(one).conj() * np.fft.rfft2(other), axis=(0, 1))
    energies = np.fft.rfft2(middle).conj() * np.fft.rfft2(np.sum(weights * energy, axis=0))
    steps = np.arange(-MOST_SHIFT_PX, MOST_SHIFT_PX + 1)
    misfit = np.fft.irfft2(energies - 2 * products, size)[np.ix_(steps, steps)]
    misfit += 0.004 * np.hypot(steps[:, None], steps)
    return steps[np.array(np.unravel_index(misfit.argmin(), misfit.shape))[::-1]].astype(float)


def _fit(first: np.ndarray, second: np.ndarray, gain_axes: tuple[int, ...] = _EACH_ROW) -> _Fit:
    """One step of Lucas and Kanade (1981). Slopes are multiplied across the frames, so noise drops out."""
    one, other = (
        np.moveaxis(_slopes(each, gain_axes), 0, 1).reshape(len(first), 2, -1) for each in (first, second)
    )
    change = _unlike(first, second, gain_axes).reshape(len(first), -1, 1)
    shared = (one @ other.swapaxes(1, 2)).astype(float)
    shared = (shared + shared.swapaxes(1, 2)) / 2
    own, others = (np.sum(each**2, axis=(1, 2), dtype=float) for each in (one, other))
    strength = np.trace(shared, axis1=1, axis2=2)
    # No window is trusted beyond what aliasing and clipping allow.
    variance = _PIXELS_A_SAMPLE * change.var(axis=(1, 2)) + _BEST_PRECISION_PX**2 * np.abs(strength) + 1e-18
    strengths, axes = np.linalg.eigh(shared)
    shared = axes * strengths.clip(0)[:, None] @ axes.swapaxes(1, 2)
    return _Fit(
        shared / variance[:, None, None],
        (other @ change)[..., 0] / variance[:, None],
        strength / np.sqrt(own * others + 1e-30),
        np.minimum(own, others) / change.shape[1],
    )


def _common_step(information: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total = information.sum(axis=0)
    # A direction that no window can see is left alone.
    return np.linalg.solve(total + (1 + 1e-3 * np.trace(total)) * np.eye(2), pull.sum(axis=0)), total


def _turn_px(places: np.ndarray, information: np.ndarray, pull: np.ndarray) -> float:
    """Fits a shift, a turn and a scale to the windows. 0 unless that explains how they disagree."""
    if len(places) < 4:
        return 0.0
    x, y = ((places - places.mean(axis=0)) / (np.ptp(places, axis=0).max() + 1)).T
    zero, one = np.zeros_like(x), np.ones_like(x)
    terms = np.moveaxis(np.array([[one, zero, x, -y], [zero, one, y, x]]), -1, 0)
    normal = np.einsum("wai,wab,wbj->ij", terms, information, terms) + np.eye(4)
    wanted = np.einsum("wai,wa->i", terms, pull)
    solution = np.linalg.solve(normal, wanted)
    explained = solution @ wanted
    disagreement = np.sum(pull * np.linalg.solve(information + np.eye(2), pull[..., None])[..., 0])
    if explained < max(0.6 * disagreement, 2 * _SIGNIFICANCE**2):
        return 0.0
    return float(np.linalg.norm(terms[..., 2:] @ solution[2:], axis=1).max())
