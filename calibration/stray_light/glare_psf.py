"""What is known of a rig's stray light, and the two forms that it takes."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, model_validator

Kind = Literal["lens", "scanner"]
Widths = list[tuple[float, float]]

WIDTHS: dict[Kind, Widths] = {
    "lens": [(2.0**-octave, 2.0**-octave) for octave in range(7, 1, -1)],
    "scanner": [(3, 3), (6, 6), (12, 12), (6, 12), (12, 6), (24, 24)],
}
"""Each Gaussian's σ across and down: for a lens in frame diagonals, and for a scanner in mm."""

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Weight = Annotated[float, Field(ge=0, le=1)]
_MOST_GAUSSIANS = 32
_MOST_SCATTERED = 0.5


class StrayLight(BaseModel):
    """The point spread function (PSF) of stray light, as Gaussians and an even part.

    A lens scatters light, which adds a veil. A scanner lights the sheet again with the sheet's own
    reflection, which multiplies.
    """

    kind: Kind
    applied: bool
    """Whether the evidence supported a correction. If not, the weights are only the best guess."""
    basis: Literal["chart", "target", "chart and target"]
    widths: list[tuple[_Positive, _Positive]] = Field(max_length=_MOST_GAUSSIANS)
    weights: list[_Weight]
    """One for each of `widths`, and then that of the frame's mean."""
    white: tuple[_Positive, _Positive, _Positive] = (1.0, 1.0, 1.0)
    """A perfect diffuser in the scanner's linear values."""
    usual: tuple[_Weight, _Weight, _Weight] = (0.0, 0.0, 0.0)
    """The share that a scanner added to the chart's patches on average. It is left in every scan."""
    beyond: tuple[_Positive, _Positive, _Positive] | None = None
    """Paper white in the same values, if a closely cropped chart showed that it lies outside the scan."""
    dpi: _Positive | tuple[_Positive, _Positive] | None = None
    """Of the chart's scan."""
    dpi_is_guessed: bool = False
    delta_e00: tuple[float, float] | None = None
    """The spline's mean error on left-out patches of the chart, without the correction and with it."""

    @model_validator(mode="after")
    def _is_whole(self) -> "StrayLight":
        if len(self.weights) != len(self.widths) + 1:
            raise ValueError("the widths and the weights do not match")
        if self.dpi is None if self.kind == "scanner" else self.share > _MOST_SCATTERED:
            raise ValueError("not a rig's stray light")
        return self

    @property
    def share(self) -> float:
        """Of a lens, the light that it scatters. Of a scanner, what a white surround adds to a patch."""
        return float(sum(self.weights))

    @property
    def statement(self) -> str:
        """What was found, as a phrase for people."""
        basis = {"chart and target": "the chart and the target"}.get(self.basis, f"the {self.basis}")
        if not self.applied:
            return f"none that {basis} can show, so none is corrected"
        if self.kind == "lens":
            return f"the lens scatters {self.share:.1%} of the light, judged from {basis}"
        return f"a patch reads {self.share:.0%} brighter amid white than amid black, judged from {basis}"

    def summary(self) -> dict[str, Any]:
        """What was found, as values that JSON can hold."""
        errors = self.delta_e00 and dict(zip(("uncorrected", "corrected"), self.delta_e00, strict=True))
        return {
            "kind": self.kind,
            "applied": self.applied,
            "share": self.share,
            "basis": self.basis,
            "left_out_delta_e00": errors,
            "statement": self.statement,
        }


def gain_and_offset(
    kind: Kind, stray: np.ndarray, stray_of_white: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What RGB is multiplied by, and what is then added, given the weighted sums of the blurs.

    A camera's RGB has been divided by a flat field that had a veil of its own, `stray_of_white`. Taking that
    out too gives what correcting both before the division would give.
    """
    if kind == "scanner":
        return (1 + usual) / (1 + np.maximum(stray, 0)), np.zeros_like(stray)
    gain = 1 / np.maximum(1 - stray_of_white, 1 - _MOST_SCATTERED)
    return gain, -stray * gain
