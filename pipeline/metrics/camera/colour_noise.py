"""Colour noise in a smooth and a textured block of even colour: Nuutinen (2012), equations 16 to 22."""

import cv2
import numpy as np
from scipy import sparse

from pipeline.alignment.geometry import reduce
from pipeline.metrics.camera.block_search import Attribute, Choice, grid, haar_diagonal, window_means
from pipeline.metrics.camera.scene import Scene, lab_to_ycbcr
from pipeline.metrics.metric import Options, Score
from rig.blocks import cut_blocks

_CHANNELS = {"Cb": 1, "Cr": 2}
_CELLS_ALONG_BLOCK = 4
_LEVELS = 256
# In levels: the slope of an edge, to a pixel, and how far past a limit a pixel is as unfit as one on an edge.
_EDGE_SLOPE, _FAR_OUTSIDE = 6.0, 20.0
# A block may have this share of unfit pixels, or as much as leaves a tenth of the scene to search.
_UNFIT_SHARE, _LEAST_FIT_PLACES = 0.01, 0.1
_NOTABLE_UNFIT_SHARE = _NOTABLE_CLIPPED_SHARE = 0.25


def _neighbours(plane: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pixels and their neighbours at 0°, 45° and 90°."""
    return [
        (plane[:, :-1], plane[:, 1:]),
        (plane[1:, :-1], plane[:-1, 1:]),
        (plane[:-1], plane[1:]),
    ]


def cooccurrence_energy(levels: np.ndarray, cell_px: int, cells: int) -> np.ndarray:
    """Equation 17 for each window of `cells` × `cells` cells, by its top left cell.

    Each cell's pairs are counted once, and a window's counts are the sum of its cells'.
    """
    rows, columns = (side // cell_px for side in levels.shape)
    down, across = (
        sparse.diags_array([1.0] * cells, offsets=range(cells), shape=(count - cells + 1, count))
        for count in (rows, columns)
    )
    windows = sparse.kron(down, across, format="csr")
    padded = np.pad(levels.astype(np.int32), (0, 1), "reflect")
    energy = np.zeros(windows.shape[0])
    for first, second in _neighbours(padded):
        by_cell = cut_blocks(first * _LEVELS + second, cell_px)[:rows, :columns].reshape(rows * columns, -1)
        starts = np.arange(0, by_cell.size + 1, cell_px**2)
        counts = sparse.csr_array(
            (np.ones(by_cell.size), np.sort(by_cell).ravel(), starts), shape=(len(by_cell), _LEVELS**2)
        )
        counts.sum_duplicates()
        summed = windows @ counts
        energy += np.add.reduceat(summed.data**2, summed.indptr[:-1])
    return energy.reshape(down.shape[0], -1) / (3 * (cells * cell_px) ** 4)


def inverse_difference_moment(levels: np.ndarray) -> float:
    """Equation 18 with λ = 1 and κ = 2.

    As printed it leaves out equal pairs, which would make a flat block the most textured. Here they count 1.
    """
    return float(np.mean([np.mean(np.maximum(np.abs(a - b), 1) ** -2.0) for a, b in _neighbours(levels)]))


class Noise(Attribute):
    name = "noise"

    def __init__(self, scene: Scene, options: Options) -> None:
        super().__init__(scene, options)
        # Chroma is studied at half size, as JPEG files hold it, so a block is a whole number of such cells.
        cell_px = max(2, self.side_px // (2 * _CELLS_ALONG_BLOCK))
        stride_px = 2 * cell_px
        cells = self.side_px // stride_px
        luma = scene.ycbcr[..., 0]
        unfit = self._unfit(luma, stride_px)
        rows, columns = (side // 2 for side in scene.shape)
        half = reduce(scene.ycbcr[: 2 * rows, : 2 * columns], (rows, columns))
        places = []
        for channel in _CHANNELS.values():
            levels = np.rint(half[..., channel] + 128).clip(0, _LEVELS - 1)
            energy = cooccurrence_energy(levels, cell_px, cells)[: len(unfit), : unfit.shape[1]]
            objective = np.where(unfit > 0, -unfit, energy)
            places.append(self.search(objective, grid(scene.shape, 8, 6), stride_px))
        self._channel = np.repeat(list(_CHANNELS), [len(each) for each in places])
        self.centres = self.centres_of(np.concatenate(places), stride_px)
        self._is_fit = unfit[tuple(np.concatenate(places).T)] == 0
        blocks = (luma[y:, x:][: self.side_px, : self.side_px] for y, x in np.concatenate(places) * stride_px)
        self._smoothness = np.array([inverse_difference_moment(np.rint(block)) for block in blocks])

    def _unfit(self, luma: np.ndarray, stride_px: int) -> np.ndarray:
        """0 where a block has no edge, and keeps equation 19's limits throughout and not only on average.

        This steers the search, which would otherwise settle on clipped areas and their borders.
        """
        smooth = cv2.GaussianBlur(luma, (0, 0), 2)
        slope = cv2.magnitude(*(cv2.Sobel(smooth, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))))
        outside = np.maximum(self.options["min_luma"] - smooth, smooth - self.options["max_luma"])
        unfit = (outside / _FAR_OUTSIDE).clip(0) + (slope > _EDGE_SLOPE)
        shares = window_means(unfit, self.side_px)[::stride_px, ::stride_px]
        limit = np.quantile(shares[self.clear_of_rim(shares.shape, stride_px)], _LEAST_FIT_PLACES)
        if limit > _NOTABLE_UNFIT_SHARE:
            self.warnings.append("the reference has few even mid-tones, so noise is measured poorly")
        return np.where(shares <= max(limit, _UNFIT_SHARE), 0, shares)

    def choose(self, usable: np.ndarray) -> list[Choice]:
        choices = []
        for channel in _CHANNELS:
            even = np.flatnonzero(usable & (self._channel == channel))[: self.options["blocks"]]
            if not len(even):
                return []
            even = even[self._is_fit[even]] if self._is_fit[even[0]] else even[:2]
            by_smoothness = even[np.argsort(self._smoothness[even], kind="stable")]
            choices += [
                Choice(by_smoothness[-1], f"smooth {channel}"),
                Choice(by_smoothness[0], f"texture {channel}"),
            ]
        return choices

    def score(self, choices: list[Choice], test: list[np.ndarray], own: list[np.ndarray]) -> dict[str, Score]:
        blocks = [lab_to_ycbcr(self.inner(lab)) for lab in test]
        parts = {
            choice.role.lower().replace(" ", "_"): float(
                haar_diagonal(block[..., _CHANNELS[self._channel[choice.candidate]]], 2).std()
            )
            for choice, block in zip(choices, blocks, strict=True)
        }
        smoothest = max(range(len(choices)), key=lambda index: self._smoothness[choices[index].candidate])
        parts["smooth_y"] = float(haar_diagonal(blocks[smoothest][..., 0]).std())
        own_luma = lab_to_ycbcr(self.inner(own[smoothest]))[..., 0]
        k1, k2 = self.options["cb_weight"], self.options["cr_weight"]
        smooth = parts["smooth_y"] + k1 * parts["smooth_cb"] + k2 * parts["smooth_cr"]
        texture = k1 * parts["texture_cb"] + k2 * parts["texture_cr"]
        details = parts | {"reference_smooth_y": float(haar_diagonal(own_luma).std())}
        total = Score(smooth + texture, details=details)
        if not self._is_fit[[choice.candidate for choice in choices]].all():
            total.warnings.append("no even mid-tone is in view, so noise is measured poorly")
        if max(np.mean(np.abs(block[..., 0] - 127.5) > 126) for block in blocks) > _NOTABLE_CLIPPED_SHARE:
            total.warnings.append("a noise block is clipped, which hides noise")
        return {
            "color_noise": total,
            "color_noise_smooth": Score(smooth),
            "color_noise_texture": Score(texture),
        }
