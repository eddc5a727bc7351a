"""Runs or resumes a session. The plan is always walked from its start, and the journal says what is left."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.session.conduct import Conductor, GoBack, Operator, is_disk_trouble
from pipeline.session.job import Calibration, ChartJob, Job, load_job
from pipeline.session.processing import Processor
from pipeline.session.radiometer_steps import Reader
from pipeline.session.resuming import listing, take_stock
from pipeline.session.samples import Sample, drift_note, lamp_drifts, list_samples
from pipeline.session.shooting import Shooter
from pipeline.session.station import Station
from rig.capture.commands import find_program
from rig.capture.journal import Entry, Journal, open_journal
from rig.errors import InputError
from rig.formats.files import optional_path
from rig.formats.stored import Provenance
from rig.formats.text import read_text
from rig.progress import Progress, no_progress


@dataclass(frozen=True)
class SessionResult:
    """What a capture session made, and what went wrong in it."""

    samples: list[Sample]
    profile: Path
    """The shared profile or, if the plan has none, the first paper's."""
    delta_e00: dict[str, float] | None
    """The mean, p90 and max on the verification chart."""
    simulated: bool
    skipped: list[str]
    problems: list[str]
    """The steps that failed, and the tolerances that were missed."""
    warnings: list[str]
    paper_profiles: dict[str, Path] = field(default_factory=dict)
    """Those of the papers that have their own."""


def run_session(
    plan: Path | str,
    folder: Path | str,
    *,
    operator: Operator | None = None,
    card: Path | str | None = None,
    retake: Sequence[str] = (),
    progress: Progress = no_progress,
    on_warning: Callable[[str], None] = lambda message: None,
) -> SessionResult:
    """Runs a plan's capture session into `folder`, or resumes the one that is there.

    `plan` is a YAML file. `operator` is called with a prompt and its choices, and returns one. Without it
    nothing is asked. `card` is a folder of RAW files to take in place of a tethered camera. `retake` names
    captured steps to do again, and may hold `*`.

    Returns the samples and profiles. A step that failed is listed in `problems`. Raises `InputError` if the
    plan or the folder cannot be used, and `InstrumentError` if the bench fails.
    """
    plan, folder, card = Path(plan), Path(folder), optional_path(card)
    job = load_job(plan)
    for role, command in (("feeder", job.rig.feeder), ("stage", job.rig.stage)):
        if command:
            find_program(role, command, job.rig_path.parent)
    provenance = Provenance.of(dict.fromkeys([job.path, job.rig_path]))
    with (
        closing(Station(job.rig, job.rig_path, job, folder)) as station,
        open_journal(folder, provenance) as journal,
    ):
        conductor = Conductor(job, journal, station, operator, progress, on_warning)
        if not (operator or job.rig.simulator):
            conductor.warn(*_missing_hands(job, from_card=card is not None))
        take_stock(conductor, retake)
        texts = {"plan": read_text(job.path), "rig": read_text(job.plan.rig) if job.plan.rig else None}
        facts = {
            "provenance": provenance,
            "from_card": card is not None,
            "roster": job.roster,
            "started": station.now(),
        }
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

    def to_the_end(self) -> dict[str, Entry]:
        """Returns the profiles' entries by paper, with the shared one under the empty name."""
        conductor, sheets = self._conductor, self._conductor.job.sheets
        self._shoot_charts()
        profiles = self._calibrate()
        for done, sheet in enumerate(sheets):
            conductor.progress("Digitizing the sheets", done, len(sheets))
            if self._shooter.is_due(sheet):
                self._shooter.shoot(sheet)
            if not (bracket := conductor.standing("bracket", sheet.name, sheet.basis)):
                continue
            if profile := profiles.get(conductor.job.calibration_of(sheet.paper).paper):
                self._processor.digitize_sheet(sheet, bracket, profile)
            else:
                self._processor.leave_undigitized(
                    sheet, f"{sheet.paper} has no profile, so it is not digitized"
                )
        if sheets:
            conductor.progress("Digitizing the sheets", len(sheets), len(sheets))
        self._shooter.check_lamp()
        return profiles

    def _has_bracket(self, chart: ChartJob) -> bool:
        return self._conductor.standing("bracket", chart.subject.name, chart.subject.basis) is not None

    def _shoot_charts(self) -> None:
        charts = list(self._conductor.job.charts.values())
        due = list(filter(self._shooter.is_due, self._conductor.job.charts_and_target))
        will_read = any(
            self._reader.due(chart) for chart in charts if chart.subject in due or self._has_bracket(chart)
        )
        for done, subject in enumerate(due):
            self._conductor.progress("Shooting the charts", done, len(due))
            self._shooter.refresh_flat()
            if will_read:
                self._reader.refresh_white()
            self._shooter.shoot(subject)
            self._conductor.progress("Shooting the charts", done + 1, len(due))
        # The readings take long, so the lamp is checked for the chart brackets now.
        if will_read and not self._from_card:
            self._shooter.check_lamp()

    def _calibrate(self) -> dict[str, Entry]:
        conductor, calibrations = self._conductor, self._conductor.job.calibrations
        ready = [
            chart for chart in conductor.job.charts.values() if self._has_bracket(chart) and self._read(chart)
        ]
        profiles = {}
        for done, calibration in enumerate(calibrations):
            conductor.progress("Calibrating", done, len(calibrations))
            if profile := self._make_profile(calibration, is_ready=calibration.chart in (None, *ready)):
                profiles[calibration.paper] = profile
                chart = conductor.job.charts.get("verification")
                if (
                    chart
                    and chart in ready
                    and conductor.job.calibration_of(chart.subject.paper).paper == calibration.paper
                ):
                    self._processor.verify(chart, calibration, profile)
                self._processor.report(calibration, profile)
        conductor.progress("Calibrating", len(calibrations), len(calibrations))
        if not profiles:
            first = conductor.passed_over["profile", calibrations[0].name]
            raise InputError(
                f"no paper has a profile. {first.name}: {first.warnings[0]}", source=conductor.journal.folder
            )
        return profiles

    def _read(self, chart: ChartJob) -> bool:
        """Whether the chart's values are at hand. Only the shared training chart can stop the session."""
        try:
            if chart.is_read:
                self._reader.read_chart(chart)
        except InputError as error:
            if is_disk_trouble(error) or chart.subject.name == "training":
                raise
            self._conductor.give_up("spectra", chart.subject.name, str(error))
            return False
        return True

    def _make_profile(self, calibration: Calibration, *, is_ready: bool) -> Entry | None:
        """A paper whose own calibration fails gets no other, since the plan asked for better."""
        reason = "its training chart has not been captured"
        try:
            if is_ready:
                return self._processor.make_profile(calibration)
        except InputError as error:
            if is_disk_trouble(error) or not calibration.paper:
                raise
            reason = str(error)
        self._processor.forget_accuracy(calibration)
        self._conductor.give_up("profile", calibration.name, reason)
        return None


def _drift_problems(journal: Journal) -> list[str]:
    drifts, problems = lamp_drifts(journal), []
    affected: dict[int, list[Entry]] = {number: [] for number in drifts}
    for entry in journal.all_done("bracket", "reading"):
        affected.get(entry.data["flat" if entry.kind == "bracket" else "white"], []).append(entry)
    meterings = (flat.data.get("bracket", {}).get("metering", {}) for flat in journal.all_done("flat"))
    flickers = any(metering.get("flicker") for metering in meterings)
    remedy = "It flickers, so steady it" if flickers else "Let it warm up"
    for number, entries in affected.items():
        if entries:
            problems.append(f"{listing(entries)}: {drift_note(drifts[number])}. {remedy}, then use --retake.")
    return problems


def _result(conductor: Conductor, profiles: dict[str, Entry]) -> SessionResult:
    journal, passed_over = conductor.journal, conductor.passed_over.values()
    problems = [f"{entry.name}: {entry.warnings[0]}" for entry in passed_over if entry.status == "failed"]
    problems += _drift_problems(journal)
    accuracy, verification = journal.done("accuracy", "accuracy"), conductor.job.plan.verification
    is_current = accuracy and any(entry.number == accuracy.data["profile"] for entry in profiles.values())
    delta_e00 = accuracy.data["delta_e00"] if accuracy and is_current else None
    limit = verification and verification.max_mean_delta_e00
    if delta_e00 and limit and delta_e00["mean"] > limit:
        problems.append(f"accuracy: the mean ΔE00 is {delta_e00['mean']:.2f}, and the plan allows {limit:g}")
    paths = {paper: journal.folder / entry.files[0].path for paper, entry in profiles.items()}
    return SessionResult(
        samples=list_samples(journal.folder),
        profile=next(iter(paths.values())),
        delta_e00=delta_e00,
        simulated=any(entry.data["simulated"] for entry in journal.all_done("bracket")),
        skipped=[entry.name for entry in passed_over if entry.status == "skipped"],
        problems=problems,
        warnings=conductor.warnings,
        paper_profiles={paper: path for paper, path in paths.items() if paper},
    )
