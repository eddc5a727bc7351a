"""A small lab of made-up scans, whose papers have a known order."""

import json
from functools import cache

import cv2
import numpy as np
import yaml

from pipeline.targets.reference_picture import make_picture
from pipeline.workers.worker import run_task
from rig.formats.images import write_image
from rig.formats.tables import write_csv


@cache
def original(number):
    picture = make_picture(width_px=360, seed=number)
    return np.ascontiguousarray(picture[:, ::-1]) if number % 2 else picture


def scan(number, damage, seed, margin):
    """More damage is more blur and grain, and less contrast."""
    blurred = cv2.GaussianBlur(original(number), (0, 0), 0.4 + 1.2 * damage)
    grain = np.random.default_rng(seed).normal(0, 0.004 + 0.04 * damage, (*blurred.shape[:2], 1))
    printed = 0.5 + (blurred - 0.5) * (0.95 - 0.35 * damage) + grain
    return np.pad(printed.clip(0, 1), [(margin, margin), (margin, margin), (0, 0)], constant_values=0.93)


class Lab:
    def __init__(self, folder, papers, pictures=2, sheets=1, margin=0, **study):
        """Without a margin the scans are compared pixel for pixel, which is quicker."""
        self.folder, self.out, self.path = folder, folder / "out", folder / "study.yaml"
        self.rows, self.scans, self.margin = [], 0, margin
        self.study = {
            "samples": [{"table": "samples.csv"}],
            "pictures": {},
            "comparison": {"aligned": not margin},
        }
        for number in range(pictures):
            write_image(folder / f"p{number}.png", original(number))
            self.study["pictures"][f"p{number}"] = {"original": f"p{number}.png", "width_mm": 100}
        for paper, damage in papers.items():
            self.add(paper, damage, sheets)
        self.set(**study)

    def add(self, paper, damage, sheets=1):
        for number, picture in enumerate(self.study["pictures"]):
            for _ in range(sheets):
                self.scans += 1
                self.rows.append([paper, picture, f"scans/{self.scans}.png"])
                write_image(self.folder / self.rows[-1][2], scan(number, damage, self.scans, self.margin))
        self.set()

    def replace(self, paper, damage):
        self.rows = [row for row in self.rows if row[0] != paper]
        self.add(paper, damage)

    def file(self, paper, picture):
        return next(self.folder / row[2] for row in self.rows if row[:2] == [paper, picture])

    def set(self, **keys):
        self.study |= keys
        self.path.write_text(yaml.safe_dump(self.study, allow_unicode=True), "utf-8")
        write_csv(self.folder / "samples.csv", ["paper", "picture", "file"], self.rows)

    @property
    def command(self):
        return ["evaluate", str(self.path), "--out", str(self.out)]

    @property
    def results(self):
        return json.loads((self.out / "results.json").read_text())

    @property
    def csv(self):
        return (self.out / "results.csv").read_bytes()


def run_here(tasks, **options):
    """Stands in for the worker processes, which take seconds to start."""
    for index, task in enumerate(tasks):
        yield index, run_task(task)
