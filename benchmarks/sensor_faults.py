"""Uneven clipping, shake, flicker and chromatic aberration on the simulated bench, one at a time.

Each bracket of a halftoned chart is set against the same bracket without the fault, through one profile.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration import FitOptions, Profile, calibrate_chart
from pipeline.targets.charts import colorchecker_chart
from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.radiance import develop, measure_aberration
from rig.simulator import PAPERS, Bench, print_sheet
from tests.simulated_shots import Lab, shoot, shoot_lab

FAULTS: list[dict[str, float]] = [
    {},
    *({"clipping_spread": float(counts)} for counts in (15, 40, 150)),
    *({"shake_px": pixels} for pixels in (0.3, 1, 2)),
    *({"flicker": depth, "mains_hz": hz} for depth, hz in ((0.1, 50), (0.5, 50), (0.5, 60))),
]
OCCASIONS = range(1, 7)


def photograph(lab: Lab, folder: Path, occasion: int, **fault: Any) -> Path:
    bench = Bench(replace(lab.settings, **fault), occasion)
    sheet = print_sheet(colorchecker_chart().srgb, PAPERS["photo-satin"], width_mm=150, halftone_lpi=120)
    bench.place(sheet, turn_deg=1.0)
    return shoot(bench, Path(tempfile.mkdtemp(dir=folder), "frames"))


def patches(lab: Lab, profile: Profile, bracket: Path) -> tuple[np.ndarray, list[str]]:
    radiance = develop(bracket, flat=profile.flat)
    rgb = lab.test.patches_of(radiance.rgb, reach=24) / profile.device.white
    return profile.to_lab(rgb.astype(np.float32)), radiance.warnings


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        lab = shoot_lab(folder / "lab")
        shot = lab.training
        profile = calibrate_chart(
            shot.bracket, shot.chart, reference=shot.reference, flat=lab.flat, options=FitOptions("spline")
        )
        clean = patches(lab, profile, photograph(lab, folder, 0))[0]
        print(f"Worst patch of 24 in {len(OCCASIONS)} brackets, ΔE00 (simulated)")
        for fault in FAULTS:
            warned: list[float] = []
            silent: list[float] = []
            refused = 0
            for occasion in OCCASIONS:
                try:
                    found, warnings = patches(lab, profile, photograph(lab, folder, occasion, **fault))
                    (warned if warnings else silent).append(delta_e00(found, clean).max())
                except InputError:
                    refused += 1
            print(
                f"  {fault or 'no fault'!s:36} {max(silent, default=0):.2f} in {len(silent)} unwarned, "
                f"{max(warned, default=0):.2f} in {len(warned)} warned of, {refused} refused"
            )
        for pixels in (0, 0.3, 1.5):
            lens = measure_aberration(photograph(lab, folder, 0, aberration_px=pixels))
            print(f"Aberration of {pixels} px is measured as {sum(lens.red_px) if lens else 0:.2f}")


if __name__ == "__main__":
    main()
