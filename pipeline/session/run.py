"""Runs or resumes a session. The plan is always walked from its start, and the journal says what is left."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline.session.conduct import Conductor, GoBack, Operator, is_disk_trouble
from pipeline.session.job import ChartJob, Job, load_job
from pipeline.session.processing import Processor
from pipeline.session.readings import Reader
from pipeline.session.resuming import listing, take_stock
from pipeline.session.samples import Sample, drift_note, lamp_drifts, list_samples
from pipeline.session.shooting import Shooter
from pipeline.session.station import Station
from rig.capture.commands import find_program
from rig.capture.journal import Entry, Journal, open_journal
from rig.errors import InputError
from rig.formats.stored import Provenance
from rig.formats.text import read_text
from rig.progress import Progress, no_progress


@dataclass(frozen=True)
class SessionResult:
    samples: list[Sample]
    profile: Path
    delta_e00: dict[str, float] | None
    """The mean, p90 and max on the verification chart."""
    simulated: bool
    skipped: list[str]
    problems: list[str]
    """The steps that failed, and the tolerances that were missed."""
    warnings: list[str]


def run_session(
    plan: Path,
    folder: Path,
    *,
    operator: Operator | None = None,
    card: Path | None = None,
    retake: Sequence[str] = (),
    progress: Progress = no_progress,
    on_warning: Callable[[str], None] = lambda message: None,
) -> SessionResult:
    """Without an `operator` nothing is asked. `retake` names captured steps to do again, and may hold `*`."""
    job = load_job(plan)
    for role, command in (("feeder", job.rig.feeder), ("stage", job.rig.stage)):
        if command:
            find_program(role, command, job.rig_path.parent)
    provenance = Provenance.of(dict.fromkeys([job.path, job.rig_path]))
    with (
        closing(Station(job.rig, job.rig_path, job, Path(folder))) as station,
        open_journal(Path(folder), provenance) as journal,
    ):
        conductor = Conductor(job, journal, station, operator, progress, on_warning)
        if not (operator or job.rig.simulator):
            conductor.warn(*_missing_hands(job, from_card=card is not None))
        take_stock(conductor, retake)
        texts = {"plan": read_text(job.path), "rig": read_text(job.plan.rig) if job.plan.rig else None}
        facts = {"provenance": provenance, "from_card": card is not None, "roster": job.roster}
        journal.add("run", "run", data=facts | texts)
        walk = _Walk(conductor, card)
        while True:
            with suppress(GoBack):
                return _result(conductor, walk.to_the_end())


def _missing_hands(job: Job, *, from_card: bool) -> Iterator[str]:
    reads = any(chart.is_read for chart in job.charts.values())
    if not job.rig.feeder and (reads or not from_card):
        yield "the rig has no feeder and there are no prompts, so nothing will change the sheets"
    if not job.rig.stage and reads:
        yield "the rig has no stage and there are no prompts, so nothing will move from patch to patch"


class _Walk:
    def __init__(self, conductor: Conductor, card: Path | None) -> None:
        self._conductor = conductor
        self._from_card = card is not None
        self._shooter = Shooter(conductor, card)
        self._reader = Reader(conductor)
        self._processor = Processor(conductor)

    def to_the_end(self) -> Entry:
        """Returns the profile's entry."""
        conductor, sheets = self._conductor, self._conductor.job.sheets
        self._shoot_charts()
        profile = self._calibrate()
        for done, sheet in enumerate(sheets):
            conductor.progress("Digitizing the sheets", done, len(sheets))
            if self._shooter.is_due(sheet):
                self._shooter.shoot(sheet)
            if bracket := conductor.standing("bracket", sheet.name, sheet.basis):
                self._processor.digitize_sheet(sheet, bracket, profile)
        if sheets:
            conductor.progress("Digitizing the sheets", len(sheets), len(sheets))
        self._shooter.check_lamp()
        return profile

    def _has_bracket(self, chart: ChartJob) -> bool:
        return self._conductor.standing("bracket", chart.subject.name, chart.subject.basis) is not None

    def _shoot_charts(self) -> None:
        charts = list(self._conductor.job.charts.values())
        due = [chart for chart in charts if self._shooter.is_due(chart.subject)]
        will_read = any(
            self._reader.due(chart) for chart in charts if chart in due or self._has_bracket(chart)
        )
        for done, chart in enumerate(due):
            self._conductor.progress("Shooting the charts", done, len(due))
            self._shooter.refresh_flat()
            if will_read:
                self._reader.refresh_white()
            self._shooter.shoot(chart.subject)
            self._conductor.progress("Shooting the charts", done + 1, len(due))
        # The readings take long, so the lamp is checked for the chart brackets now.
        if will_read and not self._from_card:
            self._shooter.check_lamp()

    def _calibrate(self) -> Entry:
        conductor = self._conductor
        training, verification = (conductor.job.charts.get(role) for role in ("training", "verification"))
        if training and training.is_read:
            self._reader.read_chart(training)
        if verification and not self._has_bracket(verification):
            verification = None
        if verification and verification.is_read:
            try:
                self._reader.read_chart(verification)
            except InputError as error:
                if is_disk_trouble(error):
                    raise
                conductor.give_up("spectra", "verification", str(error))
                verification = None
        conductor.progress("Calibrating", 0, 1)
        profile = self._processor.make_profile()
        if verification:
            self._processor.verify(verification, profile)
        self._processor.report(profile)
        conductor.progress("Calibrating", 1, 1)
        return profile


def _drift_problems(journal: Journal) -> list[str]:
    drifts, problems = lamp_drifts(journal), []
    affected: dict[int, list[Entry]] = {number: [] for number in drifts}
    for entry in journal.all_done("bracket", "reading"):
        affected.get(entry.data["flat" if entry.kind == "bracket" else "white"], []).append(entry)
    for number, entries in affected.items():
        if entries:
            problems.append(
                f"{listing(entries)}: {drift_note(drifts[number])}. Let it warm up, then use --retake."
            )
    return problems


def _result(conductor: Conductor, profile: Entry) -> SessionResult:
    journal, passed_over = conductor.journal, conductor.passed_over.values()
    problems = [f"{entry.name}: {entry.warnings[0]}" for entry in passed_over if entry.status == "failed"]
    problems += _drift_problems(journal)
    accuracy, verification = journal.done("accuracy", "accuracy"), conductor.job.plan.verification
    delta_e00 = accuracy.data["delta_e00"] if accuracy else None
    limit = verification and verification.max_mean_delta_e00
    if delta_e00 and limit and delta_e00["mean"] > limit:
        problems.append(f"accuracy: the mean ΔE00 is {delta_e00['mean']:.2f}, and the plan allows {limit:g}")
    return SessionResult(
        samples=list_samples(journal.folder),
        profile=journal.folder / profile.files[0].path,
        delta_e00=delta_e00,
        simulated=any(entry.data["simulated"] for entry in journal.all_done("bracket")),
        skipped=[entry.name for entry in passed_over if entry.status == "skipped"],
        problems=problems,
        warnings=conductor.warnings,
    )
