"""A camera and a scanner with stray light, whose optics share no formula with the correction.

The light spreads by a power law, an exponential or a ghost image, on the full frame by FFT. The sheet goes on
beyond the frame, and a scanner's light bounces until it settles.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import cv2
import numpy as np
import tifffile
from scipy.signal import fftconvolve

from calibration.charts.layout import save_layout
from pipeline.targets.charts import training_chart
from pipeline.targets.patterns import stray_light_target
from rig.colorimetry import delta_e00
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.writer import write_cgats
from rig.simulator.dng import encode_dng
from rig.spectra import colour_science, tristimulus_weights

WAVELENGTHS_NM = np.arange(400.0, 701, 10)
COLOURS = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 1, 0], [1, 0, 1]]
    + [[level] * 3 for level in (1, 0.9, 0.8, 0.7, 0.6, 0.5)]
)
"""Those of the real print with three surrounds."""
SHADOWS = np.array([[level] * 3 for level in (0, 0.1, 0.2, 0.3)] + [[0.3, 0.1, 0.1], [0.1, 0.15, 0.3]])

TAILS = {
    "power": lambda r: (1 + (r / 0.01) ** 2) ** -1.25,
    "steep": lambda r: (1 + (r / 0.02) ** 2) ** -1.75,
    "shallow": lambda r: (1 + (r / 0.01) ** 2) ** -0.9,
    "exponential": lambda r: np.exp(-r / 0.08),
}
"""Of the distance in frame diagonals, or for a scanner in units of 500 mm."""


def reflectance_of(srgb, black_ink=0.8):
    """Dyes on a paper, with a surface that no ink darkens. Black ink takes over that share of the grey."""
    bands = np.exp(-(((WAVELENGTHS_NM - [[640], [540], [435]]) / [[75], [45], [50]]) ** 2)) + 0.05
    density = -np.log(0.025 + 0.975 * np.asarray(srgb, float) ** 2)
    black = black_ink * density.min(axis=-1, keepdims=True)
    absorbed = (density - black) @ bands + black * (1.1 - (WAVELENGTHS_NM - 550) / 3000)
    return 0.012 + (0.86 + 0.02 * np.cos(WAVELENGTHS_NM / 70)) * np.exp(-absorbed)


@cache
def _responses():
    nikon = colour_science().MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"]
    curves = np.array([nikon[wavelength] for wavelength in WAVELENGTHS_NM])
    return curves / curves.sum(axis=0)


def _device_rgb(srgb, black_ink):
    codes, where = np.unique(np.rint(255 * srgb).astype(int) @ [65536, 256, 1], return_inverse=True)
    palette = np.column_stack([codes >> 16, codes >> 8 & 255, codes & 255]) / 255
    return (reflectance_of(palette, black_ink) @ _responses())[where.reshape(srgb.shape[:2])].astype(
        np.float32
    )


def _spread(light, tail, unit_px, stretch=1.0):
    """On a copy of a third of the size, which these wide tails allow."""
    small = cv2.resize(light, None, fx=1 / 3, fy=1 / 3, interpolation=cv2.INTER_AREA)
    y, x = np.mgrid[1 - small.shape[0] : small.shape[0], 1 - small.shape[1] : small.shape[1]]
    psf = TAILS[tail](3 * np.hypot(x / stretch, y) / unit_px)
    spread = fftconvolve(small, (psf / psf.sum())[..., None], "same", axes=(0, 1))
    return cv2.resize(spread, light.shape[1::-1]).astype(np.float32)


@dataclass(frozen=True)
class Camera:
    glare: float = 0.02
    tail: str = "power"
    """One of `TAILS`, `even` or `ghost`."""
    rows: int = 400
    columns: int = 600
    baseboard: float = 0.05
    quarter_turns: int = 0
    black_ink: float = 0.8
    seed: int = 0
    suffix = ""

    def capture(self, srgb, path, fill=0.92):
        """Writes a bracket. Returns a function from shares of the picture's width and height to x, y."""
        beyond = self.rows // 8 * 2
        size = np.array([self.columns, self.rows]) + 2 * beyond
        shape = np.array(srgb.shape[1::-1])
        shape = np.rint(shape * fill * min((size - 2 * beyond) / shape)).astype(int)
        left, top = (size - shape) // 2
        light = np.full((size[1], size[0], 3), self.baseboard, np.float32)
        sheet = cv2.resize(_device_rgb(srgb, self.black_ink), shape, interpolation=cv2.INTER_AREA)
        light[max(top, 0) : top + shape[1], max(left, 0) : left + shape[0]] = sheet[
            max(-top, 0) : size[1] - top, max(-left, 0) : size[0] - left
        ]
        diagonal = np.hypot(self.rows, self.columns)
        y, x = (np.indices(light.shape[:2]) - size[::-1, None, None] / 2) / diagonal
        light *= ((1 + 0.1 * x) * (1 + 0.6 * (x * x + y * y)) ** -2)[..., None]
        frame = np.s_[beyond:-beyond, beyond:-beyond]
        if self.tail == "even":
            stray = light[frame].mean(axis=(0, 1))
        elif self.tail == "ghost":
            stray = (
                0.8 * _spread(light, "power", diagonal) + 0.2 * _spread(light, "steep", diagonal)[::-1, ::-1]
            )
        else:
            stray = _spread(light, self.tail, diagonal)
        light = cv2.GaussianBlur(light + np.float32(self.glare) * (stray - light), (0, 0), 0.6)[frame]
        self._write(light * [0.5, 1, 0.7], path)
        return lambda shares: shares * shape + (left, top) - beyond - 0.5

    def _write(self, light, path):
        colours = np.tile([[0, 1], [1, 2]], (self.rows // 2, self.columns // 2))
        mosaic = np.take_along_axis(light, colours[..., None], axis=2)[..., 0]
        random = np.random.default_rng([self.seed, *path.name.encode()])
        path.mkdir(parents=True)
        for number, stops in enumerate((0, 3)):
            counts = 13000 * 2**stops * np.maximum(mosaic, 0)
            # Each site is as quiet as the 25 of a real sensor that it stands for.
            counts = 1024 + random.normal(counts, np.sqrt(counts / 100 + 1))
            content = encode_dng(
                np.clip(np.rint(counts), 0, 16383).astype(np.uint16),
                exposure_s=2**stops / 64,
                black=1024,
                white=16383,
                orientation={0: 1, 1: 8, 2: 3, 3: 6}[self.quarter_turns],
            )
            (path / f"{number}.dng").write_bytes(content)

    def flat_options(self, folder):
        self.capture(np.ones((40, 60, 3)), folder / "flat", fill=1.1)
        return ["--flat", folder / "flat"]


@dataclass(frozen=True)
class Scanner:
    glare: float = 0.2
    tail: str = "steep"
    dpi: float = 75
    width_mm: float = 200
    lamp_tilt: float = 0.0
    states_dpi: bool = True
    is_srgb: bool = False
    black_ink: float = 0.8
    seed: int = 0
    suffix = ".tif"

    def capture(self, srgb, path):
        columns = round(self.width_mm * self.dpi / 25.4)
        shape = np.array([columns, round(columns * len(srgb) / srgb.shape[1])])
        sheet = cv2.resize(_device_rgb(srgb, self.black_ink), shape, interpolation=cv2.INTER_AREA)
        lid, kept = round(2 * self.dpi), round(self.dpi / 4)
        sheet = light = np.pad(sheet, ((lid, lid), (lid, lid), (0, 0)), constant_values=0.85)
        for _ in range(3 if self.glare else 0):
            light = sheet * (1 + self.glare * _spread(light, self.tail, 500 * self.dpi / 25.4, 1.4))
        light = light[lid - kept : kept - lid, lid - kept : kept - lid] * [0.78, 0.8, 0.76]
        light *= 1 + self.lamp_tilt * np.linspace(-0.5, 0.5, light.shape[1])[:, None]
        coded = 1.055 * light ** (1 / 2.4) - 0.055 if self.is_srgb else light ** (1 / 1.8)
        coded += np.random.default_rng(self.seed).normal(0, 0.002, coded.shape)
        write_scan(path, coded, self.dpi if self.states_dpi else None)
        return lambda shares: shares * shape + kept - 0.5

    def flat_options(self, folder):
        return []


def write_scan(path, coded, dpi):
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.rint(65535 * np.clip(coded, 0, 1)).astype(np.uint16)
    tifffile.imwrite(path, samples, photometric="rgb", resolution=(dpi, dpi) if dpi else None)


def capture_chart(rig, folder, printed=None, *, spectra=False, measured=None, noise=0.002, **placing):
    """Captures and measures a chart, and gives the arguments for `calibrate` or `verify`.

    `measured` says how many of the patches have a reference. `noise` is the instrument's, in proportion.
    """
    printed = printed or training_chart(180, width_px=900)
    path, random = folder / f"chart{rig.suffix}", np.random.default_rng(rig.seed)
    rig.capture(printed.srgb, path, **placing)
    save_layout(folder / "chart.yaml", printed.chart)
    which = np.sort(random.permutation(len(printed.chart))[:measured])
    reflectance = reflectance_of(printed.chart.device_rgb[which], rig.black_ink)
    reflectance *= 1 + random.normal(0, noise, (len(which), 1))
    table = Measurements(names=[printed.chart.names[index] for index in which])
    if spectra:
        table = replace(table, wavelengths_nm=WAVELENGTHS_NM, reflectance=reflectance)
    else:
        table = replace(table, lab=lab_of(reflectance))
    write_cgats(folder / "chart.txt", table)
    return [path, "--chart", folder / "chart.yaml", "--reference", folder / "chart.txt"]


def lab_of(reflectance):
    weights = tristimulus_weights(WAVELENGTHS_NM, "D50")
    colour = colour_science()
    return colour.XYZ_to_Lab(reflectance @ weights, colour.XYZ_to_xy(weights.sum(axis=0)))


def capture_surrounds(rig, folder, colours=COLOURS):
    """The colours on a white sheet and on a black one. Gives each capture and its patches' x, y."""
    shares = np.array([((index % 6 + 1) / 7, (index // 6 + 1) / 4) for index in range(len(colours))])
    captures = []
    for name, level in (("white", 1.0), ("black", 0.0)):
        srgb = np.full((400, 600, 3), level)
        for (x, y), colour in zip(np.rint(shares * (600, 400)).astype(int), colours, strict=True):
            srgb[y - 15 : y + 15, x - 15 : x + 15] = colour
        path = folder / f"on-{name}{rig.suffix}"
        captures.append((path, rig.capture(srgb, path)(shares)))
    return captures


def patches_at(lab_path, points, reach):
    lab = tifffile.imread(lab_path)
    corners = np.rint(points).astype(int).reshape(-1, 2) - reach
    means = [lab[y : y + 2 * reach + 1, x : x + 2 * reach + 1].mean(axis=(0, 1)) for x, y in corners]
    return np.reshape(means, (*points.shape[:-1], 3))


def spread_between(surrounds):
    """Each colour's mean ΔE00 over all pairs of surrounds."""
    return np.mean([delta_e00(first, second) for first, second in combinations(surrounds, 2)], axis=0)


def surround_errors(run, profile, captures, *options):
    """Digitizes the captures of `capture_surrounds` with the command line that `run` runs."""
    surrounds = []
    for path, points in captures:
        output = path.with_name(f"{path.stem}-lab.tif")
        run("digitize", path, "--profile", profile, "-o", output, *options)
        surrounds.append(patches_at(output, points, max(1, round((points[1, 0] - points[0, 0]) / 16))))
    return spread_between(surrounds)


def capture_target(rig, folder, name="target", **placing):
    path = folder / f"{name}{rig.suffix}"
    rig.capture(stray_light_target(width_px=900), path, **placing)
    return ["--stray-light-target", path]
