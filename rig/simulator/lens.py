"""A lens's glare, distortion and colour fringes, and the camera's shake."""

import cv2
import numpy as np

_GLARE_COLUMNS = 192
_GLARE_CORE = 0.006  # of the frame's width
_GLARE_POWER = 2.2
_FRINGES = (1.0, 0.0, -0.7)  # red is drawn larger than green, and blue smaller


def scatter(light: np.ndarray) -> np.ndarray:
    """Where stray light lands. It falls off as a power of the distance, for a frame's width and more."""
    columns = _GLARE_COLUMNS
    rows = max(1, round(columns * light.shape[0] / light.shape[1]))
    small = cv2.resize(light, (columns, rows), interpolation=cv2.INTER_AREA)
    y, x = np.ogrid[-columns : columns + 1, -columns : columns + 1]
    tail = (1 + (x**2 + y**2) / (_GLARE_CORE * columns) ** 2) ** (-_GLARE_POWER / 2)
    # What lies at the frame's edge, baseboard or white sheet, goes on beyond it.
    spread = cv2.filter2D(small, -1, (tail / tail.sum()).astype(np.float32), borderType=cv2.BORDER_REPLICATE)
    return cv2.resize(spread, light.shape[1::-1], interpolation=cv2.INTER_LINEAR)


class Projection:
    """Between the sensor and the picture that a perfect lens would draw on it, both in pixels."""

    def __init__(self, rows: int, columns: int, distortion: float, aberration_px: float) -> None:
        self._centre = np.array([columns - 1, rows - 1]) / 2
        self._corner_px = float(np.hypot(*self._centre))
        self._distortion = distortion
        y, x = np.ogrid[:rows, :columns]
        x, y = (x - self._centre[0]).astype(np.float32), (y - self._centre[1]).astype(np.float32)
        stretch = self._stretch(x**2 + y**2) if distortion else np.float32(1)
        self.views: list[tuple[np.ndarray, np.ndarray]] = []
        """The perfect lens's x and y that each site sees: for all colours, or for each of R, G and B."""
        for fringe in _FRINGES if aberration_px else (0.0,):
            own = stretch / np.float32(1 + fringe * aberration_px / self._corner_px)
            self.views.append((x * own + np.float32(self._centre[0]), y * own + np.float32(self._centre[1])))

    def _stretch(self, radius_squared: np.ndarray) -> np.ndarray:
        return 1 + self._distortion / self._corner_px**2 * radius_squared

    def to_sensor(self, point: np.ndarray) -> np.ndarray:
        """Where the green picture has a point."""
        found = wanted = point - self._centre
        for _ in range(30):
            found = wanted / self._stretch(found @ found)
        return found + self._centre


def displace(light: np.ndarray, right_px: float, down_px: float) -> np.ndarray:
    """Moves the picture by a windowed sinc, which leaves it as sharp as it was."""

    def taps(shift: float) -> np.ndarray:
        reach = 4 + int(abs(shift))
        offsets = np.arange(-reach, reach + 1) + shift
        weights = np.sinc(offsets) * np.cos(np.pi / 8 * np.minimum(np.abs(offsets), 4))
        return (weights / weights.sum()).astype(np.float32)

    return cv2.sepFilter2D(light, -1, taps(right_px), taps(down_px), borderType=cv2.BORDER_REPLICATE)
