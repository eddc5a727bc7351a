"""A generated test picture: fruit and flowers on a table, above a lakeside village.

It has what observers judge a print by: smooth sky and water, fine foliage and wood grain, deep shadows,
bright snow, and the memory colours of sky, grass, fruit and skin. Its many corners make it easy to register.
"""

import cv2
import numpy as np

from pipeline.targets.painting import Canvas, colour, mix, ramp
from pipeline.targets.still_life import paint_still_life
from rig.colorimetry import encode_srgb

_SHORE = 0.50
_MEADOW = 0.655
_WALLS = ("f2e6d0", "e8b878", "d9775a", "f4f1ea", "e9cf7c", "c9d6dc", "e5a79a")


def make_picture(*, width_px: int = 1800, seed: int = 0) -> np.ndarray:
    """A painted landscape with a still life, to print as an original.

    Each seed gives another view of the same kind. Returns encoded sRGB on 0-1, in the proportions 3:2.

    >>> make_picture(width_px=300).shape
    (200, 300, 3)
    """
    canvas = Canvas(width_px, seed)
    _sky(canvas)
    _mountains(canvas)
    _far_shore(canvas)
    _lake(canvas)
    _meadow(canvas)
    paint_still_life(canvas)
    return encode_srgb(canvas.rgb).astype(np.float32)


def _sky(canvas: Canvas) -> None:
    sky = mix(colour("3583cf"), colour("c6e4f2"), (canvas.y / 0.46 + 0.07 * (0.8 - canvas.x)).clip(0) ** 1.7)
    # The upper right stays clear, as a smooth area in which grain and banding show.
    room = 1.3 * ramp(canvas.x, 0.6, 1.1) + 1.2 * ramp(np.abs(canvas.y - 0.15), 0.04, 0.2)
    density = 0.75 * canvas.noise(6, 11, 7, roughness=0.52) + 0.25 - 1.3 * room
    above = (np.arange(canvas.scale) - round(0.014 * canvas.scale)).clip(0)
    sunward = cv2.GaussianBlur(density, (0, 0), 0.004 * canvas.scale)[above]
    cloud = mix(
        colour("fdfcf8"), colour("b4c1d6"), 0.55 * ramp(sunward, -0.1, 1.3) + 0.3 * (sunward - density)
    )
    canvas.rgb[:] = mix(sky, cloud, ramp(density, -0.15, 0.75))


def _mountains(canvas: Canvas) -> None:
    for height, relief, haze in ((0.315, 0.040, 0.30), (0.395, 0.026, 0.13)):
        ridge = height + relief * 2.6 * np.tanh(canvas.skyline(7, 7) / 2.6)
        crags = sum(0.55**k * np.abs(canvas.noise(13 << k, 8 << k, 2, roughness=0.3)) for k in range(6))
        slope = np.gradient(crags, axis=1) + 0.6 * np.gradient(crags, axis=0)
        lit = ramp(-slope / slope.std(), -1.0, 1.0)
        altitude = canvas.y + 0.022 * canvas.noise(30, 14, 5, roughness=0.7)
        rock = mix(colour("3a4252"), colour("8f8579"), lit)
        ground = mix(rock, mix(colour("24402e"), colour("5d7a40"), lit), ramp(altitude, 0.37, 0.43))
        ground = mix(mix(colour("93a9cf"), colour("fbf9f4"), lit), ground, ramp(altitude, 0.315, 0.33))
        canvas.fill_below(ridge, mix(ground, colour("9db8d9"), haze * (0.5 + ramp(canvas.y, 0.3, 0.5))))


def _far_shore(canvas: Canvas) -> None:
    random = canvas.random
    hill = 0.462 + 0.008 * canvas.skyline(5, 4)
    canvas.fill_below(hill, mix(colour("55772f"), colour("93a548"), 0.5 + 0.3 * canvas.noise(24, 70, 4)))
    for x, depth in zip(random.uniform(0, 1.5, 520), np.sort(random.random(520)), strict=True):
        top = np.interp(x, canvas.x[0], hill[0])
        _fir(canvas, x, top + depth * (_SHORE - 0.004 - top), random.uniform(0.012, 0.028))
    middle = random.uniform(0.72, 0.95)
    _house(canvas, middle, _SHORE - 0.014, 0.017, 0.062, roof=0.036)
    for base in (_SHORE - 0.016, _SHORE - 0.002):
        for x in middle + np.arange(-0.26, 0.26, 0.047) + random.uniform(-0.012, 0.012, 12):
            _house(canvas, x, base, random.uniform(0.022, 0.036), random.uniform(0.015, 0.026), roof=0.010)


def _fir(canvas: Canvas, x: float, base: float, height: float) -> None:
    steps = np.linspace(0, 1, 11)
    half_widths = 0.26 * height * steps * np.where(np.arange(11) % 2, 0.55, 1)
    green = mix(colour("1d3526"), colour("41602e"), canvas.random.random())
    for side, light in ((-1, 1.35), (1, 0.6)):
        edge = np.column_stack([x + side * half_widths, base - height * (1 - steps)])
        canvas.polygon(np.vstack([edge, [x, base]]), green * light)


def _house(canvas: Canvas, x: float, base: float, width: float, height: float, *, roof: float) -> None:
    wall, top = colour(canvas.random.choice(_WALLS)), base - height
    canvas.box(x, top, width, height, wall)
    canvas.box(x + 0.76 * width, top, 0.24 * width, height, 0.42 * wall)
    inset = min(0.6 * roof, width / 2)
    eaves = [
        [x - 0.002, top],
        [x + inset, top - roof],
        [x + width - inset, top - roof],
        [x + width + 0.002, top],
    ]
    canvas.polygon(eaves, colour("a8492c") * canvas.random.uniform(0.5, 1.2))
    for left in np.arange(x + 0.003, x + 0.76 * width - 0.003, 0.0065):
        for sill in np.arange(top + 0.003, base - 0.005, 0.0085):
            canvas.box(left, sill, 0.0028, 0.0045, colour("2b3038"))


def _lake(canvas: Canvas) -> None:
    depth = (canvas.y - _SHORE).clip(0)
    ripples = canvas.noise(22, 260, 2)
    across = (canvas.x + (0.001 + 0.03 * depth) * ripples) * canvas.scale
    down = (_SHORE - 1.35 * depth + 0.02 * depth * ripples) * canvas.scale
    mirror = cv2.remap(canvas.rgb, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
    mirror = cv2.GaussianBlur(mirror, (0, 0), 0.001 * canvas.scale, sigmaY=0.002 * canvas.scale)
    water = mix(0.75 * mirror, colour("2c6f96"), 0.25 + 4 * depth + 0.03 * ripples)
    canvas.fill_below(_SHORE, water)
    for x, y in zip(canvas.random.uniform([0.5, 0.95], [0.75, 1.15]), (0.555, 0.585), strict=True):
        size = 1.1 * (y - _SHORE)
        for outline, paint in (
            ([[0, -0.1], [0, -1], [0.42, -0.1]], "fbfaf5"),
            ([[-0.04, -0.1], [-0.03, -0.85], [-0.36, -0.1]], "e8452f"),
            ([[-0.42, -0.06], [0.48, -0.06], [0.38, 0.05], [-0.3, 0.05]], "2a2320"),
        ):
            canvas.polygon(size * np.array(outline) + (x, y), colour(paint))


def _meadow(canvas: Canvas) -> None:
    random = canvas.random
    turf = mix(colour("2f5417"), colour("7fa530"), 0.5 + 0.25 * canvas.noise(40, 40, 5, roughness=0.8))
    canvas.fill_below(_MEADOW + 0.006 * canvas.skyline(6, 3), turf)
    for base in np.sort(random.uniform(_MEADOW, 0.77, 2600)):
        x, length = random.uniform(0, 1.5), random.uniform(0.6, 1.3) * (0.014 + 0.25 * (base - _MEADOW))
        green = mix(colour("27490f"), colour("a9c648"), random.random() ** 1.5)
        canvas.leaf(x, base, length, random.normal(-np.pi / 2, 0.25), 13, green)
        if random.random() < 0.07:
            petal = colour(random.choice(["e0301e", "f7d11e", "ffffff"]))
            for angle in np.arange(5) * 1.257:
                canvas.leaf(x, base - length, 0.15 * length, angle, 1.2, petal)
