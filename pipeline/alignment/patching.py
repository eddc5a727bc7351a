"""Stand-ins for the pixels that a capture does not show, for metrics that need a whole rectangle."""

from collections.abc import Iterator

import cv2
import numpy as np

from pipeline.alignment.geometry import reduce
from pipeline.alignment.resample import Region


def mirror_outwards(image: np.ndarray, region: Region) -> None:
    """Overwrites all outside the region with its mirror image."""
    for lines, part in zip((image, image.swapaxes(0, 1)), region, strict=True):
        padding = part.start, len(lines) - part.stop
        mirrored = np.pad(np.arange(part.start, part.stop), padding, mode="symmetric")
        lines[: part.start], lines[part.stop :] = lines[mirrored[: part.start]], lines[mirrored[part.stop :]]


def resized_mask(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """True wherever a pixel of the new size touches a true one."""
    if mask.shape == shape[:2]:
        return mask
    return reduce(mask.view(np.uint8) * np.uint8(255), shape) > 0


def patch_over(hidden: np.ndarray, *images: np.ndarray) -> None:
    """Overwrites the hidden pixels with the nearest piece that is seen, the same piece in each image.

    A metric then meets only real pixels, in their real neighbourhoods, and pairs that belong together.
    """
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(hidden.view(np.uint8))
    seen = ~hidden
    for label in range(1, count):
        left, top, width, height, _ = boxes[label]
        y, x = np.nonzero(labels[top : top + height, left : left + width] == label)
        y, x = y + top, x + left
        for down, across in _offsets(width, height, hidden.shape):
            from_y, from_x = y + down, x + across
            is_served = (from_y >= 0) & (from_y < len(seen)) & (from_x >= 0) & (from_x < seen.shape[1])
            is_served[is_served] = seen[from_y[is_served], from_x[is_served]]
            for image in images:
                image[y[is_served], x[is_served]] = image[from_y[is_served], from_x[is_served]]
            y, x = y[~is_served], x[~is_served]
            if not len(y):
                break
        else:
            for image in images:
                image[y, x] = image[seen][np.arange(len(y)) % seen.sum()]


def _offsets(width: int, height: int, shape: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    """First those that clear the whole piece, and then others, from near to far."""
    whole = [(height, 0), (-height, 0), (0, width), (0, -width)]
    yield from sorted(whole, key=lambda offset: abs(sum(offset)))
    steps = np.arange(-7, 8) / 8
    others = [(round(down * shape[0]), round(across * shape[1])) for down in steps for across in steps]
    yield from sorted(others, key=lambda offset: np.hypot(*offset))[1:]
