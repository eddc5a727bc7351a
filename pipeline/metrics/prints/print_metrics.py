"""The print's measures as the registry calls them. All share one fit.

Each fault is taken out of the residual before the next is measured, so that it is counted once: first the
bands, then the specks, then the mottle. What is left is grain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.alignment.geometry import scaled_shape
from pipeline.metrics.metric import Options, Score
from pipeline.metrics.pair import Pair
from pipeline.metrics.prints import banding, colour_probes, grain, misregistration, mottle, print_mtf, specks
from pipeline.metrics.prints.residual import Separation, separate
from pipeline.metrics.transfer.curves import LAB_NOISE_COLUMNS, Curve, read_mtf, read_noise
from rig.colorimetry import srgb_to_lab
from rig.errors import InputError

_LEAST_SIDE_MM = 20.0
_PREVIEW_PX = 128


@dataclass(frozen=True)
class _Faults:
    rest: Separation
    """With only grain left in its residual."""
    bands: list[banding.Bands]
    specks: specks.Specks
    blotches: mottle.Blotches


def print_mtf50(pair: Pair, options: Options) -> Score:
    return print_mtf.print_mtf50(_transfer(pair, options))


def print_acutance(pair: Pair, options: Options) -> Score:
    transfer = _transfer(pair, options)
    return print_mtf.print_acutance(transfer, pair.pixels_per_degree / transfer.parts.original_step)


def print_grain(pair: Pair, options: Options) -> Score:
    return _grain(pair, options, (0,))


def print_color_grain(pair: Pair, options: Options) -> Score:
    score = _grain(pair, options, (1, 2))
    if doubt := pair.jpeg_doubt(score.value):
        score.warnings.append(doubt)
    return score


def print_mottle(pair: Pair, options: Options) -> Score:
    faults = _evenness(pair)
    return mottle.print_mottle(faults.rest, faults.blotches)


def print_banding(pair: Pair, options: Options) -> Score:
    return banding.print_banding(_evenness(pair).bands)


def print_specks(pair: Pair, options: Options) -> Score:
    faults = _faults(pair)
    return specks.print_specks(faults.rest, faults.specks)


def print_misregistration(pair: Pair, options: Options) -> Score:
    parts = _faults(pair).rest
    return misregistration.print_misregistration(parts.inks, parts.grey, parts.pixels_per_mm)


def print_dmax(pair: Pair, options: Options) -> Score:
    return colour_probes.print_dmax(_probes(pair))


def print_white(pair: Pair, options: Options) -> Score:
    return colour_probes.print_white(_probes(pair))


def print_tint(pair: Pair, options: Options) -> Score:
    return colour_probes.print_tint(_probes(pair))


def print_chroma(pair: Pair, options: Options) -> Score:
    original = pair.original.picture
    shape = scaled_shape(original.shape, min(1, _PREVIEW_PX / max(original.shape)))
    return colour_probes.print_chroma(
        _probes(pair), pair.original.memo("colours", lambda: original.preview(*shape).lab)
    )


def print_tone(pair: Pair, options: Options) -> Score:
    return colour_probes.print_tone(_probes(pair))


def _faults(pair: Pair) -> _Faults:
    def make() -> _Faults:
        parts = separate(pair)
        pair.warnings += parts.warnings
        bands = [] if _cause_of_no_evenness(parts) else banding.find_bands(parts)
        parts = banding.without_bands(parts, bands)
        found = specks.find_specks(parts)
        parts = specks.without_specks(parts, found)
        blotches = mottle.find_blotches(parts)
        return _Faults(mottle.without_mottle(parts, blotches), bands, found, blotches)

    return pair.memo("print faults", make)


def _cause_of_no_evenness(parts: Separation) -> InputError | None:
    side_mm = min(parts.grey.shape) / parts.pixels_per_mm
    if side_mm < _LEAST_SIDE_MM:
        return InputError(
            f"the picture is only {side_mm:.0f} mm across, and mottle and banding need {_LEAST_SIDE_MM:.0f}"
        )
    if parts.pixels_per_mm < 2 * mottle.HIGHEST_CYCLES_PER_MM:
        return InputError(
            "the capture has too few pixels to show mottle or banding", advice="Check --width-mm."
        )
    return None


def _evenness(pair: Pair) -> _Faults:
    faults = _faults(pair)
    if error := _cause_of_no_evenness(faults.rest):
        raise error
    return faults


def _probes(pair: Pair) -> colour_probes.Probes:
    def make() -> colour_probes.Probes:
        swatches, original = _faults(pair).rest.swatches, pair.original.picture
        if original.space in ("rgb", "grey"):
            device = swatches.coded[None, :, : original.device.shape[2]].astype(np.float32)
            lab = replace(original, device=device, alpha=None).lab[0].astype(float)
        else:
            lab = srgb_to_lab(swatches.coded)
        return colour_probes.read_probes(swatches, lab, pair.margin_lab)

    return pair.memo("print probes", make)


def _rig_mtf(options: Options) -> Curve | None:
    return read_mtf(Path(options["rig_mtf"])) if options["rig_mtf"] else None


def _transfer(pair: Pair, options: Options) -> print_mtf.Transfer:
    rig_mtf = _rig_mtf(options)
    return pair.memo(
        ("print transfer", options["rig_mtf"]),
        lambda: print_mtf.measure_transfer(_faults(pair).rest, rig_mtf),
    )


def _grain(pair: Pair, options: Options, channels: Sequence[int]) -> Score:
    rig_mtf, path = _rig_mtf(options), options["rig_noise"]
    rig_noise = [read_noise(Path(path), name) if path else None for name in LAB_NOISE_COLUMNS]
    parts = _faults(pair).rest
    return grain.print_grain(
        parts,
        pair.memo("grain survey", lambda: grain.survey(parts)),
        channels,
        pixels_per_degree=pair.pixels_per_degree / parts.original_step,
        rig_mtf=rig_mtf,
        rig_noise=rig_noise,
    )
