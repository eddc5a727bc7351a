"""Colour error over a set of patches."""

import numpy as np
from pydantic import BaseModel


class Accuracy(BaseModel):
    """The mean, the 90th percentile and the largest of a set of errors, in the errors' own unit."""

    mean: float
    p90: float
    max: float

    @classmethod
    def of(cls, errors: np.ndarray) -> "Accuracy":
        """The summary of an array of errors."""
        return cls(
            mean=float(np.mean(errors)), p90=float(np.quantile(errors, 0.9)), max=float(np.max(errors))
        )

    def __str__(self) -> str:
        return f"mean {self.mean:.2f}, 90th percentile {self.p90:.2f}, maximum {self.max:.2f}"


def spectral_rmse(measured: np.ndarray, estimated: np.ndarray, wavelengths_nm: np.ndarray) -> np.ndarray:
    """Each patch's error in reflectance from 400 to 700 nm, the range that every instrument covers."""
    visible = (wavelengths_nm >= 400) & (wavelengths_nm <= 700)
    return np.sqrt(np.mean((measured - estimated)[:, visible] ** 2, axis=1))
