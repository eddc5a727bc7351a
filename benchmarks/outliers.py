"""How often a sound real chart is said to have an outlier, and how often its yellowed white is named."""

import numpy as np

from calibration.models.outliers import find_outliers
from rig.colorimetry import xyz_to_lab
from rig.formats.measurements import read_measurements
from tests.calibration.test_real_patches import GAMMA, nikon_charts
from tests.real_data import DATA

SUBSETS = 40


def report(title: str, charts: list[tuple[np.ndarray, np.ndarray]]) -> None:
    alarms = named = 0
    for rgb, lab in charts:
        white, yellowed = np.argmax(lab[:, 0] - np.hypot(lab[:, 1], lab[:, 2])), lab.copy()
        yellowed[white, 2] -= 3
        alarms += len(find_outliers(rgb / rgb[white], lab).indices) > 0
        named += white in find_outliers(rgb / rgb[white], yellowed).indices
    print(f"{title:52} {len(charts)} charts: {alarms} false alarms, {named} yellowed whites named")


def main() -> None:
    if not DATA.is_dir():
        print("skipped: the real test data is absent")
        return
    for name in ("pro1000_2871_scannerRGB_glarefixed.txt", "pro1000_2871_scannerRGB.txt"):
        table = read_measurements(DATA / "spectra/prints" / name)
        for count in (60, 240):
            draws = (np.random.default_rng(1000 + seed).permutation(len(table)) for seed in range(SUBSETS))
            subsets = (table.take(order[:count]) for order in draws)
            report(f"{name}, {count} patches", [(each.rgb**GAMMA, each.lab) for each in subsets])
    report("Nikon captures of makers' charts", [(rgb, xyz_to_lab(xyz)) for rgb, xyz in nikon_charts(DATA)])


if __name__ == "__main__":
    main()
