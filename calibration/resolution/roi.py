"""A rectangle of pixels."""

import re
from typing import NamedTuple

from rig.errors import InputError


class Region(NamedTuple):
    """A region of interest (ROI) in whole pixels. `x` and `y` are its left column and top row."""

    x: int
    y: int
    width: int
    height: int

    @classmethod
    def parse(cls, text: str) -> "Region":
        """From text such as `10,20,64,48`. Raises `InputError` for any other form."""
        parts = re.split(r"[\s,;]+", text.strip())
        if len(parts) != 4 or not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
            raise InputError(f"a region is X,Y,WIDTH,HEIGHT in whole pixels, not {text!r}")
        return cls(*map(int, parts))

    def __str__(self) -> str:
        return ",".join(map(str, self))

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Whether it lies wholly within an image of this shape."""
        return (
            0 <= self.x < self.x + self.width <= shape[1] and 0 <= self.y < self.y + self.height <= shape[0]
        )

    def slices(self, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """Its rows and columns in an image of this shape."""
        if not self.fits(shape):
            raise InputError(f"the region {self} is not inside the image of {shape[1]} × {shape[0]} pixels")
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)
