"""How near `print_mtf50` and `print_grain` come to the truth on simulated prints, beside `sharpness`.

The photographs are the five of the LIVE database, or those named on the command line.
"""

import sys
import time
from itertools import product

import numpy as np

from rig.formats.images import read_image
from tests.pipeline.metrics.prints.press import Press, original_of, scores
from tests.real_data import DATA

NAMES = ("print_mtf50", "print_grain", "sharpness")
FAULTS = (
    Press(blur=1.0, tone="gamma", order="light, tone"),
    Press(blur=1.0, tone="s-curve", order="tone, code", cockle=1.0, turn_deg=-4),
)


def main() -> None:
    paths = sys.argv[1:] or sorted((DATA / "quality/mos/live").glob("ref_*.png"))
    rows, covered, started = [], [], time.process_time()
    for seed, (path, press) in enumerate(product(paths, FAULTS)):
        rgb = read_image(path).rgb / 255
        original, found = original_of(rgb), {}
        for blur in (1.0, 2.0):
            laid = press.but(blur=blur).lay(press.but(blur=blur).sheet(rgb))
            for grain in (0, 1, 5):
                faults = press.but(blur=blur, grain=grain, seed=seed)
                result = scores(original, faults.grained(laid), NAMES)
                truths = faults.mtf50, faults.true_grain(), 0
                found[blur, grain] = [result[name].value for name in NAMES], truths
                covered.append(
                    [
                        abs(result[name].value - truth) <= 2 * result[name].details["uncertainty"]
                        for name, truth in zip(NAMES[:2], truths, strict=False)
                    ]
                )
        rows.append(_worst(found))
        print(f"{str(path)[-24:]:>24} {press.tone:8}", *(f"{share:7.1%}" for share in rows[-1]), flush=True)
    for label, column in zip(_LABELS, np.transpose(rows), strict=True):
        print(f"{label}: median {np.median(column):.1%}, worst {column.max():.1%}")
    shares = np.mean(covered, axis=0)
    print(f"Within twice the uncertainty, of {len(covered)}: MTF50 {shares[0]:.0%}, grain {shares[1]:.0%}")
    print(f"{time.process_time() - started:.0f} s of processor time")


_LABELS = (
    "print_mtf50 against the truth",
    "print_mtf50 as grain goes from none to heavy",
    "print_grain against the truth",
    "print_grain as blur doubles",
    "sharpness as grain goes from none to heavy",
    "sharpness as blur doubles",
)


def _worst(found: dict) -> list[float]:
    def error(index: int) -> float:
        return max(abs(values[index] / truth[index] - 1) for values, truth in found.values() if truth[index])

    def change(index: int, *pairs: tuple) -> float:
        return max(abs(found[after][0][index] / found[before][0][index] - 1) for before, after in pairs)

    with_grain = [((blur, 0), (blur, 5)) for blur in (1.0, 2.0)]
    return [
        error(0),
        change(0, *with_grain),
        error(1),
        change(1, *(((1.0, grain), (2.0, grain)) for grain in (1, 5))),
        change(2, *with_grain),
        change(2, ((1.0, 0), (2.0, 0))),
    ]


if __name__ == "__main__":
    main()
