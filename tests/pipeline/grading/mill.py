"""A mill's nights without images: each scan is a small file that holds the values it is to read as."""

import csv
import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import yaml

from pipeline.workers.task import Outcome

MODEL = {
    "format": "printrig-model",
    "version": 2,
    "name": "Three faults",
    "kind": "losses",
    "worst": 0,
    "best": 100,
    "exponent": 1,
    "curves": {
        "print_mottle": {"label": "mottle", "points": [[0, 0], [1, 20]]},
        "print_banding": {"label": "banding", "points": [[0, 0], [1, 20]]},
        "print_mtf50": {"label": "sharpness", "points": [[0, 40], [4, 0]]},
    },
}
# By that model these lose 6 + 0 + 4 points, and have the grade 90.
USUAL = {
    "print_mottle": 0.3,
    "print_banding": 0.0,
    "print_mtf50": 3.6,
    "color_contrast": 40,
    "graininess": 0.3,
    "sharpness": 0.7,
    "delta_e00": 3,
}
PATTERN = "scans/{date}/{paper}/{lot}_{picture}_{sheet}.tif"


def day(night):
    return (date(2026, 3, 1) + timedelta(night - 1)).isoformat()


def read_values(tasks, **options):
    """Stands in for the workers."""
    for index, task in enumerate(tasks):
        text = Path(task.paths["test"]).read_text()
        if not text.startswith("{"):
            yield index, Outcome.of_failure(task.metrics, "is damaged", is_passing=False)
            continue
        scan = json.loads(text)
        scores = {
            name: {"value": scan[name], "details": scan["details"].get(name, {}), "warnings": []}
            for name in task.metrics
        }
        yield index, Outcome(scores)


class Mill:
    def __init__(self, folder, **study):
        self.folder, self.out, self.path = folder, folder / "out", folder / "study.yaml"
        self.rng = np.random.default_rng(0)
        for name in ("a", "b"):
            (folder / f"{name}.png").write_text(f"the original {name}")
        (folder / "model.yaml").write_text(yaml.safe_dump(MODEL))
        self.study = {
            "pictures": {name: {"original": f"{name}.png", "width_mm": 100} for name in ("a", "b")},
            "samples": [{"pattern": PATTERN}],
            "model": "model.yaml",
            "window": "latest",
        }
        self.set(**study)

    def set(self, **keys):
        self.study = {key: value for key, value in (self.study | keys).items() if value is not None}
        self.path.write_text(yaml.safe_dump(self.study, allow_unicode=True), "utf-8")

    def scan(self, night, paper, *, lot="L1", picture="a", sheet=1, **values):
        name = PATTERN.format(date=day(night), paper=paper, lot=lot, picture=picture, sheet=sheet)
        return self.write(name, **values)

    def write(self, name, *, scatter=0.0, uncertainty=0.005, details=None, **values):
        """`scatter` is a share of each value. Only the print_ metrics state an uncertainty."""
        scan = {key: value * (1 + scatter * self.rng.normal()) for key, value in (USUAL | values).items()}
        stated = {key: {"uncertainty": uncertainty} for key in USUAL if key.startswith("print_")}
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(scan | {"details": stated | (details or {}), "serial": self.rng.random()}))
        return path

    @property
    def command(self):
        return ["evaluate", str(self.path), "--out", str(self.out)]

    def night(self, **options):
        from pipeline.grading import evaluate

        return evaluate(self.path, self.out, **options)

    def table(self, name="results.csv"):
        with (self.out / name).open(encoding="utf-8-sig", newline="") as stream:
            return list(csv.DictReader(stream))


def paper_of(evaluation, name):
    return next(paper for paper in evaluation.papers + evaluation.controls if paper.paper == name)


def three_undated_nights(mill):
    """What tests/fixtures/nights-v* have seen: a slide, an idle run that accepts it, and a night more."""
    mill.set(model="nuutinen", window=None, ranges="frozen", samples=[{"pattern": "{paper}_{picture}.tif"}])
    mill.write("poor_a.tif", color_contrast=25, graininess=0.6, sharpness=1.0)
    for graininess, accept in ((0.3, False), (0.42, False), (None, True), (0.43, False)):
        if graininess:
            mill.write("good_a.tif", graininess=graininess)
        yield accept
