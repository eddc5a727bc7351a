"""Prints with faults of their own, and what can befall a sheet on its way to the scanner.

Lengths are in millimetres, colours are sRGB on 0-1, and nothing here comes from the code that is checked.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from rig.formats.picture import Picture

PAPER = np.float32([0.94, 0.935, 0.92])
LIDS = {"white": (0.97, 0.97, 0.98), "grey": (0.5, 0.5, 0.5), "black": (0.06, 0.06, 0.06)}
_INKS = np.float32([[0.82, 0.14, 0.04], [0.1, 0.8, 0.1], [0.03, 0.19, 0.78]])


@dataclass(frozen=True)
class Proof:
    """A printed picture without its margin."""

    rgb: np.ndarray
    per_mm: float

    @classmethod
    def of(cls, rgb, width_mm, zoom=1.5):
        ink = cv2.resize(np.float32(rgb), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC).clip(0, 1)
        ink = cv2.GaussianBlur(ink @ _INKS.T, (0, 0), 0.5 * zoom) ** 1.15
        return cls(PAPER * (0.1 + 0.9 * ink), ink.shape[1] / width_mm).grain(0.008, seed=99)

    @property
    def width_mm(self):
        return self.rgb.shape[1] / self.per_mm

    def _with(self, rgb):
        return replace(self, rgb=np.float32(rgb).clip(0, 1))

    @property
    def _mm(self):
        return np.indices(self.rgb.shape[:2], np.float32) / self.per_mm

    def _noise(self, size_mm, seed):
        white = np.random.default_rng(seed).standard_normal(self.rgb.shape[:2], np.float32)
        field = cv2.GaussianBlur(white, (0, 0), size_mm * self.per_mm)
        return (field / field.std())[..., None]

    def grain(self, amount, seed=0):
        return self._with(self.rgb + amount * self._noise(0.06, seed))

    def mottle(self, amount, seed=0):
        return self._with(self.rgb + amount * self._noise(1.2, seed) * (PAPER - self.rgb))

    def bands(self, amount, period_mm=9):
        return self._with(
            self.rgb * (1 + amount * np.sign(np.sin(2 * np.pi * self._mm[0] / period_mm)))[..., None]
        )

    def blur(self, sigma_mm):
        return self._with(cv2.GaussianBlur(self.rgb, (0, 0), sigma_mm * self.per_mm))

    def fade(self, share):
        return self._with(self.rgb + share * (PAPER - self.rgb))

    def crush(self, level):
        """Shadows run together, and the lightest tints are not printed."""
        return self._with(np.where(self.rgb > 0.8, PAPER, np.maximum(self.rgb, level)))

    def dull(self, most):
        """No colour is further than this from grey."""
        grey = self.rgb.mean(axis=2, keepdims=True)
        return self._with(grey + (self.rgb - grey).clip(-most, most))

    def misregister(self, shift_mm):
        moves = shift_mm * self.per_mm * np.array([[0.6, 0.8], [0, 0], [-0.8, 0.3]])
        planes = np.moveaxis(self.rgb, 2, 0)
        return self._with(
            np.dstack(
                [ndimage.shift(*each, order=1, mode="nearest") for each in zip(planes, moves, strict=True)]
            )
        )

    def specks(self, count, diameter_mm=2.0, seed=0):
        rgb, random = self.rgb.copy(), np.random.default_rng(seed)
        for index in range(count):
            at = random.integers(0, rgb.shape[1::-1]).tolist()
            radius = round(random.uniform(0.2, 0.5) * diameter_mm * self.per_mm)
            cv2.circle(rgb, at, radius, PAPER.tolist() if index % 2 else (0.1, 0.1, 0.1), -1)
        return self._with(rgb)

    def screen(self, period_mm=0.45):
        y, x = self._mm * (2 * np.pi / period_mm)
        dots = [
            np.cos(x * np.cos(turn) + y * np.sin(turn)) * np.cos(y * np.cos(turn) - x * np.sin(turn))
            for turn in np.radians([15, 75, 45])
        ]
        return self._with(self.rgb + 1.2 * np.dstack(dots) * self.rgb * (PAPER - self.rgb))

    def shade(self, depth):
        """The soft shadow of the photographer."""
        y, x = self._mm
        return self._with(self.rgb * (1 - depth / 2 * (1 - np.tanh((x + y - 0.6 * x.max()) / 6)))[..., None])

    def covered(self, colour, x, y, width_mm, height_mm, *, is_round=False):
        """With a thing whose middle is at these shares of the picture, and the mask of that thing."""
        down, across = self._mm
        u, v = (across - x * across.max()) / width_mm * 2, (down - y * down.max()) / height_mm * 2
        u, v = u + 0.15 * v, v - 0.15 * u
        mask = np.hypot(u, v) < 1 if is_round else np.maximum(abs(u), abs(v)) < 1
        shadow = cv2.GaussianBlur(np.float32(mask), (0, 0), 0.4 * self.per_mm)[..., None]
        thing = np.float32(colour) * (1 - 0.04 * u[..., None])
        return self._with(np.where(mask[..., None], thing, self.rgb * (1 - 0.5 * shadow))), mask

    def scanned(self, *, margin_mm=6.0, cuts=(0, 0, 0, 0), skew=0.0, lid="white", turn_deg=1.2, bend=None):
        """On a scanner's glass. `cuts` (top, right, bottom, left) take the margin and a share of the picture.

        `skew` deepens the top cut to the right. `bend` gives the (x, y) shift for x and y on 0-1.
        """
        rows, columns = self.rgb.shape[:2]
        margin, room = round(margin_mm * self.per_mm), round((margin_mm + 7) * self.per_mm)
        y, x = np.indices((rows + 2 * room, columns + 2 * room), np.float32) - room
        top, right, bottom, left = (
            cut * side if cut else -margin for cut, side in zip(cuts, (rows, columns) * 2, strict=True)
        )
        on = (
            (y >= top + skew * x * rows / columns) & (y < rows - bottom) & (x >= left) & (x < columns - right)
        )
        shadow = cv2.GaussianBlur(np.float32(on), (0, 0), 0.25 * self.per_mm)[..., None]
        sheet = cv2.copyMakeBorder(self.rgb, *[room] * 4, cv2.BORDER_CONSTANT, value=PAPER.tolist())
        glass = np.where(on[..., None], sheet, np.float32(LIDS[lid]) * (1 - 0.5 * shadow))
        cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
        u, v = x - columns / 2, y - rows / 2
        u, v = u * cos + v * sin + columns / 2, v * cos - u * sin + rows / 2
        if bend:
            across, down = bend(u / columns, v / rows)
            u, v = u + across * self.per_mm, v + down * self.per_mm
        at = np.float32(u + room), np.float32(v + room)
        glass = cv2.remap(glass, *at, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return Picture.from_srgb(cv2.GaussianBlur(glass, (0, 0), 0.5).clip(0, 1))


FAULTS = {
    "clean": lambda proof: proof,
    "grain": lambda proof: proof.grain(0.12),
    "mottle": lambda proof: proof.mottle(0.15),
    "bands": lambda proof: proof.bands(0.08),
    "blur": lambda proof: proof.blur(0.7),
    "fade": lambda proof: proof.fade(0.6),
    "crush": lambda proof: proof.crush(0.3),
    "dull": lambda proof: proof.dull(0.06),
    "misregister": lambda proof: proof.misregister(0.6),
    "specks": lambda proof: proof.specks(150),
    "screen": lambda proof: proof.screen(),
    "shade": lambda proof: proof.shade(0.35),
}
"""Each at a gross level."""

COVERS = {
    "note": ((0.98, 0.92, 0.45), 0.7, 0.35, 24, 20),
    "label": ((0.97, 0.97, 0.97), 0.35, 0.65, 22, 12),
    "clip": ((0.05, 0.05, 0.06), 0.5, 0.0, 18, 18),
    "weight": ((0.55, 0.55, 0.58), 0.25, 0.3, 14, 14),
    "finger": ((0.8, 0.55, 0.45), 1.0, 0.6, 34, 14),
}

BENDS = {
    "uneven feed": lambda x, y: (1.5 * np.sin(2 * np.pi * 1.3 * x), 0 * y),
    "curled corner": lambda x, y: (0 * x, 60 * np.maximum(x - y - 0.35, 0) ** 2 / 6),
    "bowed": lambda x, y: (0 * x, 10 * (x - 0.5) ** 2),
}


def invoice(seed, *, rows=9):
    """A page of 850 × 1100 pixels. All have one layout, and the seed writes the words."""
    random, page = np.random.default_rng(seed), np.full((1100, 850, 3), 255, np.uint8)

    def write(x, y, letters, colour=(30, 30, 30)):
        text = "".join(random.choice(list("abcdefghiklmnoprstuvwy 0123456789"), letters))
        cv2.putText(page, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)

    page[70:130, 620:780], page[300:345, 70:780], page[880:930, 520:780] = (
        (30, 90, 170),
        (90, 30, 40),
        (90, 30, 40),
    )
    for line in range(5):
        write(70, 90 + 28 * line, 24)
    for line in range(12):
        page[390 + 40 * line, 70:780] = 170
        for x, letters in ((80, 4), (180, 30), (560, 5), (690, 7)) * (line < rows):
            write(x, 375 + 40 * line, letters)
    return page / 255
