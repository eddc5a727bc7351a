"""The time of the grade `print-quality` for a print of 1500 × 1000, on one core, from its file's pixels."""

import os
import time

import cv2

from benchmarks.print_attributes import picture
from pipeline.grading.models.model import load_model
from pipeline.metrics.measuring import measure
from rig.formats.picture import Picture
from tests.pipeline.metrics.prints.press import original_of
from tests.pipeline.metrics.prints.stocks import Stock, print_on

STOCKS = {
    "a good paper": Stock(grain=0.03, spread_mm=0.08),
    "with bands, specks and misregistration": Stock(banding=0.03, specks_per_dm2=50, misregistration_mm=0.2),
}


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    cv2.setNumThreads(1)
    rgb, model = picture(1500, 1000), load_model("print-quality")
    original = original_of(rgb)

    def seconds(samples: Picture, names: list[str]) -> float:
        times = []
        for _ in range(4):
            started = time.perf_counter()
            measure(original, Picture.from_srgb(samples.device), names)
            times.append(time.perf_counter() - started)
        return min(times)

    for label, stock in STOCKS.items():
        printed = print_on("dye", stock, rgb)
        whole, peer = seconds(printed, model.attributes), seconds(printed, ["ssim"])
        print(
            f"{label:40} {whole:.2f} s, which is {whole / peer:.1f} times the time of registration and SSIM"
        )


if __name__ == "__main__":
    main()
