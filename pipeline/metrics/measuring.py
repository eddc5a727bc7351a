"""Measures one test against a prepared original."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.alignment.patching import resized_mask
from pipeline.metrics.metric import Metric, Score
from pipeline.metrics.original import Original
from pipeline.metrics.pair import Pair
from pipeline.metrics.registry import PRINT_ATTRIBUTES, find_metric, find_metrics
from rig.errors import InputError, blame
from rig.formats.images import read_image
from rig.formats.picture import Picture


@dataclass
class Measurement:
    """The metrics of one test: a `Score` for each that has a value, by the metric's name."""

    pair: Pair
    """Its views, such as `cropped`, serve reports. It holds the images, so do not keep many."""
    scores: dict[str, Score] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why each of the other metrics has no value."""
    warnings: list[str] = field(default_factory=list)

    @property
    def values(self) -> dict[str, float]:
        """Each metric's value, in its own unit."""
        return {name: score.value for name, score in self.scores.items()}

    def backdrop(self, metric_name: str) -> Picture:
        """The picture that the metric's map lies over."""
        if self.pair.found is None:
            return self.pair.test
        is_whole = find_metric(metric_name).needs == "features"
        return self.pair.cropped if is_whole else self.pair.cropped.crop(*self.pair.covered)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the images, as values that JSON can hold."""
        document: dict[str, Any] = {
            "metrics": self.values,
            "details": {name: score.details for name, score in self.scores.items() if score.details},
            "failures": self.failures,
            "warnings": self.warnings,
        }
        if (found := self.pair.found) is not None and not self.pair.settings.aligned:
            document["registration"] = {
                "transform": found.transform,
                "matrix": found.matrix.tolist(),
                "corners": found.corners.tolist(),
                "scale": found.scale,
                "rotation_deg": found.rotation_deg,
                "residual_px": found.residual_px,
                "local_shift_px": self.pair.local_shift_px,
                "agreement": found.agreement,
            }
            if (survey := self.pair.survey) is not None:
                document["registration"] |= survey.figures()
        if self.pair.viewing:
            document["viewing"] = self.pair.viewing
        return document


def measure(
    original: Original, test: Picture | Path | str, metrics: Iterable[str] = PRINT_ATTRIBUTES
) -> Measurement:
    """Measures a test against its original, by the metrics that are named.

    The test is a picture or its file. The print is first found in it, unless the original's settings say
    `aligned`. `all_metrics` gives the names, with each one's unit and direction.

    Returns the scores. A metric without a value is listed in `failures`. Raises `InputError` if a name is
    unknown, the test cannot be read, or no metric has a value.

    >>> from pipeline.metrics import Original, Settings
    >>> from rig.formats import Picture
    >>> lab = np.full((32, 32, 3), [49.0, 0, 0])
    >>> original = Original(Picture.from_lab(lab), Settings(aligned=True))
    >>> measure(original, Picture.from_lab(lab + [2, 0, 0]), ["lab_mse"]).values
    {'lab_mse': 4.0}
    """
    wanted = find_metrics(metrics)
    if not isinstance(test, Picture):
        with blame(test):
            return measure(original, read_image(test), [metric.name for metric in wanted])
    result = Measurement(Pair(original, test))
    errors = []
    for metric in wanted:
        try:
            result.scores[metric.name] = _score(metric, result.pair)
        except InputError as error:
            result.failures[metric.name] = str(error)
            errors.append(InputError(error.cause, advice=error.advice))
    if errors and not result.scores:
        if len(set(result.failures.values())) == 1:
            raise errors[0]
        raise InputError("; ".join(f"{name}: {cause}" for name, cause in result.failures.items()))
    result.warnings = [*test.warnings, *result.pair.warnings]
    result.warnings += [f"{name}: {text}" for name, score in result.scores.items() for text in score.warnings]
    return result


def _score(metric: Metric, pair: Pair) -> Score:
    pair.original.check(metric)
    try:
        score = metric.compute(pair, pair.original.options(metric))
    except (LookupError, TypeError, ValueError) as error:
        # Each metric reads its own part of a features file, which anyone can edit.
        if isinstance(error, InputError) or pair.original.has_pixels or metric.needs != "features":
            raise
        raise InputError(
            f"the features of {metric.name} cannot be used ({error})", advice="Describe the original again."
        ) from error
    score.value = float(score.value)
    if not math.isfinite(score.value):
        raise InputError(f"{metric.name} is undefined for these images")
    if score.map is not None and pair.found is not None and pair.hidden is not None:
        hidden = pair.hidden if metric.needs == "features" else pair.hidden[pair.covered]
        score.map = np.where(resized_mask(hidden, score.map.shape), 0, score.map)
    return score
