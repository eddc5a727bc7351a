"""Bands from a lamp that flickers while the shutter crosses the frame."""

import numpy as np

from rig.radiance.summary import FrameSummary

WHOLE_PERIODS = (
    "Use a DC lamp, or times that are multiples of 1/100 s on 50 Hz mains and of 1/120 s on 60 Hz mains"
)

_LEAST_BANDS = 0.01  # from crest to trough: a quarter of a ΔE00 on white
_FEWEST_ROWS, _FEWEST_IN_ROW = 12, 6
_BLACK_ERROR_COUNTS = 1.5
_SHORTEST_PERIOD_ROWS = 4


def row_gains(
    short: np.ndarray, long: np.ndarray, chosen: np.ndarray, full_scale: float
) -> np.ndarray | None:
    """For each row of blocks, the shorter frame's light relative to the longer's, where that forms bands.

    `short` and `long` are block means, and `chosen` marks those that can be compared. None without bands.
    """
    with np.errstate(all="ignore"):
        logs = np.where(chosen & (short > 0) & (long > 0), np.log(short / long), np.nan)
    levels = _row_quantiles(np.where(np.isnan(logs), np.nan, short), [0.75])[0]
    logs[short < 0.3 * levels[:, None, None]] = np.nan
    # A wrong black level tells most in dark rows, and a chart's rows repeat as bands do.
    wave = _bands(logs, _BLACK_ERROR_COUNTS / (full_scale * levels), trend_degree=0)
    return None if wave is None else np.exp(wave)


def bands_on_white(summary: FrameSummary, usable: np.ndarray) -> float | None:
    """From crest to trough as a share of the light, in one frame of an even white. None without bands."""
    with np.errstate(all="ignore"):
        logs = np.where((summary.peaks < usable) & (summary.means > 0.01), np.log(summary.means), np.nan)
    # Columns that are whole can be compared from row to row.
    whole = np.isfinite(logs).all(axis=0)
    logs = np.where(whole, logs - np.where(whole, logs, 0).mean(axis=0), np.nan)
    wave = _bands(logs, np.zeros(len(logs)), trend_degree=4)
    return None if wave is None else float(np.ptp(wave))


def _row_quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Passing over NaN. NaN for a row with too few values."""
    ordered = np.sort(values.reshape(len(values), -1), axis=1)
    counts = np.isfinite(ordered).sum(axis=1)
    places = np.rint(np.multiply.outer(shares, np.maximum(counts - 1, 0))).astype(int)
    return np.where(counts >= _FEWEST_IN_ROW, ordered[np.arange(len(ordered)), places], np.nan)


def _bands(logs: np.ndarray, doubts: np.ndarray, *, trend_degree: int) -> np.ndarray | None:
    """The wave down the rows that both halves of the frame share, unlike a shadow or a picture's own edge."""
    lower, profile, upper = _row_quantiles(logs, [0.25, 0.5, 0.75])
    counts = np.isfinite(logs).sum(axis=(1, 2))
    errors = np.sqrt((upper - lower) ** 2 / np.maximum(counts, 1) + doubts**2 + 0.001**2)
    known = np.isfinite(errors)
    if known.sum() < _FEWEST_ROWS or np.ptp(profile[known]) < _LEAST_BANDS:
        return None
    weights = np.where(known, 1 / np.maximum(errors, np.median(errors[known])), 0)
    wave = _fit_wave(np.nan_to_num(profile), weights, trend_degree)
    if wave is None or np.ptp(wave[known]) < _LEAST_BANDS:
        return None
    left, right = (_row_quantiles(half, [0.5])[0] for half in np.array_split(logs, 2, axis=1))
    both = known & np.isfinite(left + right)
    if both.sum() < _FEWEST_ROWS:
        return None
    shape = (wave[both] - np.average(wave[both], weights=weights[both] ** 2)) * weights[both]
    return wave if abs(((left - right) * weights)[both] @ shape) < 0.5 * shape @ shape else None


def _fit_wave(profile: np.ndarray, weights: np.ndarray, trend_degree: int) -> np.ndarray | None:
    """The best periodic wave, if it explains nearly all that a polynomial and noise do not."""
    rows = len(profile)
    place = (np.arange(rows) + 0.5) / rows
    trend = np.polynomial.legendre.legvander(2 * place - 1, trend_degree)
    basis = np.linalg.qr(trend * weights[:, None])[0]
    target = profile * weights - basis @ (basis.T @ (profile * weights))
    # A wave with few cycles cannot be told from a polynomial trend.
    cycles = np.arange(0.25 + trend_degree / 2, rows / _SHORTEST_PERIOD_ROWS, 0.1)
    if not len(cycles):
        return None

    def fit(tried: np.ndarray, harmonics: int) -> tuple[float, np.ndarray, float]:
        angles = 2 * np.pi * tried[:, None, None] * place[:, None] * np.arange(1, harmonics + 1)
        waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)
        terms = waves * weights[:, None]
        terms -= basis @ (basis.T @ terms)
        across = terms.swapaxes(1, 2)
        sizes = np.linalg.solve(across @ terms + 1e-6 * np.eye(2 * harmonics), across @ target[:, None])
        left = np.sum((target - (terms @ sizes)[..., 0]) ** 2, axis=1)
        best = left.argmin()
        return tried[best], (waves[best] @ sizes[best])[:, 0], left[best]

    rough = fit(cycles, 1)[0]
    # A switched lamp's wave has overtones. So has a shadow's edge, but that does not repeat.
    _, wave, left = fit(rough + np.linspace(-0.1, 0.1, 21), 3 if rough >= 2 else 1)
    noise, total = np.count_nonzero(weights), target @ target
    is_wave = total > 4 * noise and left < min(0.07 * total + 2 * noise, 0.3 * total)
    return wave - np.average(wave, weights=weights**2) if is_wave else None
