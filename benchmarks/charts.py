"""The chart finder: its time on real photographs, and its success on rendered scenes.

Run it from a checkout. The photographs are skipped if the real test data is absent.
"""

import time
from collections import Counter
from typing import Any

import cv2
import numpy as np

from calibration.charts.chart_image import Scene
from calibration.charts.layout import Chart, load_chart
from calibration.charts.locate import locate_chart, locate_in_scene
from rig.errors import InputError
from rig.formats.images import read_image
from tests.calibration.charts.scenes import photograph, subject
from tests.real_data import DATA

SCENES = 25
SUBJECTS = {
    "Classic": ("colorchecker24", {}),
    "SG": ("colorchecker-sg", {}),
    "DC, by its neutrals": ("colorchecker-dc", {}),
    "training chart": ("training", {}),
    "grid, no gaps": ("9x13", {"gap": 0}),
    "grid, white gaps": ("7x10", {"frame": 0.85, "gap": 0.25, "aspect": 0.7}),
}


def random_view(seed: int) -> dict[str, Any]:
    """Any turn, with perspective, barrel distortion, a cast, uneven light, blur and noise."""
    random = np.random.default_rng(seed)
    return {
        "size": (1200, 1000),
        "span": random.uniform(0.3, 0.6),
        "turn_deg": random.uniform(0, 360),
        "tilt": random.uniform(-0.35, 0.35, 2),
        "barrel": random.uniform(-0.05, 0.2),
        "gains": random.uniform(0.15, 1, 3),
        "falloff": random.uniform(0, 0.5),
        "blur_px": random.uniform(0.5, 1.6),
        "noise": 10 ** random.uniform(-2.7, -1.4),
        "seed": seed,
    }


def rendered_scenes() -> None:
    print(f"Rendered scenes (simulated), {SCENES} of each")
    for label, (name, style) in SUBJECTS.items():
        chart, lab = subject(name)
        counts: Counter[str] = Counter()
        worst = 0.0
        for seed in range(SCENES):
            photo = photograph(chart, lab, **random_view(seed), **style)
            try:
                find = locate_chart(photo.rgb, chart, reference_lab=lab if chart.guide_lab is None else None)
            except InputError:
                counts["refused"] += 1
                continue
            counts["right" if photo.error(find) < 0.25 else "wrong"] += 1
            counts["marked"] += int(np.sum(~find.usable & ~chart.glossy))
            worst = max(worst, photo.error(find))
        print(
            f"  {label:20} right {counts['right']}, refused {counts['refused']}, wrong {counts['wrong']}; "
            f"worst centre {worst:.2f} pitch; {counts['marked']} of {SCENES * len(chart)} patches left out"
        )


def _opencv_seconds(rgb: np.ndarray, chart: Chart) -> float:
    bgr = np.ascontiguousarray(rgb[..., ::-1])
    detector = cv2.mcc.CCheckerDetector.create()
    detector.setColorChartType(cv2.mcc.MCC24 if len(chart) == 24 else cv2.mcc.SG140)
    start = time.perf_counter()
    detector.process(bgr)
    return time.perf_counter() - start


def photographs() -> None:
    print("Real photographs: seconds to read the file, and to find or refuse the chart")
    for path in sorted((DATA / "charts").glob("*.*g")):
        chart = load_chart("colorchecker-sg" if "_sg_" in path.name else "colorchecker24")
        start = time.perf_counter()
        rgb = read_image(path).device
        read = time.perf_counter()
        try:
            outcome = f"{locate_in_scene(Scene.from_encoded(rgb), chart).usable.sum()} usable"
        except InputError:
            outcome = "refused"
        seconds = time.perf_counter() - read
        print(
            f"  {path.name:34} {rgb.size / 3e6:5.1f} MP  read {read - start:.2f}  find {seconds:.2f}  "
            f"{seconds / _opencv_seconds(rgb, chart):5.2f} × OpenCV's mcc  {outcome}"
        )


def main() -> None:
    if (DATA / "charts").is_dir():
        photographs()
    rendered_scenes()


if __name__ == "__main__":
    main()
