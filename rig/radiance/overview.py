"""A small merged copy of a bracket, from what opening it has already gathered."""

import numpy as np

from rig.radiance.bracket import Bracket
from rig.radiance.levels import USABLE_SHARE


def overview(bracket: Bracket) -> tuple[np.ndarray, int]:
    """Block rows × block columns × RGB in full scales per second, and a block's side in pixels.

    Each block comes from the longest frame that holds it unclipped, or else from the shortest. The blocks
    start at the frame's corner, and no flat field is applied.
    """
    summaries = [frame.summary for frame in bracket.frames]
    merged = summaries[0].means / bracket.times_s[0]
    for summary, time_s in zip(summaries[1:], bracket.times_s[1:], strict=True):
        usable = np.all(summary.peaks < USABLE_SHARE * bracket.clipping, axis=-1)
        merged[usable] = summary.means[usable] / time_s
    return merged.astype(np.float32), summaries[0].side
