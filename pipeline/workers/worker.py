"""Measures one sample. Run as a module, it serves tasks on standard input until that closes."""

import json
import os
import sys
import tempfile
import warnings
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from pipeline.metrics.measuring import Measurement, measure
from pipeline.metrics.original import Original, load_original
from pipeline.metrics.registry import find_metric, own_metrics
from pipeline.metrics.settings import Settings
from pipeline.workers.content import content_files, joined_hash
from pipeline.workers.crops import choose_windows, draw_crops, draw_place, worst_window
from pipeline.workers.task import Outcome, Task
from rig.errors import InputError, PluginWarning, blame
from rig.formats.files import RAW_SUFFIXES
from rig.formats.images import read_image
from rig.formats.picture import Picture
from rig.formats.stored import file_sha256, to_json
from rig.version import __version__


def run_task(task: Task) -> Outcome:
    """Never raises: whatever goes wrong is this sample's failure."""
    try:
        if task.software != __version__:
            raise InputError(f"the worker runs printrig {__version__}, and the study {task.software}")
        outcome = _attempt(task)
        _check_unchanged(task)
    except Exception as error:
        return Outcome.of_failure(task.metrics, _explain(error, task))
    # Through JSON, so that fresh and cached results are the same.
    return Outcome(**json.loads(to_json(vars(outcome))))


def _attempt(task: Task) -> Outcome:
    try:
        original = _original(task.paths["original"], task.hashes["original"], json.dumps(task.settings))
        test = _read_test(task)
    except InputError as error:
        # Only a fault of the sample's own content is sure to recur under whatever name it has.
        is_passing = error.source != task.paths["test"] or getattr(error.__cause__, "errno", None) is not None
        return Outcome.of_failure(task.metrics, _explain(error, task), is_passing=is_passing)
    outcome = Outcome(facts=_file_facts(test))
    _measure_into(outcome, original, test, task, task.metrics)
    return outcome


def _explain(error: Exception, task: Task) -> str:
    if isinstance(error, InputError):
        source = None if error.source == task.paths["test"] else error.source
        return str(InputError(error.cause, source=source, advice=error.advice))
    if isinstance(error, MemoryError):
        return "ran out of memory. Try fewer --workers."
    return f"a fault in printrig ({type(error).__name__}: {error})"


def _check_unchanged(task: Task) -> None:
    for role, path in task.paths.items():
        if joined_hash([file_sha256(file) for file in content_files(Path(path))]) != task.hashes[role]:
            raise InputError("changed while it was being measured", source=path)


@lru_cache(maxsize=1)
def _original(path: str, sha256: str, settings: str) -> Original:
    """Tasks come picture by picture, so one original at a time is enough."""
    with blame(path):
        return load_original(path, Settings(**json.loads(settings)))


def _read_test(task: Task) -> Picture:
    path = Path(task.paths["test"])
    if "profile" not in task.paths:
        if path.is_dir() or path.suffix.lower() in RAW_SUFFIXES:
            raise InputError(
                "is a RAW bracket", source=path, advice="Give its source a `profile` in the study."
            )
        return read_image(path)
    from calibration.profile import load_profile
    from pipeline.digitizing import digitize

    profile = load_profile(Path(task.paths["profile"]))
    with tempfile.TemporaryDirectory(prefix="printrig-") as folder:
        lab = Path(folder, "lab.tif")
        digitize(path, profile, lab, flat=Path(task.paths["flat"]) if "flat" in task.paths else None)
        return read_image(lab)


def _file_facts(test: Picture) -> dict[str, Any]:
    profile, doubts = test.metadata.get("profile"), test.metadata.get("warnings")
    return {
        "simulated": test.metadata.get("simulated") is True,
        "soft_focus": test.metadata.get("soft_focus") is True,
        "profile": profile if isinstance(profile, dict) and "delta_e00" in profile else None,
        "warnings": [str(text) for text in doubts] if isinstance(doubts, list) else [],
    }


def _measure_into(outcome: Outcome, original: Original, test: Picture, task: Task, names: list[str]) -> None:
    try:
        _record(outcome, measure(original, test, names), task.places)
    except InputError as error:
        outcome.scores |= Outcome.of_failure(names, _explain(error, task)).scores
        outcome.passing += _from_plugins(names)
    except Exception as error:
        if len(names) == 1:
            outcome.scores[names[0]] = {"failure": _explain(error, task)}
            outcome.passing += names
        else:
            for name in names:
                _measure_into(outcome, original, test, task, [name])


def _from_plugins(names: Iterable[str]) -> list[str]:
    """Their failures are not cached, since a plug-in can be mended without any change that we would see."""
    return [name for name in names if name not in own_metrics()]


def _record(outcome: Outcome, measurement: Measurement, places: list[str]) -> None:
    own = {name: [f"{name}: {text}" for text in score.warnings] for name, score in measurement.scores.items()}
    shared = [text for text in measurement.warnings if not any(text in texts for texts in own.values())]
    for name, score in measurement.scores.items():
        outcome.scores[name] = {
            "value": score.value,
            "details": score.details,
            "warnings": shared + own[name],
        }
    outcome.scores |= {name: {"failure": cause} for name, cause in measurement.failures.items()}
    outcome.passing += _from_plugins(measurement.failures)
    pair, original = measurement.pair, measurement.pair.original
    if pair.found is None:
        return
    outcome.facts["residual_px"] = pair.found.residual_px
    outcome.facts["covered"] = bool(pair.survey and pair.survey.sheet.covers.any())
    windows = {}
    if original.has_pixels:
        windows = original.memo("windows", lambda: choose_windows(original.picture))
        outcome.original_crops = original.memo("crops", lambda: draw_crops(original.picture, windows))
    outcome.crops = draw_crops(pair.cropped, windows)
    for name in places:
        if name in measurement.scores and (damage := measurement.scores[name].map) is not None:
            window = worst_window(
                damage, pair.cropped, None if find_metric(name).needs == "features" else pair.covered
            )
            if window:
                picture = original.picture if original.has_pixels else None
                outcome.places[name] = draw_place(pair.cropped, picture, window)


def _serve() -> None:
    # The run has warned of broken plug-ins already, and a metric's fault reaches it as a failure.
    warnings.simplefilter("ignore", PluginWarning)
    # Whatever a library prints must not get into the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        for line in sys.stdin:
            replies.write(to_json(vars(run_task(Task(**json.loads(line)))), indent=None).encode() + b"\n")
    except BrokenPipeError:
        pass  # The run was killed.


if __name__ == "__main__":
    _serve()
