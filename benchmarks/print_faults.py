"""The grade `print-quality` against one fault at a time, and one paper on several pictures. All simulated.

The photographs are four that the attributes were not developed on, or those named on the command line.
Each is cut to 512 × 384.
"""

import sys
from collections import defaultdict
from itertools import combinations, cycle
from pathlib import Path

import numpy as np

from pipeline.grading.models.model import load_model
from pipeline.metrics.measuring import measure
from rig.formats.images import read_image
from tests.pipeline.metrics.prints.press import original_of
from tests.pipeline.metrics.prints.stocks import PRESSES, STEPS, Stock, print_on
from tests.real_data import DATA

MODEL = load_model("print-quality")
PHOTOGRAPHS = [
    *(DATA / f"quality/pairs/rgb/tid_{name}_ref.png" for name in ("i03", "i04", "i08")),
    DATA / "quality/mos/live/ref_parrots.png",
]
PRESSES_A_PICTURE = 2


def middle(path: Path) -> np.ndarray:
    rgb = read_image(path).rgb / 255
    top, left = (max(0, (side - wanted) // 2) for side, wanted in zip(rgb.shape, (384, 512), strict=False))
    return rgb[top : top + 384, left : left + 512]


def sweep(rgb: np.ndarray, press: str) -> dict[str, list[float]]:
    """For each fault, the grades of the good paper and of the four steps."""
    original = original_of(rgb)

    def grade(stock: Stock) -> float:
        return float(MODEL.grade(measure(original, print_on(press, stock, rgb), MODEL.attributes).values))

    good = grade(Stock())
    return {
        fault: [good, *(grade(Stock(**{name: amount})) for amount in amounts)]
        for fault, (name, amounts) in STEPS.items()
    }


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]] or [path for path in PHOTOGRAPHS if path.exists()]
    presses, by_press = cycle(PRESSES), defaultdict(list)
    for path in paths:
        for press in (next(presses) for _ in range(PRESSES_A_PICTURE)):
            found = sweep(middle(path), press)
            by_press[press].append(list(found.values()))
            wrong = {
                fault: np.round(row, 1).tolist() for fault, row in found.items() if np.diff(row).max() >= 0
            }
            print(f"{path.stem}, {press}: good paper {found['grain'][0]:.1f}", wrong or "", flush=True)
    if not by_press:
        return
    grades = np.concatenate(list(by_press.values()))
    print(f"Steps that lower the grade: {np.sum(np.diff(grades) < 0)} of {np.diff(grades).size}")
    for index, fault in enumerate(STEPS):
        steps, drops = -np.diff(grades[:, index]), grades[:, index, 0] - grades[:, index, -1]
        print(f"  {fault}: least step {steps.min():.1f}; last, {drops.min():.0f} to {drops.max():.0f} down")
    gaps = np.abs([np.subtract(*two) for sweeps in by_press.values() for two in combinations(sweeps, 2)])
    if gaps.size:
        print(
            f"One paper on two pictures: {gaps.mean():.1f} points apart on average, {gaps.max():.1f} at worst"
        )


if __name__ == "__main__":
    main()
