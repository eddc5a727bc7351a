"""Nights of made-up 1500 × 1000 prints: a first, a second with nothing new, and one ten times as large."""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np

from benchmarks.measuring import PRINTRIG, Run, run
from pipeline.targets.reference_picture import make_picture
from rig.formats.images import write_image
from rig.formats.picture import Picture
from rig.formats.rasters import lab_tiff

PICTURES = 3


def _frame(original: np.ndarray, damage: float, rng: np.random.Generator) -> np.ndarray:
    """A print that lies askew on a dark table, as sRGB on 0-1."""
    printed = 0.5 + (cv2.GaussianBlur(original, (0, 0), 0.6 + damage) - 0.5) * (0.95 - 0.3 * damage)
    laid = cv2.getRotationMatrix2D((0, 0), rng.uniform(-1.5, 1.5), 1.0)
    laid[:, 2] = 60, 50
    frame = cv2.warpAffine(printed, laid, (1620, 1100), flags=cv2.INTER_CUBIC, borderValue=(0.2, 0.2, 0.2))
    return (frame + (0.005 + 0.015 * damage) * rng.standard_normal((1100, 1620, 1), np.float32)).clip(0, 1)


def write_study(folder: Path, papers: int, suffix: str) -> None:
    rng, entries = np.random.default_rng(0), []
    (folder / "prints").mkdir(parents=True)
    for number in range(PICTURES):
        original = make_picture(width_px=1500, seed=number)
        write_image(folder / f"{number}.png", original)
        entries.append(f"p{number}: {{original: {number}.png, width_mm: 150}}")
        for paper in range(papers):
            frame, path = (
                _frame(original, paper / papers, rng),
                folder / "prints" / f"{paper}_p{number}{suffix}",
            )
            if suffix == ".jpg":
                cv2.imwrite(str(path), np.rint(255 * frame[..., ::-1]).astype(np.uint8))
                continue
            with lab_tiff(path, *frame.shape[:2], {}) as writer:
                writer.write(0, Picture.from_srgb(frame).lab)
    pattern = "prints/{paper}_{picture}" + suffix
    (folder / "study.yaml").write_text(
        f"pictures: {{{', '.join(entries)}}}\nsamples: {{pattern: '{pattern}'}}\n"
    )


def _two_nights(papers: int, suffix: str) -> tuple[Run, Run]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, papers, suffix)
        command = *PRINTRIG, "evaluate", folder / "study.yaml", "--out", folder / "out"
        first, table = run(*command), (folder / "out" / "results.csv").read_bytes()
        second = run(*command)
        if table != (folder / "out" / "results.csv").read_bytes():
            raise SystemExit("the second night gave another results.csv")
    print(
        f"{papers * PICTURES:4} prints ({suffix}): first night {first}, second {second}, "
        f"{second.seconds / first.seconds:.3f} of the time, the same results.csv"
    )
    return first, second


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--papers", type=int, default=21, help="each has three prints")
    papers = parser.parse_args().papers
    print("Memory is the largest process's: a worker on the first night, the run itself on the second.")
    _two_nights(papers, ".tif")
    # JPEG files, because 630 Lab TIFFs would fill 13 GB.
    (small, _), (large, _) = _two_nights(papers, ".jpg"), _two_nights(10 * papers, ".jpg")
    times, memory = large.seconds / small.seconds, large.peak_gb / small.peak_gb
    print(f"Ten times the prints take {times:.1f} times as long, and {memory:.2f} times the memory.")


if __name__ == "__main__":
    main()
