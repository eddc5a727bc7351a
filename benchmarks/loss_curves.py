"""Fits the curves of `print-quality` that rest on observers, and tests the fit on pictures that it left out.

Sharpness, noise and fading each get a scale and a power. The ratings cannot tell grain from colour grain, or
black from white and chroma, so the proportions within each group, and the thresholds, are our judgement.
"""

from collections import defaultdict

import numpy as np
from scipy import optimize, stats

from pipeline.grading.models.losses import LossCurve
from pipeline.grading.models.model import GradingModel, load_model
from pipeline.metrics.measuring import measure
from tests.pipeline.metrics.prints import rated
from tests.real_data import DATA

POINTS_A_STEP = 20
"""Of the grade, to one step of TID2013's scale."""


def _beyond(amount: np.ndarray, threshold: float) -> np.ndarray:
    """Grows with the square below the threshold of vision, and in step with the amount above it."""
    return np.hypot(np.maximum(amount, 0), threshold) - threshold


def _black_l(density: np.ndarray) -> np.ndarray:
    return 116 * np.cbrt(10.0**-density + 0.01)


# For each curve: its group, how large the fault is at each value, and the values at which it has points.
FAULTS = {
    "print_acutance": (
        0,
        lambda value: _beyond(np.log(1.15 / (value + 0.15)), 0.01),
        [0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1],
    ),
    "print_grain": (1, lambda value: _beyond((value - 0.08) / 3, 0.2), [0.08, 0.3, 0.6, 1.2, 2, 3.5, 6, 10]),
    "print_color_grain": (1, lambda value: _beyond((value - 0.2) / 25, 0.1), [0.2, 0.5, 1, 2.5, 5, 10, 20]),
    "print_dmax": (
        2,
        lambda value: _beyond((_black_l(value) - _black_l(3.0)) / 28, 0.03),
        [0.5, 1, 1.3, 1.6, 2, 2.4, 3],
    ),
    "print_white": (2, lambda value: _beyond((100 - value) / 30, 0.05), [50, 70, 80, 90, 95, 98, 100]),
    "print_chroma": (2, lambda value: _beyond((1 - value) / 0.5, 0.25), [0, 0.5, 0.7, 0.8, 0.9, 0.95, 1]),
}


def with_curves(model: GradingModel, parameters: np.ndarray) -> GradingModel:
    curves = dict(model.curves)
    for name, (group, size, values) in FAULTS.items():
        scale, power = np.exp(parameters[2 * group : 2 * group + 2])
        losses = scale * size(np.array(values, float)) ** power
        too_much = [point for point in curves[name].points if point[0] > values[-1] and not losses[-1]]
        curves[name] = LossCurve(points=[*zip(values, losses.tolist(), strict=True), *too_much])
    return model.model_copy(update={"curves": curves})


def fit(model: GradingModel, tid: list, live: list) -> GradingModel:
    """Each picture of TID2013 has its own best rating, and LIVE's scale is its own."""

    def misfit(parameters: np.ndarray) -> np.ndarray:
        trial = with_curves(model, parameters)
        scenes = np.array([row.scene for row, _ in tid])
        gaps = grades(trial, tid) - POINTS_A_STEP * ratings(tid)
        gaps -= [gaps[scenes == scene].mean() for scene in scenes]
        slope, level = np.polyfit(ratings(live), grades(trial, live), 1)
        return np.r_[gaps, (grades(trial, live) - level) / slope - ratings(live)]

    return with_curves(
        model, optimize.least_squares(misfit, np.log([40, 1] * 3), loss="soft_l1", f_scale=5).x
    )


def grades(model: GradingModel, rows: list) -> np.ndarray:
    return model.grade({name: np.array([values[name] for _, values in rows]) for name in model.attributes})


def ratings(rows: list) -> np.ndarray:
    return np.array([row.rating for row, _ in rows])


def report(title: str, graded: dict[str, list]) -> None:
    """`graded` has (row, grade) for each set."""
    by_level, by_scene = defaultdict(list), defaultdict(list)
    for row, grade in graded["tid"]:
        by_level[row.fault, row.level].append((row.rating, grade))
    for row, grade in graded["live"]:
        by_scene[row.scene].append((row.rating, grade))
    groups = {
        "TID2013, rebuilt, averaged over the pictures": [np.mean(each, axis=0) for each in by_level.values()],
        **{f"LIVE {scene}, blur and noise together": each for scene, each in by_scene.items()},
        "Eight real prints": [(row.rating, grade) for row, grade in graded["prints"]],
    }
    print(title)
    for name, pairs in groups.items():
        print(f"  {name}: rank correlation {stats.spearmanr(*np.transpose(pairs)).statistic:.3f}")


def compare(model: GradingModel, sets: dict[str, list]) -> None:
    def paired(used: GradingModel, rows: list) -> list:
        return list(zip([row for row, _ in rows], grades(used, rows), strict=True))

    fitted = fit(model, sets["tid"], sets["live"])
    print("Fitted to all the pictures:")
    for name in FAULTS:
        print(f"  {name}: {[[value, round(loss, 1)] for value, loss in fitted.curves[name].points]}")
    left_out = {"tid": [], "live": [], "prints": paired(fitted, sets["prints"])}
    for name in ("tid", "live"):
        for scene in dict.fromkeys(row.scene for row, _ in sets[name]):
            others = ([each for each in sets[key] if each[0].scene != scene] for key in ("tid", "live"))
            own = [each for each in sets[name] if each[0].scene == scene]
            left_out[name] += paired(fit(model, *others), own)
    report("Each picture graded by curves that were fitted without it:", left_out)
    report("The curves that ship:", {name: paired(model, rows) for name, rows in sets.items()})


def main() -> None:
    if not DATA.is_dir():
        print("The rated pictures are absent.")
        return
    model = load_model("print-quality")
    sources = {"tid": rated.rebuilt_tid2013, "live": rated.live, "prints": rated.real_prints}
    sets = {
        name: [(row, measure(row.original, row.test, model.attributes).values) for row in source(DATA)]
        for name, source in sources.items()
    }
    compare(model, sets)


if __name__ == "__main__":
    main()
