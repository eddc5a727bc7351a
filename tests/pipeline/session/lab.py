"""A small simulated lab, and ways to make it misbehave."""

from dataclasses import replace
from functools import cache

import numpy as np
import yaml

from pipeline.session import simulated
from rig.capture.journal import read_journal
from rig.formats.images import write_image
from rig.simulator.printing import print_sheet

PAPERS = ["premium-gloss", "recycled"]
SHEETS = ["premium-gloss_blocks_1", "recycled_blocks_1"]
_printed = {}


def quick_print_sheet(srgb, paper, *, width_mm, seed, halftone_lpi=0):
    """Printing is the simulator's slowest part, so each sheet is printed once, and coarsely."""
    key = (srgb[::7, ::7].tobytes(), paper, width_mm, seed, halftone_lpi)
    if key not in _printed:
        sheet = print_sheet(srgb, paper, width_mm=30, seed=seed, halftone_lpi=halftone_lpi)
        _printed[key] = replace(sheet, width_mm=width_mm)
    return _printed[key]


@cache
def blocks(seed):
    return np.kron(np.random.default_rng(seed).uniform(0.15, 0.95, (8, 12, 3)), np.ones((20, 20, 1)))


def write_lab(folder, rig=(), **plan):
    """Returns the plan's path. A key set to None is left out."""
    folder.mkdir(exist_ok=True)
    for seed, name in enumerate(("blocks", "other")):
        write_image(folder / f"{name}.png", blocks(seed))
    documents = {
        "rig": {"simulator": {"rows": 240, "columns": 360}, "radiometer": {"model": "pr-655"}} | dict(rig),
        "plan": {
            "rig": "rig.yaml",
            "bracket": {"exposures_s": ["1/80", "1/10"]},
            "white": {"reflectance": 0.95},
            "training": {"chart": "colorchecker24"},
            "model": "3x3",
            "papers": PAPERS,
            "pictures": {"blocks": {"original": "blocks.png", "width_mm": 150}},
        }
        | plan,
    }
    for name, document in documents.items():
        kept = {key: value for key, value in document.items() if value is not None}
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(kept, sort_keys=False))
    return folder / "plan.yaml"


def meddle(monkeypatch, method, action):
    """Calls `action(stand, the real method, *arguments)` in place of one of the simulated stand's methods."""
    real = getattr(simulated.SimulatedStand, method)
    monkeypatch.setattr(simulated.SimulatedStand, method, lambda stand, *rest: action(stand, real, *rest))


def steps(folder, kind, status="done"):
    return [
        entry.name for entry in read_journal(folder).entries if (entry.kind, entry.status) == (kind, status)
    ]


def assert_nothing_is_lost(folder):
    """Every frame that the journal ever acknowledged is still there, unchanged."""
    journal = read_journal(folder)
    assert not any(journal.damage(entry) for entry in journal.entries)


def assert_complete(folder):
    assert_nothing_is_lost(folder)
    journal = read_journal(folder)
    assert [entry.name for entry in journal.all_done("lab")] == SHEETS
    assert all(len(entry.files) == 2 for entry in journal.all_done("bracket", "flat"))
    assert not list(folder.rglob("*.partial"))
