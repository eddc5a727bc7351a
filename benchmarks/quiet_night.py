"""A night with nothing new, graded by print-quality; and the report's size after a year of 50 papers.

Three made-up prints are measured. Every sheet of the studies then replays one of those results, with its
values scattered, so the cache and the history are of full size, and filling them takes minutes, not hours.
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import PRINTRIG, run
from benchmarks.nightly import PICTURES, write_study
from pipeline.grading import evaluate
from pipeline.workers.task import Outcome, Outcomes, Task
from pipeline.workers.worker import run_task
from rig.formats.stored import file_sha256

_STUDY = """
samples: {pattern: 'scans/{date}/{paper}_{lot}_{picture}.tif'}
model: print-quality
window: latest
specifications: {default: {grade: {min: 5}, print_mottle: {max: 5}}}
"""
_SCATTER = 0.01


class _Replay:
    def __init__(self, prints: Path) -> None:
        self._prints, self._rng = prints, np.random.default_rng(0)
        self._measured: dict[str, Outcome] = {}

    def __call__(self, tasks: Sequence[Task], **_: object) -> Outcomes:
        newest = max(Path(task.paths["test"]).parent for task in tasks)
        for index, task in enumerate(tasks):
            outcome = self._outcome(task)
            scores = {
                name: score | {"value": score["value"] * self._rng.normal(1, _SCATTER)}
                for name, score in outcome.scores.items()
            }
            # The cache forgets the crops of earlier nights anyway.
            if Path(task.paths["test"]).parent != newest:
                outcome = replace(outcome, crops={}, places={})
            yield index, replace(outcome, scores=scores)

    def _outcome(self, task: Task) -> Outcome:
        picture = Path(task.paths["original"]).stem
        if picture not in self._measured:
            paths = task.paths | {"test": str(self._prints / f"0_p{picture}.tif")}
            hashes = {role: file_sha256(Path(path)) for role, path in paths.items()}
            self._measured[picture] = run_task(replace(task, paths=paths, hashes=hashes))
        return self._measured[picture]


def quiet_night(folder: Path, replay: _Replay, papers: int, nights: int, pictures: int) -> None:
    lab = folder / f"{papers}-papers"
    for night, paper, picture in product(range(nights), range(papers), range(pictures)):
        day = date(2025, 1, 1) + timedelta(night)
        path = lab / "scans" / str(day) / f"Paper {paper}_L{night // 30}_p{picture}.tif"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{night} {paper} {picture}")
    originals = ", ".join(f"p{n}: {{original: ../{n}.png, width_mm: 150}}" for n in range(pictures))
    (lab / "study.yaml").write_text(f"pictures: {{{originals}}}{_STUDY}")
    with patch("pipeline.grading.evaluation.run_locally", replay):
        evaluate(lab / "study.yaml", lab / "out")
    # Among so many charts, the scatter raises an alert now and then.
    second = run(*PRINTRIG, "evaluate", lab / "study.yaml", "--out", lab / "out", repeats=2, worst_status=1)
    megabytes = (lab / "out" / "report.html").stat().st_size / 1e6
    prints = papers * nights * pictures
    print(f"{prints:6} prints, {papers:3} papers, {nights:3} nights: {second}; report {megabytes:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=365, help="of the study of 50 papers")
    nights = parser.parse_args().nights
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, 1, ".tif")
        replay = _Replay(folder / "prints")
        for shape in ((21, 10, PICTURES), (210, 1, PICTURES), (50, nights, 1)):
            quiet_night(folder, replay, *shape)


if __name__ == "__main__":
    main()
