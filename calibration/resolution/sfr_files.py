"""The resolution of an image file or a RAW bracket."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration.resolution.edge import EdgeResponse, measure_edge
from calibration.resolution.finding import find_edges
from calibration.resolution.roi import Region
from rig.colorimetry import SRGB_TO_XYZ, lab_to_xyz
from rig.errors import InputError, blame
from rig.formats.picture import Picture, full_scale
from rig.formats.raw import is_bracket
from rig.formats.tables import write_csv
from rig.parallel import map_bands
from rig.radiance.aberration import ChromaticAberration
from rig.radiance.loading import load_image

_XYZ_TO_SRGB = np.linalg.inv(SRGB_TO_XYZ).astype(np.float32)
_MOST_CLIPPED = 0.005
_USUAL_GAMMA = 2.2


@dataclass(frozen=True)
class Resolution:
    """The slanted edges of one file, with how it was made linear and the resolution that it states."""

    edges: list[EdgeResponse]
    linearised_by: str
    dpi: float | None
    warnings: list[str]
    dpi_xy: tuple[float, float] | None = None
    """Across and down, if they differ. `dpi` is then None."""

    @property
    def figures(self) -> dict[str, float | None]:
        """The mean of each figure over the edges, or None if an edge lacks it."""
        by_edge = [edge.figures for edge in self.edges]
        columns = {name: [figures[name] for figures in by_edge] for name in by_edge[0]}
        return {
            name: None if None in values else float(np.mean(np.array(values)))
            for name, values in columns.items()
        }

    def as_json(self) -> dict[str, Any]:
        """The figures and curves, as values that JSON can hold."""
        edges = [
            {"region": edge.region._asdict(), "direction": edge.direction, "slant_deg": edge.slant_deg}
            | edge.figures
            | {"cycles_per_pixel": edge.cycles_per_pixel.tolist(), "sfr": edge.sfr.tolist()}
            for edge in self.edges
        ]
        rest = {
            "linearised_by": self.linearised_by,
            "dpi": self.dpi,
            "dpi_xy": self.dpi_xy,
            "edges": edges,
            "warnings": self.warnings,
        }
        return {**self.figures, **rest}

    def write_curves(self, path: Path | str) -> None:
        """Writes each edge's SFR against cycles a pixel, as CSV."""
        path = Path(path)
        rows = (
            (number, edge.direction, round(frequency, 6), round(response, 6))
            for number, edge in enumerate(self.edges, 1)
            for frequency, response in zip(edge.cycles_per_pixel.tolist(), edge.sfr.tolist(), strict=True)
        )
        write_csv(path, ("edge", "direction", "cycles_per_pixel", "sfr"), rows)


@dataclass(frozen=True)
class _Linear:
    image: np.ndarray
    clipped: np.ndarray
    how: str
    warnings: list[str]
    is_guess: bool = False
    """Whether the numbers were taken as linear for want of any word on them."""


def measure_resolution(
    path: Path | str,
    *,
    regions: Sequence[Region] = (),
    gamma: float | None = None,
    fit_order: int = 5,
    aberration: ChromaticAberration | None = None,
) -> Resolution:
    """The SFR of the slanted edges in an image file or a RAW bracket.

    `regions` are in the pixels of the image as displayed. Without them, all edges that can be found are
    measured. An image is made linear by its profile, or by raising its numbers to `gamma`, from 0.1 to 10.
    With neither, a gamma that the file states is used, or else the numbers as they are, with a warning.
    A lens's `aberration` is removed from a RAW bracket, as `digitize` removes it.

    Returns curves against cycles a pixel. Raises `InputError` if the file cannot be read, or has no usable
    edge.
    """
    path = Path(path)
    if gamma is not None and not 0.1 <= gamma <= 10:
        raise InputError(f"gamma must be from 0.1 to 10, not {gamma:g}")
    with blame(path):
        if gamma is not None and is_bracket(path):
            raise InputError("is RAW, which is linear already", advice="Leave out the gamma.")
        image = load_image(path, device_values=True, aberration=aberration)
        if isinstance(image, Picture):
            linear = _linearise(image, gamma)
        else:
            linear = _Linear(image.upright(image.rgb), image.upright(image.clipped), "raw", image.warnings)
        edges = [measure_edge(linear.image, region, fit_order=fit_order) for region in regions]
        edges = [
            _noting_clipping(edge, linear.clipped)
            for edge in edges or find_edges(linear.image, fit_order=fit_order)
        ]
    doubts = [f"edge {number}: {text}" for number, edge in enumerate(edges, 1) for text in edge.warnings]
    if not isinstance(image, Picture):
        return Resolution(edges, linear.how, None, linear.warnings + doubts)
    guess = [_linear_guess(image, edges[0], fit_order)] if linear.is_guess else []
    return Resolution(edges, linear.how, image.dpi, guess + linear.warnings + doubts, image.dpi_xy)


def _linear_guess(picture: Picture, edge: EdgeResponse, fit_order: int) -> str:
    """Eight bits are too few for linear light, so such a file's warning says what the guess may cost."""
    warning = "has no profile, so its numbers are taken as linear"
    if picture.device.dtype != np.uint8:
        return f"{warning}. If they are not, give --gamma"
    warning += f", which 8-bit files seldom are. Give --gamma 1 if they are, or else --gamma {_USUAL_GAMMA:g}"
    decoded = _linearise(picture.crop(*edge.region.slices(picture.shape)), _USUAL_GAMMA).image
    with suppress(InputError):
        own, other = edge.figures["mtf50"], measure_edge(decoded, fit_order=fit_order).figures["mtf50"]
        if own and other:
            warning += f", by which edge 1 has an MTF50 of {other:.3f} instead of {own:.3f}"
    return warning


def _noting_clipping(edge: EdgeResponse, clipped: np.ndarray) -> EdgeResponse:
    share = float(clipped[edge.region.slices(clipped.shape)].mean())
    if share <= _MOST_CLIPPED:
        return edge
    return replace(
        edge, warnings=[*edge.warnings, f"{share:.0%} of its pixels are clipped, which makes it look sharper"]
    )


def _linearise(picture: Picture, gamma: float | None) -> _Linear:
    is_device = picture.space in ("rgb", "grey")
    if gamma is not None and not is_device:
        raise InputError(
            f"holds {picture.space} values, which a gamma does not apply to", advice="Leave it out."
        )
    warnings = list(picture.warnings)
    is_guess = False
    if gamma is None and is_device and not picture.tagged:
        gamma, is_guess = picture.stated_gamma or 1, picture.stated_gamma is None
    if picture.metadata.get("clipped_share"):
        warnings.append("was digitized from a bracket with clipped pixels; an edge among them looks sharper")
    white = full_scale(picture.device.dtype)
    image = np.empty((*picture.shape, 1 if picture.space == "grey" else 3), np.float32)
    clipped = np.zeros(picture.shape, bool)

    def convert(start: int, stop: int) -> None:
        band = picture.crop(slice(start, stop), slice(None))
        if gamma is None:
            image[start:stop] = (lab_to_xyz(band.lab) @ _XYZ_TO_SRGB.T)[..., : image.shape[2]]
        else:
            shares = np.divide(band.device, white, dtype=np.float32)
            image[start:stop] = np.copysign(np.abs(shares) ** gamma, shares)
        if is_device:
            clipped[start:stop] = ((band.device == 0) | (band.device == white)).any(axis=2)

    map_bands(convert, picture.shape[0])
    return _Linear(image, clipped, "profile" if gamma is None else f"gamma {gamma:g}", warnings, is_guess)
