"""One night's grading of a study."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pipeline.grading.models.scale import RANGES_NAME, Scale, load_scale
from pipeline.grading.night import Night, assess_night
from pipeline.grading.nightly.alert_program import check_alert_program, run_alert_program
from pipeline.grading.nightly.cache import Cache, open_cache
from pipeline.grading.nightly.history import History, open_history
from pipeline.grading.nightly.refreshing import Measured, measure_study
from pipeline.grading.pages.certificate import issue_certificates
from pipeline.grading.pages.report import write_study_report
from pipeline.grading.ranking import part_namesakes
from pipeline.grading.results import CERTIFICATES_NAME, PAPERS_NAME, REPORT_NAME, SAMPLES_NAME, Evaluation
from pipeline.grading.study.sample_sources import list_study
from pipeline.grading.study.study_file import LoadedStudy, load_study
from pipeline.metrics.registry import find_metrics
from pipeline.workers.cluster import run_on_cluster
from pipeline.workers.local import run_locally
from pipeline.workers.task import Runner
from rig.capture.lock import folder_lock
from rig.errors import InputError
from rig.formats.atomic import PARTIAL_SUFFIX, refuse_to_replace_inputs
from rig.formats.stored import InputFile, Provenance
from rig.progress import Progress, no_progress

_WAIT_FOR_OTHER_RUN_S = 3600


def evaluate(
    study_path: Path | str,
    out: Path | str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    accept: bool = False,
    progress: Progress = no_progress,
) -> Evaluation:
    """Runs a study: measures what is new, grades and judges the papers, and writes the results.

    `study_path` is the study's YAML file, and `out` the folder for its results and history. `workers` is a
    number of local processes, and `scheduler` the address of a Dask scheduler. With `accept`, the newest
    sheets become the baselines for drift.

    Returns the grades, on the scale of the study's model. A bad sample is listed in `failures`. Raises
    `InputError` if the study cannot be run. The study's `on_alert` program hears of that, and of any night
    that is not clean.
    """
    study, out = load_study(Path(study_path)), Path(out)
    runner = _runner(study, workers, scheduler)
    try:
        evaluation = _run_night(study, out, runner, accept, progress)
    except Exception as error:
        cause = str(error) or type(error).__name__
        run_alert_program(study, out, [f"{study.config.title}: the night could not be graded", cause])
        raise
    if not evaluation.is_clean:
        lines = [f"{evaluation.title}: {evaluation.headline}", *evaluation.problems]
        evaluation.warnings += run_alert_program(study, out, lines)
    return evaluation


def _run_night(study: LoadedStudy, out: Path, runner: Runner, accept: bool, progress: Progress) -> Evaluation:
    for name in (PAPERS_NAME, SAMPLES_NAME):
        refuse_to_replace_inputs(out / name, *(source.table for source in study.config.samples))
    listing = list_study(study)
    with _sole_use(out), open_history(out) as connection, open_cache(out) as cache:
        frozen = None
        if study.config.ranges == "frozen" and study.model.kind != "losses":
            frozen = load_scale(out / RANGES_NAME) if (out / RANGES_NAME).exists() else Scale()
        results = measure_study(study, listing.samples, cache, runner, progress)
        listing.warnings += part_namesakes(results) + check_alert_program(study)
        provenance = _provenance(study, results)
        history = History(connection, provenance)
        night = assess_night(study, listing, results, history, frozen, provenance, accept=accept)
        if frozen is not None and night.scale != frozen:
            night.scale.provenance = provenance
            night.scale.save(out / RANGES_NAME)
        evaluation, certificates = night.evaluation, issue_certificates(out, night, cache)
        evaluation.certificates = [certificate.summary for certificate in certificates]
        evaluation.write_tables(out)
        write_study_report(out / REPORT_NAME, night, certificates, cache)
        # Last, so that the history holds only runs that were reported.
        history.commit(evaluation.papers + evaluation.controls, evaluation.alerts)
        _forget_old_crops(night, cache)
    return evaluation


def _forget_old_crops(night: Night, cache: Cache) -> None:
    """Those of the batch before the newest stay, in case the newest is excluded."""
    shown = [s for trend in night.trends.values() for batch in trend.batches[-2:] for s in batch.sheets]
    every = [sheet for own in night.listed.values() for sheet in own]
    kept, keys = ({s.result.crops_key for s in sheets if s.result and s.values} for sheets in (shown, every))
    cache.forget(keys - kept)


def _runner(study: LoadedStudy, workers: int | None, scheduler: str | None) -> Runner:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers counts local processes: give 1 or more, and no --scheduler")
    if scheduler:
        return partial(run_on_cluster, address=scheduler, timeout_s=study.config.timeout_s)
    return partial(run_locally, workers=workers, timeout_s=study.config.timeout_s)


@contextmanager
def _sole_use(out: Path) -> Iterator[None]:
    """A run that overlaps another waits for it, and then finds its work in the cache."""
    if out.exists() and not out.is_dir():
        raise InputError("is a file, and --out needs a folder", source=out)
    with folder_lock(out, wait_s=_WAIT_FOR_OTHER_RUN_S):
        for name in ("report", "results", "samples", "ranges"):
            for left_by_killed_run in out.glob(f".{name}.*{PARTIAL_SUFFIX}"):
                left_by_killed_run.unlink()
        for left_by_killed_run in out.glob(f"{CERTIFICATES_NAME}/.*{PARTIAL_SUFFIX}"):
            left_by_killed_run.unlink()
        yield


def _provenance(study: LoadedStudy, results: Sequence[Measured]) -> Provenance:
    shared = {
        sha256: InputFile(name=getattr(result.sample, role).name, sha256=sha256)
        for result in results
        for role, sha256 in result.hashes.items()
        if role != "test"
    }
    settings = study.config.comparison.model_dump() | {
        "options": study.options(""),
        "metric_versions": {metric.name: metric.version for metric in find_metrics(study.metrics)},
    }
    return Provenance(
        inputs=[*map(InputFile.of, (study.path, study.model_path)), *shared.values()], settings=settings
    )
