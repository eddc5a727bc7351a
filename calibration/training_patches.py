"""Pairs a device's RGB with reference colours, from a table or from a picture of a chart."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.charts.chart_image import Scene
from calibration.charts.layout import Chart
from calibration.charts.locate import ChartFind, locate_in_scene
from calibration.charts.reference import ChartReference, arrange_reference
from rig.colorimetry import lab_to_xyz
from rig.errors import InputError, blame
from rig.formats.measurements.patches import Measurements, match_patches
from rig.formats.measurements.reader import read_measurements
from rig.formats.stored import InputFile


@dataclass(frozen=True)
class PatchSet:
    """A device's RGB paired with reference colours, a row for each patch."""

    rgb: np.ndarray
    reference: Measurements
    """One row for each row of `rgb`."""
    lab: np.ndarray
    names: list[str]
    places: list[int]
    """Each patch's index in the chart or the table."""
    inputs: list[InputFile]
    warnings: list[str]
    find: ChartFind | None = None
    is_nominal: bool = False
    """Whether the colours are the maker's, and were not measured."""

    @property
    def grid(self) -> tuple[int, int] | None:
        return (self.find.chart.rows, self.find.chart.columns) if self.find else None


def read_patch_table(path: Path, reference: Path | None = None) -> PatchSet:
    """Device RGB from `path`, with its colours from `reference` or else from the same file."""
    device = colours = read_measurements(path)
    if device.rgb is None:
        raise InputError(
            "has no device RGB", source=path, advice="It needs columns such as RGB_R, RGB_G and RGB_B."
        )
    warnings = device.warnings
    if reference is not None:
        with blame(f"{path} and {reference}"):
            device, colours = match_patches(device, read_measurements(reference))
        warnings = device.warnings + colours.warnings
    if colours.lab is None:
        advice = "" if reference else "Give the patches' measurements with --reference."
        raise InputError("has no Lab, XYZ or spectra", source=reference or path, advice=advice)
    assert device.rgb is not None
    return PatchSet(
        rgb=device.rgb,
        reference=colours,
        lab=colours.lab,
        names=device.names or [str(number + 1) for number in range(len(device))],
        places=list(range(len(device))),
        inputs=[InputFile.of(file) for file in (path, reference) if file],
        warnings=list(warnings),
    )


@dataclass(frozen=True)
class ChartColours:
    """A chart with its known colours. Read before the frames, so that a slip shows early."""

    chart: Chart
    table: Measurements
    arranged: ChartReference
    inputs: list[InputFile]
    warnings: list[str]

    @classmethod
    def read(cls, chart: Chart, reference: Path | None) -> "ChartColours":
        if reference is not None:
            table = read_measurements(reference)
            with blame(reference):
                arranged = arrange_reference(chart, table)
            return cls(chart, table, arranged, [InputFile.of(reference)], table.warnings)
        if chart.nominal_lab is None:
            raise InputError(
                f"the chart {chart.name} has no built-in colours",
                advice="Give its measurements with --reference.",
            )
        table = Measurements(lab=chart.nominal_lab, xyz=lab_to_xyz(chart.nominal_lab))
        warning = (
            f"the nominal colours of {chart.name} are used, and a real chart can be 1 to 2 ΔE00 from them. "
            "Give its own measurements with --reference"
        )
        return cls(chart, table, ChartReference(np.arange(len(chart)), chart.nominal_lab, []), [], [warning])

    def sample(
        self,
        linear_rgb: np.ndarray,
        *,
        corners: ArrayLike | None,
        clipped: np.ndarray,
        quarter_turns: int = 0,
    ) -> PatchSet:
        """The usable patches of the chart in this picture."""
        scene = Scene.from_linear(linear_rgb, clipped=clipped, quarter_turns=quarter_turns)
        arranged, find = self.arranged.settle(
            lambda lab: locate_in_scene(scene, self.chart, corners=corners, reference_lab=lab)
        )
        places = np.flatnonzero(find.usable & arranged.present)
        return PatchSet(
            rgb=find.rgb[places].astype(float),
            reference=self.table.take(arranged.rows[places]),
            lab=arranged.lab[places],
            names=[self.chart.names[place] for place in places],
            places=places.tolist(),
            inputs=self.inputs,
            warnings=self.warnings + arranged.warnings + find.warnings,
            find=find,
            is_nominal=not self.inputs,
        )


def with_origin(patches: PatchSet, inputs: list[InputFile], warnings: list[str]) -> PatchSet:
    """Adds the picture's own files and warnings."""
    return replace(patches, inputs=inputs + patches.inputs, warnings=warnings + patches.warnings)
