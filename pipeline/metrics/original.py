"""An original, given by its pixels or by its features, with the work that all its prints share."""

import json
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from pipeline.alignment.registration import Finder, make_thumbnail
from pipeline.metrics.features import Features, MetricFeatures, Thumbnail, is_features_file, read_features
from pipeline.metrics.metric import Metric
from pipeline.metrics.registry import all_metrics
from pipeline.metrics.settings import Settings, checked_options
from rig.errors import InputError
from rig.formats.images import read_image
from rig.formats.picture import Picture
from rig.formats.stored import Provenance, to_json

Value = TypeVar("Value")


class Memo:
    """Calls `make` once for each key, also across threads. An `InputError` is remembered like a value."""

    def __init__(self) -> None:
        self._outcomes: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def __call__(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in self._outcomes:
                try:
                    self._outcomes[key] = make()
                except InputError as error:
                    self._outcomes[key] = _copy(error)
        outcome = self._outcomes[key]
        if isinstance(outcome, InputError):
            raise _copy(outcome)
        return outcome


def _copy(error: InputError) -> InputError:
    """Without the traceback, which holds images, and safe from `blame` for another file."""
    return InputError(error.cause, source=error.source, advice=error.advice)


class Original:
    """A picture, or its features, with the settings that its prints are measured by.

    It keeps what it has worked out, so use one for all prints of a picture. `shape` is its rows and columns,
    and `has_pixels` is false if it came from features.
    """

    def __init__(self, source: Picture | Features, settings: Settings | None = None) -> None:
        self._source = source = source.with_square_pixels() if isinstance(source, Picture) else source
        self.settings = settings or Settings()
        self.memo = Memo()
        self.dpi = source.dpi
        self.has_pixels = isinstance(source, Picture)
        if isinstance(source, Picture):
            self.shape, self.width_mm, self.warnings = source.shape, self.settings.width_mm, source.warnings
            self.page_width_mm = source.size_mm[0] if source.size_mm else None
        else:
            self.page_width_mm = source.page_width_mm
            self.shape, self.warnings = (source.rows, source.columns), []
            self.width_mm = self.settings.width_mm or source.width_mm

    def with_settings(self, settings: Settings) -> "Original":
        """This original under other settings. It is prepared once for each, however often it is asked for."""
        if settings == self.settings:
            return self
        return self.memo(("settings", repr(settings)), lambda: Original(self._source, settings))

    @property
    def picture(self) -> Picture:
        """The picture. Raises `InputError` if there are only features."""
        if not isinstance(self._source, Picture):
            raise InputError("needs the original's pixels", advice="Give the image, not its features file.")
        return self._source

    @property
    def finder(self) -> Finder:
        """What finds this original's prints."""
        source = self._source
        if isinstance(source, Picture):
            return self.memo("finder", lambda: Finder.of(source))
        return self.memo("finder", lambda: Finder(self.shape, source.thumbnail.lightness()))

    def check(self, metric: Metric) -> None:
        """Raises `InputError` if this is a features file that cannot serve the metric."""
        if self.has_pixels or metric.needs == "nothing":
            return
        if metric.needs == "pixels":
            raise InputError(
                f"holds only features, and {metric.name} needs the original's pixels",
                advice="Give the image.",
            )
        self.features(metric)

    def options(self, metric: Metric) -> dict[str, Any]:
        """All of the metric's options. Those that features were made with stay as they were."""
        if self.has_pixels or metric.needs != "features":
            return self.settings.options_of(metric)
        return _made_with(metric, self.features(metric))

    def features(self, metric: Metric) -> MetricFeatures:
        """What the metric needs of this original. Raises `InputError` if a features file lacks it."""
        if isinstance(self._source, Picture):
            return self.memo(
                ("features", metric.name), lambda: self._describe(metric, self.settings.options_of(metric))
            )
        stored, again = self._source.metrics.get(metric.name), "Describe the original again"
        if stored is None:
            raise InputError(f"has no features for {metric.name}", advice=f"{again}.")
        if stored.version != metric.version:
            raise InputError(
                f"has features for version {stored.version} of {metric.name}, which is now {metric.version}",
                advice=f"{again}.",
            )
        wanted = self.settings.options.get(metric.name, {})
        for each in (stored, self._source.alternatives.get(metric.name)):
            if each and each.version == metric.version and wanted.items() <= _made_with(metric, each).items():
                return each
        made_with = _made_with(metric, stored)
        name = next(name for name in wanted if made_with[name] != wanted[name])
        raise InputError(
            f"was made with {metric.name}.{name}={made_with[name]}", advice=f"{again} with {wanted[name]}."
        )

    def _describe(self, metric: Metric, options: dict[str, Any]) -> MetricFeatures:
        assert metric.describe is not None
        # Through JSON, so that the pixels and their features file give the same numbers.
        values = json.loads(to_json(metric.describe(self.picture, options)))
        return MetricFeatures(version=metric.version, options=metric.recipe(options), values=values)

    def _alternatives(self, described: dict[str, MetricFeatures]) -> dict[str, MetricFeatures]:
        """With these, one file serves the published model and the revised one."""
        alternatives = {}
        for metric in (all_metrics()[name] for name in described):
            if not (revised := dict(metric.revised_options)):
                continue
            options = self.settings.options_of(metric)
            is_revised = revised.items() <= options.items()
            options |= {key: metric.options[key] for key in revised} if is_revised else revised
            alternatives[metric.name] = self._describe(metric, options)
        return alternatives

    def describe(self, provenance: Provenance | None = None) -> tuple[Features, list[str]]:
        """The features of every metric that has some, and a warning for each that must be left out."""
        metrics, warnings = {}, []
        for metric in all_metrics().values():
            if metric.needs == "features":
                try:
                    metrics[metric.name] = self.features(metric)
                except InputError as error:
                    warnings.append(f"{metric.name} is left out: {error}")
        if not metrics:
            raise InputError(f"cannot be described. {warnings[0]}")
        features = Features(
            provenance=provenance or Provenance(),
            rows=self.shape[0],
            columns=self.shape[1],
            dpi=self.dpi,
            width_mm=self.width_mm,
            page_width_mm=self.page_width_mm,
            thumbnail=Thumbnail.of(make_thumbnail(self.picture.lightness)),
            metrics=metrics,
            alternatives=self._alternatives(metrics),
        )
        return features, warnings


def _made_with(metric: Metric, features: MetricFeatures) -> dict[str, Any]:
    return {**metric.options, **checked_options(metric, features.options)}


def load_original(path: Path | str, settings: Settings | None = None) -> Original:
    """Reads an original from an image, or from a features file.

    Raises `InputError` if the file cannot be read as either.
    """
    path = Path(path)
    return Original(read_features(path) if is_features_file(path) else read_image(path), settings)
