"""How well the print is told from all else, on simulated sheets, and what the revised attributes gain.

The pictures are ones that no threshold was set on. Name `survey` or `choices` to run one half.
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator

import cv2
import numpy as np

from pipeline.grading.models.model import load_model
from pipeline.metrics import Original, Settings, measure
from pipeline.metrics.pair import Pair
from rig.errors import InputError
from rig.formats.images import read_image
from rig.formats.picture import Picture
from tests.pipeline.metrics.prints.press import photograph
from tests.pipeline.mishaps import BENDS, COVERS, FAULTS, LIDS, Proof
from tests.real_data import DATA

WIDTH_MM = 130
SURVEYED = ("mos/live/ref_monarch.png", "pairs/rgb/tid_i04_ref.png", "pairs/rgb/tid_i08_ref.png")
GRAINED = (
    "camera",
    "moon",
    "coins",
    "clock",
    "cell",
    "hubble_deep_field",
    "brick",
    "grass",
    "gravel",
    "text",
)
# Blur in mm, the share of contrast lost, and grain on 0-1.
PAPERS = ((0.02, 0, 0.004), (0.08, 0.08, 0.008), (0.14, 0.16, 0.012), (0.2, 0.25, 0.017))


def cases(proof: Proof) -> Iterator[tuple[str, Picture, np.ndarray]]:
    """The kind of each, its scan, and True on the proof where that does not show the print."""
    nothing = np.zeros(proof.rgb.shape[:2], bool)
    for fault in FAULTS.values():
        yield "a gross fault is left alone", fault(proof).scanned(), nothing
    y, x = np.indices(nothing.shape) / np.reshape(nothing.shape, (2, 1, 1))
    for lid in LIDS:
        beyond = np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.46
        yield "a cut is left out", proof.scanned(cuts=(0.04,) * 4, lid=lid), beyond
    for cover in COVERS.values():
        covered, mask = proof.covered(*cover)
        yield "a cover is left out", covered.scanned(), mask
    for bend in BENDS.values():
        yield "a bend is followed", proof.scanned(bend=bend), nothing


def is_right(kind: str, pair: Pair, foreign: np.ndarray) -> bool:
    try:
        measured = np.zeros(pair.original.shape, bool)
        measured[pair.covered] = True if pair.hidden is None else ~pair.hidden[pair.covered]
    except InputError:
        return False
    if "bend" in kind:
        return pair.displacement is not None
    if not foreign.any():
        return not pair.warnings and pair.hidden is None and pair.displacement is None
    foreign = cv2.resize(foreign.astype(np.float32), measured.shape[::-1]) > 0.5
    return measured[foreign].mean() < 0.05 and measured[~foreign].mean() > 0.9 and bool(pair.warnings)


def survey() -> None:
    right: Counter[tuple[str, str]] = Counter()
    tried: Counter[str] = Counter()
    for name in SURVEYED:
        picture = read_image(DATA / "quality" / name)
        pixels = Original(picture, Settings(width_mm=WIDTH_MM))
        routes = {"pixels": pixels, "features": Original(pixels.describe()[0])}
        for kind, test, foreign in cases(Proof.of(picture.rgb / 255, WIDTH_MM, 1.2)):
            tried[kind] += 1
            for route, original in routes.items():
                right[kind, route] += is_right(kind, Pair(original, test), foreign)
    for kind, count in tried.items():
        print(f"{kind:28} of {count}:", ", ".join(f"{right[kind, route]} from {route}" for route in routes))


def choices() -> None:
    ordered: Counter[str] = Counter()
    for name in GRAINED:
        rgb = photograph(name)[:512, :512]
        proof = Proof.of(rgb, WIDTH_MM, 1)
        papers = [Picture.from_srgb(proof.blur(mm).fade(lost).grain(grain).rgb) for mm, lost, grain in PAPERS]
        for rule, options in (("a quarter", {}), ("the knee", load_model("nuutinen-revised").options)):
            original = Original(Picture.from_srgb(rgb), Settings(aligned=True, options=options))
            values = [measure(original, paper, ["graininess"]).values["graininess"] for paper in papers]
            ordered[rule] += bool((np.diff(values) > 0).all())
    for rule, count in ordered.items():
        print(f"graininess from {rule} orders four papers on {count} of {len(GRAINED)} pictures")


if __name__ == "__main__":
    for part in (part for part in (survey, choices) if part.__name__ in sys.argv[1:] or not sys.argv[1:]):
        start = time.process_time()
        part()
        print(f"({time.process_time() - start:.0f} s of processor time)")
