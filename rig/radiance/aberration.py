"""Lateral chromatic aberration: how far the lens puts the red and blue pictures from the green one."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from rig.formats.raw import SensorLayout
from rig.radiance.edge_offsets import EdgeOffsets, Edges

MOST_REMOVED_PX = 2.5
"""Along either axis. The demosaic's 7 × 7 sites reach no further."""

_LEAST_PX = 0.08
_SIGNIFICANCE = 5.0
_FEWEST_EDGES = 30
_ROUNDS = 3

_Pixels = Annotated[float, Field(ge=-100, le=100)]


class ChromaticAberration(BaseModel):
    """A colour lies ρ (a + b ρ²) pixels further from the centre than green, with ρ = 1 at a corner."""

    rows: int = Field(gt=0)
    columns: int = Field(gt=0)
    red_px: tuple[_Pixels, _Pixels]
    """a and b."""
    blue_px: tuple[_Pixels, _Pixels]
    reach: float = Field(ge=0, le=1)
    """The largest ρ that the chart showed. Beyond it, the bracket keeps the value that it has there."""

    def shifts_px(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """… × RGB × (down, right): where each colour's picture lies from green's, at these sensor pixels."""
        place = _from_centre(np.stack(np.broadcast_arrays(y, x), axis=-1), self.rows, self.columns)
        squared = np.minimum(np.sum(place**2, axis=-1, keepdims=True), self.reach**2)
        linear, cubic = np.array([self.red_px, (0, 0), self.blue_px]).T
        return (linear + cubic * squared)[..., None] * place[..., None, :]

    @property
    def largest_px(self) -> float:
        """The furthest that red or blue lies from green anywhere in the frame."""
        along = np.linspace(0, 0.5, 33)
        return float(np.linalg.norm(self.shifts_px(along * self.rows, along * self.columns), axis=-1).max())

    @property
    def warnings(self) -> list[str]:
        """A warning, if there is more than can be removed."""
        ends = self.shifts_px(np.zeros(1), np.zeros(1))
        if np.abs(ends).max() <= MOST_REMOVED_PX + 0.25:
            return []
        return [
            f"the lens has {self.largest_px:.1f} pixels of chromatic aberration, and only {MOST_REMOVED_PX} "
            "each way can be removed. Keep prints away from the frame's edges"
        ]


def _from_centre(places: np.ndarray, rows: int, columns: int) -> np.ndarray:
    return (places - (np.array([rows, columns]) - 1) / 2) / (np.hypot(rows, columns) / 2)


def fit_aberration(rgb: np.ndarray, clipped: np.ndarray, layout: SensorLayout) -> ChromaticAberration | None:
    """From the edges of a chart, in linear RGB of the whole frame that still has each site's own sample.

    None if there is too little to be worth removing, or too few edges to tell. A shift that is the same all
    over the frame is the chart's own misregistration, and is left out.
    """
    rows, columns = rgb.shape[:2]
    edges = Edges(rgb, clipped, layout)
    if len(edges.places) < _FEWEST_EDGES:
        return None
    place = _from_centre(edges.places, rows, columns)
    reach = min(float(np.quantile(np.linalg.norm(place, axis=1), 0.98)), 1.0)
    red, blue = (_fit_colour(edges, colour, place, reach) for colour in (0, 2))
    if not any(red + blue):
        return None
    return ChromaticAberration(rows=rows, columns=columns, red_px=red, blue_px=blue, reach=round(reach, 3))


def _fit_colour(edges: Edges, colour: int, place: np.ndarray, reach: float) -> tuple[float, float]:
    squared = np.minimum(np.sum(place**2, axis=1, keepdims=True), reach**2)
    # Edges × (down, right) × (a common shift each way, a, b).
    terms = np.dstack([np.broadcast_to(np.eye(2), (len(place), 2, 2)), place, place * squared])
    found = np.zeros(3)
    for _ in range(_ROUNDS):
        offsets = edges.offsets(colour, terms[..., :3] @ found)
        if len(offsets.chosen) < _FEWEST_EDGES:
            return 0.0, 0.0
        step, errors = _robust_fit(terms[..., :3], offsets)
        found += step
    bend, bend_errors = _robust_fit(terms, edges.offsets(colour, terms[..., :3] @ found))
    # The nearest straight line leaves a quarter of a cubic.
    if abs(bend[3]) > max(_SIGNIFICANCE * bend_errors[3], 2 * _LEAST_PX / reach**3):
        return round(found[2] + bend[2], 3), round(bend[3], 3)
    return (round(found[2], 3) if abs(found[2]) > max(_SIGNIFICANCE * errors[2], _LEAST_PX) else 0.0), 0.0


def _robust_fit(terms: np.ndarray, offsets: EdgeOffsets) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients, and their standard errors from the edges' own scatter."""
    terms, information = terms[offsets.chosen], offsets.information
    normals = terms.swapaxes(1, 2) @ information @ terms
    pulls = np.einsum("eai,ea->ei", terms, offsets.pull)
    strengths = np.trace(information, axis1=1, axis2=2)
    trust, ridge = np.ones(len(terms)), 1e-6 * np.eye(terms.shape[-1])
    for _ in range(10):
        inverse = np.linalg.inv(np.einsum("e,eij->ij", trust, normals) + ridge)
        solution = inverse @ (trust @ pulls)
        left = offsets.pull - (information @ (terms @ solution)[..., None])[..., 0]
        misfits = np.sum(left**2, axis=1) / (strengths + 1e-12)
        trust = 1 / (1 + misfits / max(6 * np.median(misfits), 1.0))
    scores = trust[:, None] * (pulls - normals @ solution)
    return solution, np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse))
