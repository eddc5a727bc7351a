"""Papers compared within pictures: a randomised block design in which any cell may be empty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.statistics.student import coarse, critical_t, two_sided_p

CONFIDENCE = 0.95
FEW_DEGREES = 4
"""With fewer degrees of freedom, an interval is too wide to be of much use."""
# Variances from a few sheets differ this much by chance.
_ALIKE_VARIANCES = 2


@dataclass(frozen=True)
class Cells:
    """Papers × pictures: the mean of each cell's sheets (NaN for none), and how those scatter."""

    means: np.ndarray
    counts: np.ndarray
    sheet_variance: float
    sheet_freedom: int
    sheet_squares: np.ndarray
    """For each paper, the sum of its sheets' squared distances from their cells' means."""

    @classmethod
    def of(
        cls, papers: np.ndarray, pictures: np.ndarray, values: np.ndarray, shape: tuple[int, int]
    ) -> "Cells":
        """From each sheet's row, column and value. NaN values are left out."""
        known = np.isfinite(values)
        places, values = (papers[known], pictures[known]), values[known]
        counts, sums = np.zeros(shape), np.zeros(shape)
        np.add.at(counts, places, 1)
        np.add.at(sums, places, values)
        means = np.divide(sums, counts, out=np.full(shape, np.nan), where=counts > 0)
        freedom = len(values) - int(np.count_nonzero(counts))
        squares = np.bincount(places[0], (values - means[places]) ** 2, shape[0])
        return cls(means, counts, float(squares.sum()) / max(freedom, 1), freedom, squares)


@dataclass(frozen=True)
class BlockComparison:
    means: np.ndarray
    """Each paper's mean as if it had been printed with every picture. NaN if that cannot be known."""
    offsets: np.ndarray
    """What each picture adds. They sum to 0; NaN for a picture that was not used."""
    margins: np.ndarray
    """Half the width of each mean's confidence interval. NaN without `error_from`."""
    p_values: np.ndarray
    """Papers × papers: of the difference, with Holm's correction for all pairs."""
    error_from: Literal["pictures", "sheets"] | None
    freedom: int


def linked(known: np.ndarray) -> np.ndarray:
    """The cells of the largest group of papers that are joined by shared pictures, and so comparable."""
    best, left = np.zeros(len(known), bool), known.any(axis=1)
    while left.sum() > best.sum():
        group = np.arange(len(known)) == np.argmax(left)
        while (grown := known[:, known[group].any(axis=0)].any(axis=1)).sum() > group.sum():
            group = grown
        best, left = (group if group.sum() > best.sum() else best), left & ~group
    return known & best[:, None]


def _additive(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares for paper + picture: the means, the pictures' offsets, the means' covariance / σ²."""
    known, filled = np.isfinite(table).astype(float), np.nan_to_num(table)
    shares = known / known.sum(axis=1, keepdims=True)
    own_means = filled.sum(axis=1) / known.sum(axis=1)
    # Without the papers, the system is singular along a constant. Adding one makes the offsets sum to 0.
    centre = np.full((table.shape[1],) * 2, 1 / table.shape[1])
    inverse = np.linalg.inv(np.diag(known.sum(axis=0)) - known.T @ shares + centre) - centre
    offsets = inverse @ (filled.sum(axis=0) - own_means @ known)
    covariance = np.diag(1 / known.sum(axis=1)) + shares @ inverse @ shares.T
    return own_means - shares @ offsets, offsets, covariance


def compare_in_blocks(
    cells: Cells, *, is_scaled: bool = False, kept_offsets: np.ndarray | None = None, is_uneven: bool = False
) -> BlockComparison:
    """Every picture weighs the same, however many sheets it has.

    `is_scaled` says that each picture was scaled to its own range, which costs it a degree of freedom.
    `kept_offsets`, where not NaN, replace the estimated ones, so that more papers do not move these means.
    `is_uneven` allows, in the p-values, for papers that scatter more than the others.
    """
    known = linked(np.isfinite(cells.means))
    rows, columns = known.sum(axis=1) > 0, known.sum(axis=0) > 0
    means, margins, offsets = (
        np.full(len(rows), np.nan),
        np.full(len(rows), np.nan),
        np.full(len(columns), np.nan),
    )
    p_values = np.full((len(rows),) * 2, np.nan)
    if not rows.any():
        return BlockComparison(means, offsets, margins, p_values, None, 0)
    table = cells.means[np.ix_(rows, columns)]
    means[rows], offsets[columns], covariance = _additive(table)
    residuals = table - means[rows, None] - offsets[columns]
    if kept_offsets is not None and (is_kept := np.isfinite(kept_offsets + offsets)).any():
        offsets = np.where(is_kept, kept_offsets, offsets + np.mean((kept_offsets - offsets)[is_kept]))
        means[rows] = np.nanmean(table - offsets[columns], axis=1)
    freedom = int(known.sum() - rows.sum() - (columns.sum() - 1) * (1 + is_scaled))
    # The fewest sheets set the noise of a cell's mean, so that no paper's interval is too narrow.
    from_sheets = cells.sheet_variance * np.nanmax(
        np.nanmean(1 / np.where(known, cells.counts, np.nan)[rows], axis=1)
    )
    # Sheets say nothing of how a paper would have done on a picture that it lacks.
    prefers_sheets = freedom < min(FEW_DEGREES, cells.sheet_freedom) and np.isfinite(table).all()
    error_from: Literal["pictures", "sheets"] = "sheets" if freedom < 1 or prefers_sheets else "pictures"
    if error_from == "pictures":
        variance = max(float(np.nansum(residuals**2)) / freedom, from_sheets)
    else:
        variance, freedom = from_sheets, cells.sheet_freedom
    if freedom < 1 or np.sqrt(variance) <= 1e-9 * np.nanmax(np.abs(table)):
        return BlockComparison(means, offsets, margins, p_values, None, 0)
    margins[rows] = critical_t(CONFIDENCE, freedom) * np.sqrt(variance * np.diag(covariance))
    own = None
    if is_uneven and error_from == "pictures":
        shown = np.isfinite(table).sum(axis=1)
        # The offsets take up a share of each paper's residuals.
        own = np.nansum(residuals**2, axis=1) * (shown - 1).sum() / freedom, shown - 1
    elif is_uneven:
        weights = np.nanmean(1 / np.where(known, cells.counts, np.nan)[rows], axis=1)
        own = cells.sheet_squares[rows] * weights, np.maximum(cells.counts[rows] - 1, 0).sum(axis=1)
    p_values[np.ix_(rows, rows)] = _pairwise(means[rows], covariance, variance, freedom, own)
    return BlockComparison(means, offsets, margins, p_values, error_from, freedom)


def _uneven(squares: np.ndarray, freedoms: np.ndarray, pooled: float, freedom: int) -> np.ndarray:
    """Each paper's variance and its degrees of freedom, from its own sum of squares and the pool.

    A paper takes its own variance where that is the larger, so none is easier to tell apart than the pool
    makes it. The further it stands out from the rest, the less their degrees of freedom count for it.
    """
    own = squares / np.maximum(freedoms, 1)
    rest = (squares.sum() - squares) / np.maximum(freedoms.sum() - freedoms, 1)
    variances = np.maximum(own, pooled)
    excess = np.maximum(own - _ALIKE_VARIANCES * rest, 0) / variances
    return np.array([variances, 1 / np.maximum(excess**2 / np.maximum(freedoms, 1), 1 / freedom)])


def _pairwise(
    means: np.ndarray,
    covariance: np.ndarray,
    variance: float,
    freedom: int,
    own: tuple[np.ndarray, np.ndarray] | None,
) -> np.ndarray:
    """`covariance` is for a variance of 1. `own` has each paper's sum of squares and degrees of freedom."""
    first, second = np.triu_indices(len(means), 1)
    spans = np.sqrt(covariance[first, first] + covariance[second, second] - 2 * covariance[first, second])
    distances = (means[first] - means[second]) / spans
    single = two_sided_p(distances / np.sqrt(variance), freedom)
    if own is not None:
        variances, freedoms = _uneven(*own, variance, freedom)
        joint, doubts = variances[first] + variances[second], variances**2 / freedoms
        rungs = coarse(joint**2 / (doubts[first] + doubts[second]))  # Welch and Satterthwaite
        single = np.maximum(single, two_sided_p(distances / np.sqrt(joint / 2), rungs))
    order = np.argsort(single)
    holm = np.minimum(np.maximum.accumulate(single[order] * np.arange(len(order), 0, -1)), 1)
    p_values = np.ones((len(means),) * 2)
    p_values[first[order], second[order]] = p_values[second[order], first[order]] = holm
    return p_values


def complete_table(table: np.ndarray) -> np.ndarray:
    """Papers × pictures, with each empty cell estimated from how that paper does on the other pictures.

    Pictures differ in level and in spread, so one with three papers or more gets a line of its own, as far as
    its papers follow one.
    """
    known = linked(np.isfinite(table))
    place = np.ix_(known.any(axis=1), known.any(axis=0))
    part, known = table[place], known[place]
    if known.all():
        return table
    means, offsets, _ = _additive(part)
    part = np.where(known, part, means[:, None] + offsets)
    levels = part.copy()
    for column in np.flatnonzero((known.sum(axis=0) >= 3) & ~known.all(axis=0)):
        # A picture's own values must not enter what predicts them.
        level, seen = np.delete(levels, column, axis=1).mean(axis=1), known[:, column]
        values = part[seen, column]
        if np.ptp(level[seen]) > 0 and np.ptp(values) > 0:
            line = values.mean() + (level - level[seen].mean()) * values.std() / level[seen].std()
            trust = max(np.corrcoef(level[seen], values)[0, 1], 0) ** 2
            part[~seen, column] += trust * (line - part[:, column])[~seen]
    completed = table.copy()
    completed[place] = part
    return completed
