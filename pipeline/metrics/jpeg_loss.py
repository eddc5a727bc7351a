"""How much of a print's colour grain a JPEG file can have lost."""

import math

import numpy as np

from pipeline.metrics.vision import opponent_sensitivities
from rig.formats.picture import JpegCoding

# One level of Cb and one of Cr together, in a middle grey.
_DELTA_AB_PER_LEVEL = 1.2
# An error of a third of the grain changes it by a twentieth, which is also what subsampling may take.
_HARMLESS_ERROR, _HARMLESS_LOSS = 0.33, 0.05


def jpeg_color_loss(coding: JpegCoding | None, pixels_per_degree: float, color_grain: float) -> str | None:
    """A warning if the subsampling or the quantisation of colour has changed the grain that the eye sees.

    `pixels_per_degree` counts the file's own pixels, and `color_grain` is what was measured, in Δa*b*.
    """
    if coding is None:
        return None
    rows, columns = coding.chroma_step

    def visibility(down: np.ndarray, across: np.ndarray) -> np.ndarray:
        per_degree = np.hypot(down[:, None], across) * pixels_per_degree
        return np.mean(opponent_sensitivities(per_degree)[..., 1:] ** 2, axis=-1)

    frequencies = (np.arange(64) + 0.5) / 128
    whole = visibility(frequencies, frequencies)
    # Averaging over the step, and interpolating linearly back.
    down, across = ((np.sinc(frequencies * step) / np.sinc(frequencies)) ** 6 for step in coding.chroma_step)
    lost = 1 - math.sqrt(np.average(np.outer(down, across), weights=whole))
    # Each cosine of a block of 8 stands for a band. Rounding it to a step q errs by q² / 12 in power.
    weights = visibility(frequencies / rows, frequencies / columns).reshape(8, 8, 8, 8).mean(axis=(1, 3))
    steps = np.reshape(coding.chroma_table or [1] * 64, (8, 8))
    error = _DELTA_AB_PER_LEVEL * math.sqrt(np.mean(weights * steps**2) / 12)
    if lost < _HARMLESS_LOSS and error < _HARMLESS_ERROR * color_grain:
        return None
    return (
        "JPEG compression has taken away some of the colour grain that is being measured, so the value "
        "cannot be trusted. Save the capture as TIFF or PNG"
    )
