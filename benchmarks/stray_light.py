"""The error that stray light leaves, through the commands, and what its correction adds to `digitize`.

Name `real`, `simulated`, `harm` or `time` to run only those parts.
"""

import io
import json
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tifffile

from benchmarks.digitize import FULL_SIZE, write_job
from calibration import FitOptions, Profile, StrayLight, calibrate_chart, load_profile
from calibration.stray_light.glare_psf import WIDTHS
from pipeline.cli import main as command_line
from pipeline.digitizing import digitize
from pipeline.targets import colorchecker_chart, training_chart
from tests.glaring_rigs import (
    COLOURS,
    SHADOWS,
    Camera,
    Scanner,
    capture_chart,
    capture_surrounds,
    capture_target,
    surround_errors,
)
from tests.real_data import DATA
from tests.scanned_pages import Pages, surround_spread
from tests.simulated_shots import shoot_lab

OFF = ["--no-stray-light"]


def printrig(*arguments: object) -> Any:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        if command_line([*map(str, arguments), "--json"]):
            raise SystemExit(err.getvalue())
    return json.loads(out.getvalue())


def real(folder: Path) -> None:
    if not DATA.is_dir():
        print("The real scans are absent.")
        return
    pages, profile = Pages(DATA, folder / "pages.tif"), folder / "rig.profile"
    print(
        "Epson V850, 240 of 2,871 patches, five splits: ΔE00 on the others; between surrounds (worst colour)"
    )
    for label, options in (("uncorrected", OFF), ("from the chart", [])):
        figures = []
        for seed in range(5):
            order = np.random.default_rng(seed).permutation(len(pages.lab))
            printrig("calibrate", *pages.arguments(order[:240], folder / "a.txt"), *options, "-o", profile)
            rest = printrig("verify", profile, *pages.arguments(order[240:], folder / "b.txt"))
            printrig(
                "digitize", DATA / "prints/chart_pair/scan.tif", "--profile", profile, "-o", folder / "c.tif"
            )
            spread = surround_spread(folder / "c.tif")
            figures.append((rest["delta_e00"]["mean"], spread.mean(), spread.max()))
        print("  {:15} {:.2f}  {:.2f} ({:.2f})".format(label, *np.mean(figures, axis=0)), flush=True)


def simulated(folder: Path) -> None:
    print(
        "Simulated: ΔE00 between a white and a black surround (shadows): uncorrected; chart; with the target"
    )
    lenses = [Camera(tail=tail, seed=7) for tail in ("power", "shallow", "exponential", "ghost", "even")]
    cases = [(f"2 % lens, {rig.tail}", rig, 180) for rig in lenses]
    cases += [("2 % lens, power, 24 patches", lenses[0], 24), ("lens without glare", Camera(0, seed=7), 180)]
    cases += [("20 % scanner", Scanner(seed=7), 180), ("scanner without glare", Scanner(0, seed=7), 180)]
    for number, (label, rig, patches) in enumerate(cases):
        job = folder / str(number)
        printed = colorchecker_chart(width_px=900) if patches == 24 else None
        chart = capture_chart(rig, job, printed) + rig.flat_options(job)
        surrounds = capture_surrounds(rig, job, np.vstack([COLOURS, SHADOWS]))
        cells = []
        for options in (OFF, [], capture_target(rig, job)):
            printrig("calibrate", *chart, *options, "-o", job / "rig.profile")
            colours, shadows = np.split(
                surround_errors(printrig, job / "rig.profile", surrounds), [len(COLOURS)]
            )
            cells.append(f"{colours.mean():.2f} ({shadows.mean():.2f})")
        print(f"  {label:28}", *cells, sep="  ", flush=True)


def harm(folder: Path) -> None:
    corrected, count = 0, 48
    for seed in range(count):
        random, job = np.random.default_rng(seed), folder / str(seed)
        rig: Camera | Scanner = Camera(0, baseboard=random.choice([0.03, 0.85]))
        if seed % 2:
            rig = Scanner(0, lamp_tilt=random.uniform(0, 0.05), is_srgb=random.random() < 0.5)
        rig = replace(rig, black_ink=random.uniform(0, 1), seed=seed)
        printed = training_chart((24, 48, 96, 180)[seed // 2 % 4], width_px=900)
        chart = capture_chart(rig, job, printed, spectra=seed % 3 == 0, noise=random.uniform(0.002, 0.01))
        found = printrig("calibrate", *chart, *rig.flat_options(job), "--model", "3x3", "-o", job / "p")
        corrected += found["stray_light"]["applied"]
    print(f"Simulated rigs without glare that were given a correction: {corrected} of {count}")


def timing(folder: Path) -> None:
    def compare(label: str, path: Path, profile: Profile) -> None:
        seconds = np.empty((11, 2))
        for repeat, which in np.ndindex(seconds.shape):
            start = time.process_time()
            digitize(path, profile if which else replace(profile, stray_light=None), folder / "lab.tif")
            seconds[repeat, which] = time.process_time() - start
        without, added = np.median(seconds[:, 0]), np.median(seconds[:, 1] / seconds[:, 0]) - 1
        print(f"  {label:24} {without:.2f} s, and {added:+.1%} with the correction")

    print("Processor time of digitize, without the program's start")
    lab = shoot_lab(folder / "lab")
    shot = lab.training
    profile = calibrate_chart(
        shot.bracket, shot.chart, reference=shot.reference, flat=lab.flat, options=FitOptions("spline")
    )
    lens = StrayLight(kind="lens", applied=True, basis="chart", widths=WIDTHS["lens"], weights=[0.003] * 7)
    write_job(folder / "job", lab, replace(profile, stray_light=lens), FULL_SIZE, 3)
    compare("3 frames of 21 MP", folder / "job/frames", load_profile(folder / "job/rig.profile"))
    chart = capture_chart(Scanner(), folder)
    printrig("calibrate", *chart, "-o", folder / "scanner.profile")
    tifffile.imwrite(
        folder / "a4.tif", cv2.resize(tifffile.imread(chart[0]), (4960, 7016)), resolution=(600, 600)
    )
    compare("A4 at 600 dpi, 16 bits", folder / "a4.tif", load_profile(folder / "scanner.profile"))


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {
        "real": real,
        "simulated": simulated,
        "harm": harm,
        "time": timing,
    }
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
