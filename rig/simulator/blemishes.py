"""What goes wrong in a print besides spread and grain. Each function does one fault and no other."""

import cv2
import numpy as np

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_MOTTLE_PIXELS_PER_MM = 2.0
_MOTTLE_SIZES_MM = (0.8, 3.0)
_SPECK_DIAMETERS_MM = (0.25, 0.6)
_DIRT = np.array([0.0, 0.1, 0.2, 1.2], np.float32)


def fade(light: np.ndarray, chroma: float) -> np.ndarray:
    """Linear RGB with about that share of its chroma, and all of its luminance."""
    luminance = (light @ _LUMINANCE)[..., None]
    grey = np.sqrt(luminance)
    faded = np.square(grey + np.float32(chroma) * (np.sqrt(light) - grey))
    return np.minimum(faded * (luminance / np.maximum(faded @ _LUMINANCE, 1e-9)[..., None]), 1)


def misregister(light: np.ndarray, distance_px: float) -> np.ndarray:
    """Moves what magenta prints, the green record, down and to the right."""
    shift = np.array([[1, 0, 0.8 * distance_px], [0, 1, 0.6 * distance_px]])
    moved = light.copy()
    moved[..., 1] = cv2.warpAffine(
        light[..., 1], shift, light.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    ).clip(0, 1)
    return moved


def clouds(shape: tuple[int, ...], pixels_per_mm: float, random: np.random.Generator) -> np.ndarray:
    """Blotches a few millimetres across, with a standard deviation of 1."""
    coarse = [max(8, round(size / pixels_per_mm * _MOTTLE_PIXELS_PER_MM)) for size in shape[:2]]
    noise = random.standard_normal(coarse, np.float32)
    fine, wide = (cv2.GaussianBlur(noise, (0, 0), mm * _MOTTLE_PIXELS_PER_MM) for mm in _MOTTLE_SIZES_MM)
    return cv2.resize((fine - wide) / (fine - wide).std(), shape[1::-1], interpolation=cv2.INTER_CUBIC)


def bands(rows: int, period_px: float, random: np.random.Generator) -> np.ndarray:
    """A column of a wave across the feed direction, with a standard deviation of 1."""
    phase = 2 * np.pi * (np.arange(rows) / period_px + random.uniform())
    return (np.sqrt(2) * np.sin(phase)).astype(np.float32)[:, None]


def add_specks(inks: np.ndarray, per_cm2: float, pixels_per_mm: float, random: np.random.Generator) -> None:
    """In place. Every other speck is missing ink, and the rest are dirt."""
    rows, columns = inks.shape[:2]
    for number in range(round(per_cm2 * rows * columns / (10 * pixels_per_mm) ** 2)):
        y, x = random.uniform(0, rows), random.uniform(0, columns)
        radius = random.uniform(*_SPECK_DIAMETERS_MM) / 2 * pixels_per_mm
        top, left = max(int(y - radius) - 1, 0), max(int(x - radius) - 1, 0)
        spot = inks[top : int(y + radius) + 2, left : int(x + radius) + 2]
        down, across = np.ogrid[top : top + spot.shape[0], left : left + spot.shape[1]]
        cover = np.clip(radius + 0.5 - np.hypot(down - y, across - x), 0, 1)[..., None]
        spot += cover * (_DIRT if number % 2 else -spot)
