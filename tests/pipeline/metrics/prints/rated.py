"""Pictures that observers have rated, with their originals. A higher rating is always better here."""

import csv
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from pipeline.metrics.original import load_original
from pipeline.metrics.settings import Settings
from rig.formats.images import read_image
from rig.formats.picture import Picture

ON_SCREEN = Settings(aligned=True, width_mm=130)


@dataclass(frozen=True)
class Rated:
    scene: str
    fault: str
    level: str
    rating: float
    original: object
    test: Picture


def rebuilt_tid2013(data):
    """The rated files are not to be had, so each is made again from its reference, to its listed PSNR."""
    originals = {}
    for row in _rows(data / "quality/mos/tid2013.csv"):
        path = data / f"quality/pairs/rgb/tid_{row['picture'].lower()}_ref.png"
        original = originals.setdefault(path, load_original(path, ON_SCREEN))
        test = _rebuilt(original.picture.rgb, row["fault"], float(row["psnr"]))
        yield Rated(row["picture"], row["fault"], row["level"], float(row["mos"]), original, test)


def live(data, settings=ON_SCREEN):
    folder, originals = data / "quality/mos/live", {}
    for row in _rows(folder / "scores.csv"):
        if row["distortion"] != "jpeg":
            original = originals.setdefault(
                row["content"], load_original(folder / row["reference"], settings)
            )
            test = read_image(folder / row["test"])
            yield Rated(row["content"], row["distortion"], row["test"], -float(row["dmos"]), original, test)


def real_prints(data, width_mm=None):
    folder = data / "quality/mos/prints"
    original = load_original(folder / "print_01.png", Settings(width_mm=width_mm))
    for row in _rows(folder / "scores.csv"):
        test = read_image(folder / row["test"])
        yield Rated("wedge", "grain", row["test"], -float(row["graininess_mean"]), original, test)


def _rebuilt(rgb, fault, psnr):
    noise = np.random.default_rng(0).standard_normal(rgb.shape)
    damage, most = {
        "noise": (lambda amount: rgb + amount * noise, 60),
        "blur": (lambda amount: ndimage.gaussian_filter(rgb, (amount, amount, 0)), 12),
        "contrast": (lambda amount: rgb + amount * (rgb.mean() - rgb), 1),
    }[fault]

    def excess(amount):
        return np.mean((damage(amount).clip(0, 255) - rgb) ** 2) - 255**2 / 10 ** (psnr / 10)

    amount = optimize.brentq(excess, 0, most, rtol=2e-3)
    return Picture.from_srgb(np.rint(damage(amount)).clip(0, 255).astype(np.uint8))


def _rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))
