"""The three print attributes: what each keeps of the original, and how it scores a print."""

from typing import Any

import numpy as np

from pipeline.metrics.features import pack_bytes, unpack_bytes
from pipeline.metrics.metric import Options, Score
from pipeline.metrics.pair import Pair
from pipeline.metrics.reduced.block_statistics import (
    BlockStatistics,
    block_grid,
    block_statistics,
    inked_blocks,
    knee_count,
    lowest_blocks,
)
from pipeline.metrics.reduced.contrast import axis_deviations, dominant_axes
from rig.errors import InputError
from rig.formats.picture import Picture

SMOOTH_PICTURE = 0.1
"""The most graininess, in L*, that an original may have of its own and still show a good paper's."""

_AXIS_SAMPLE_PIXELS = 250_000
_MOSTLY_TEXTURE = 0.8
_SHARP_BETA = 0.5
_MIN_COVERED_SHARE_OF_BLOCK = 0.5
_FEW_BLOCKS = 4


def describe_color_contrast(original: Picture, options: Options) -> dict[str, Any]:
    if not 0 < options["cone_deg"] < 90:
        raise InputError(f"cone_deg must lie between 0 and 90, not {options['cone_deg']:g}")
    every = slice(None, None, max(1, int(np.sqrt(np.prod(original.shape) / _AXIS_SAMPLE_PIXELS))))
    return {"axes": dominant_axes(original.crop(every, every).lab, cone_deg=options["cone_deg"]).round(6)}


def color_contrast(pair: Pair, options: Options) -> Score:
    axes = np.array(pair.features("color_contrast")["axes"], float)
    hidden = None if pair.hidden is None else pair.hidden[pair.covered]
    deviations = axis_deviations(pair.cropped.lab[pair.covered], axes, hidden)
    return Score(float(np.linalg.norm(deviations)), details={"deviations": deviations.tolist()})


def describe_graininess(original: Picture, options: Options) -> dict[str, Any]:
    inked = _inked(original, options)
    energy = block_statistics(original.lightness, options["block_px"]).energy
    count = knee_count(energy[inked]) if options["knee"] else max(1, round(options["share"] * inked.sum()))
    texture = _grain(energy, lowest_blocks(energy, inked, count))
    return {"count": count, "inked": pack_bytes(inked), "texture": round(texture, 4)}


def graininess(pair: Pair, options: Options) -> Score:
    energy = _statistics(pair, options["block_px"]).energy
    chosen = _chosen_blocks(pair, "graininess", energy, options["block_px"])
    score = _score(_grain(energy, chosen), np.sqrt(energy), chosen, pair, options["block_px"])
    if pair.features("graininess")["texture"] > max(_MOSTLY_TEXTURE * score.value, SMOOTH_PICTURE):
        score.warnings.append(
            "this is mostly the picture's own texture, so a blurred or faded print reads as less grainy. "
            "Use a picture with more smooth area, or print_grain (in a study, the model print-quality)"
        )
    return score


def describe_sharpness(original: Picture, options: Options) -> dict[str, Any]:
    inked = _inked(original, options)
    sharp = inked & (block_statistics(original.lightness, options["block_px"]).beta <= _SHARP_BETA)
    count = max(1, int(sharp.sum()), round(options["share"] * inked.sum()))
    return {"count": count, "inked": pack_bytes(inked)}


def sharpness(pair: Pair, options: Options) -> Score:
    beta = _statistics(pair, options["block_px"]).beta
    chosen = _chosen_blocks(pair, "sharpness", beta, options["block_px"])
    return _score(float(beta[chosen].mean()), beta, chosen, pair, options["block_px"])


def _grain(energy: np.ndarray, chosen: np.ndarray) -> float:
    return float(np.sqrt(energy[chosen].mean()))


def _inked(original: Picture, options: Options) -> np.ndarray:
    """The blocks to choose from. An original that is all white or black offers all of them."""
    if not 0 < options["share"] <= 1:
        raise InputError(f"share must be above 0 and at most 1, not {options['share']:g}")
    block_grid(original.shape, options["block_px"])
    inked = inked_blocks(original, options["block_px"])
    return inked if inked.any() else ~inked


def _statistics(pair: Pair, block_px: int) -> BlockStatistics:
    return pair.memo(
        ("block statistics", block_px),
        lambda: block_statistics(pair.cropped.lab[..., 0], block_px, pair.covered, pair.hidden),
    )


def _chosen_blocks(pair: Pair, metric_name: str, values: np.ndarray, block_px: int) -> np.ndarray:
    """The print's own lowest blocks. Their count is the original's, less a share for what is not in view."""
    features = pair.features(metric_name)
    inked = unpack_bytes(features["inked"], values.shape).astype(bool)
    usable = inked & (_statistics(pair, block_px).share >= _MIN_COVERED_SHARE_OF_BLOCK)
    if not usable.any():
        raise InputError("no inked block of the picture is in the frame")
    return lowest_blocks(values, usable, max(1, round(features["count"] * usable.sum() / inked.sum())))


def _score(value: float, values: np.ndarray, chosen: np.ndarray, pair: Pair, block_px: int) -> Score:
    """With a map that shows the chosen blocks' values and is zero elsewhere."""
    blocks = np.where(chosen, values, 0).astype(np.float32).repeat(block_px // 2, 0).repeat(block_px // 2, 1)
    rest = [(0, side // 2 - done) for side, done in zip(pair.original.shape, blocks.shape, strict=True)]
    count = int(chosen.sum())
    warnings = (
        [f"the picture is so small that it rests on {count} of its blocks"] if count < _FEW_BLOCKS else []
    )
    return Score(value, np.pad(blocks, rest), {"blocks": count}, warnings)
