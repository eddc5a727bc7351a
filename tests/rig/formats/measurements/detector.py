"""An array spectrometer with a halogen lamp, looking at an orange print whose colour is known."""

import numpy as np

from rig.spectra import colour_science


def orange(nm):
    return 0.06 + 0.7 / (1 + np.exp((580 - nm) / 18))


def _lab():
    colour, nm = colour_science(), np.arange(360.0, 781)
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][nm]
    stimulus = observer * colour.SDS_ILLUMINANTS["D50"][nm][:, None]
    return colour.XYZ_to_Lab(orange(nm) @ stimulus / stimulus[:, 1].sum(), colour.XYZ_to_xy(stimulus.sum(0)))


LAB = _lab()


class Detector:
    """Below 350 nm there is no light, so the result there is noise divided by noise."""

    def __init__(self, nm, seed=0):
        noise = np.random.default_rng(seed).normal(0, 8, (3, len(nm)))
        lamp = 40_000 / (1 + np.exp((400 - nm) / 7)) / (1 + np.exp((nm - 820).clip(max=900) / 12))
        self.nm, self.truth = nm, orange(nm)
        self.dark, self.reference, self.sample = 1500 + noise + [0 * lamp, lamp, lamp * self.truth]
        self.percent = 100 * (self.sample - self.dark) / (self.reference - self.dark)
        self.absorbance = -np.log10(np.abs(self.percent) / 100)


def lines(*columns, separator="\t", digits=3):
    rows = zip(*columns, strict=True)
    return "".join(separator.join(f"{value:.{digits}f}" for value in row) + "\n" for row in rows)
