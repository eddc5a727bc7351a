"""Brackets of known linear scenes, with a sensor written out apart from the simulated bench."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from rig.colorimetry import delta_e00, xyz_to_lab
from rig.simulator.dng import RGGB, encode_dng

BLACK, WHITE = 512, 16383
FULL_SCALE = WHITE - BLACK


def smooth_scene(rows=192, columns=288, seed=0, sigma=6.0, stops=6.0):
    """Full scales per second: up to 50, so that 1/64 s does not clip."""
    field = gaussian_filter(np.random.default_rng(seed).normal(size=(rows, columns, 3)), (sigma, sigma, 0))
    field = field.mean(axis=2, keepdims=True) + 0.1 * field
    return 50 * 2 ** (stops * (field - field.max()) / np.ptp(field))


PAPER = np.array([28.0, 50.0, 36.0])
PITCH = 48


def chart_scene(
    *, seed=0, shaded=True, screened=False, moved=(0, 0), turn_deg=0.0, scales=(1, 1, 1), grid=(5, 7)
):
    """Patches in a black frame, drawn from a formula, so that a moved copy needs no resampling.

    `moved` is x, y in pixels, and `scales` magnify each colour about the centre.
    """
    inks = 10 ** np.random.default_rng(seed).uniform(-1.5, -0.1, (*grid, 1))
    inks = inks * np.random.default_rng(seed + 1).uniform(0.4, 1, (*grid, 3))
    inks[1, 1] = 1
    rows, columns = PITCH * np.array(grid)
    down, across = np.indices((rows, columns)) - np.array([rows - 1, columns - 1])[:, None, None] / 2
    angle, planes = np.radians(1 + turn_deg), []
    for colour, scale in enumerate(scales):
        place = ((across - moved[0]) + 1j * (down - moved[1])) * np.exp(-1j * angle) / scale
        x, y = place.real + columns / 2, place.imag + rows / 2
        ink = inks[(y // PITCH).astype(int) % grid[0], (x // PITCH).astype(int) % grid[1], colour]
        if screened:
            ink = ink * (1 + 0.4 * (1 - ink) * (np.cos(0.8 * (x + y)) + np.cos(0.8 * (x - y))))
        inside = np.prod([ndtr((19 - np.abs(each % PITCH - PITCH / 2)) / 0.8) for each in (x, y)], axis=0)
        planes.append(0.02 + inside * (ink - 0.02))
    light = 1 - 0.2 * (across**2 + down**2) / (rows**2 + columns**2) * 4 if shaded else np.ones_like(down)
    return np.stack(planes, axis=-1) * PAPER * light[..., None]


def patch_errors(rgb, scene):
    """ΔE00 of the middle of each patch, with the channels taken as sRGB's and the paper as white."""
    to_xyz = np.array([[0.4361, 0.2225, 0.0139], [0.3851, 0.7169, 0.0971], [0.1431, 0.0606, 0.7142]])

    def lab(image):
        patches = image.reshape(len(image) // PITCH, PITCH, -1, PITCH, 3)[:, 14:-14, :, 14:-14]
        return xyz_to_lab(patches.mean(axis=(1, 3)) / PAPER @ to_xyz)

    return delta_e00(lab(rgb), lab(scene))


def site_colours(tile, rows, columns):
    tile = np.asarray(tile)
    return tile[np.arange(rows)[:, None] % len(tile), np.arange(columns) % len(tile)]


def counts_of(scene, true_s, *, tile=RGGB, black=BLACK, clip=WHITE, noise=True, seed=0):
    light = scene * true_s
    if tile is not None:
        light = np.take_along_axis(light, site_colours(tile, *scene.shape[:2])[..., None], axis=2)[..., 0]
    counts = light * (WHITE - np.mean(black))
    if noise:
        random = np.random.default_rng([seed, round(1e6 * true_s)])
        counts = random.poisson(4 * counts) / 4 + random.normal(0, 4, counts.shape)
    offset = black if np.isscalar(black) else site_colours(black, *scene.shape[:2])
    return np.clip(np.rint(counts + offset), 0, clip).astype(np.uint16)


def write_bracket(
    folder,
    scene,
    marks_s=(1 / 60, 1 / 15, 1 / 4),
    true_s=(1 / 64, 1 / 16, 1 / 4),
    *,
    edit=None,
    dng=None,
    **sensor,
):
    """`scene` may be a list, with one for each frame. `edit(counts, number)` changes a frame."""
    folder.mkdir()
    for number, (mark, true) in enumerate(zip(marks_s, true_s, strict=True)):
        counts = counts_of(scene[number] if isinstance(scene, list) else scene, true, **sensor)
        if edit:
            edit(counts, number)
        tags = {"tile": sensor.get("tile", RGGB), "black": sensor.get("black", BLACK), **(dng or {})}
        (folder / f"{number}.dng").write_bytes(encode_dng(counts, exposure_s=mark, **tags))
    return folder


def relative_error(rgb, scene):
    return (rgb / scene - 1)[4:-4, 4:-4]
