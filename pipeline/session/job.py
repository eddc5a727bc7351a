"""A plan with all that it names, read and checked before anything is captured."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from calibration.charts.layout import Chart, load_chart
from calibration.charts.reference import arrange_reference
from calibration.models.fitting import MODELS
from calibration.profile import load_profile
from pipeline.session.roster import Roster, sheet_step, slug
from rig.camera.spellings import shutter_text
from rig.capture.journal import digest
from rig.capture.plan import ChartPlan, Plan, Rig, WhitePlan
from rig.errors import InputError, blame
from rig.formats.config import load_config
from rig.formats.images import read_image
from rig.formats.measurements.reader import read_measurements
from rig.formats.stored import file_sha256


@dataclass(frozen=True, eq=False)
class Subject:
    """Something to lay on the stand. `name` is its step, and `basis` what would make it another thing."""

    kind: Literal["flat", "white", "chart", "target", "sheet"]
    name: str
    text: str
    basis: str = ""
    paper: str = ""
    picture: str = ""
    sheet: int = 0
    repeats: int = 1


FLAT = Subject("flat", "flat", "the white sheet, filling the frame")
WHITE = Subject("white", "white", "the white reference, under the radiometer")
STRAY_LIGHT = Subject("target", "stray-light", "the stray-light target, whole in the frame")


@dataclass(frozen=True, eq=False)
class ChartJob:
    subject: Subject
    plan: ChartPlan
    chart: Chart
    reference_lab: np.ndarray | None
    is_read: bool
    """Whether the radiometer is to read its patches."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A profile that the session needs: the shared one, or that of one `paper`."""

    paper: str
    chart: ChartJob | None
    """None if the profile is an earlier one."""

    @property
    def name(self) -> str:
        return f"profile-{slug(self.paper)}" if self.paper else "profile"


@dataclass(frozen=True)
class Job:
    path: Path
    plan: Plan
    rig: Rig
    charts: dict[str, ChartJob]
    sheets: list[Subject]
    white_spectrum: tuple[np.ndarray, np.ndarray] | None
    """The white reference's wavelengths and reflectances, if any patch is to be read."""

    @property
    def rig_path(self) -> Path:
        return self.plan.rig or self.path

    @property
    def roster(self) -> Roster:
        lots = {paper: self.plan.lot_of(paper) for paper in self.plan.papers}
        return Roster(lots=lots, pictures=list(self.plan.pictures), sheets=self.plan.sheets)

    @property
    def calibrations(self) -> list[Calibration]:
        shared = [Calibration("", self.charts.get("training"))] * bool(
            self.plan.training or self.plan.profile
        )
        return shared + [
            Calibration(paper, self.charts[_training_step(paper)]) for paper in self.plan.paper_training
        ]

    def calibration_of(self, paper: str) -> Calibration:
        own = paper if paper in self.plan.paper_training else ""
        return next(calibration for calibration in self.calibrations if calibration.paper == own)

    @property
    def charts_and_target(self) -> list[Subject]:
        return [chart.subject for chart in self.charts.values()] + [
            STRAY_LIGHT
        ] * self.plan.stray_light_target

    @property
    def photographed(self) -> list[Subject]:
        return self.charts_and_target + self.sheets


def load_job(path: Path) -> Job:
    plan = load_config(path, Plan)
    rig = load_config(plan.rig, Rig) if plan.rig else Rig()
    with blame(path):
        if plan.model not in ("auto", *MODELS):
            raise InputError(f"model: {plan.model!r} is unknown", advice=f"Use auto, {', '.join(MODELS)}.")
        if plan.profile:
            load_profile(plan.profile)
        charts = {chart.subject.name: chart for chart in _load_charts(plan, rig)}
        white = _load_white(plan.white) if any(chart.is_read for chart in charts.values()) else None
    return Job(Path(path), plan, rig, charts, _list_sheets(plan), white)


def _training_step(paper: str) -> str:
    return f"training-{slug(paper)}"


def _load_charts(plan: Plan, rig: Rig) -> Iterator[ChartJob]:
    if plan.training:
        yield _load_chart("training", plan.training, rig)
    for paper, chart in plan.paper_training.items():
        yield _load_chart("training", chart, rig, paper)
    if plan.verification:
        yield _load_chart("verification", plan.verification, rig, plan.verification.paper or "")


def _load_chart(role: str, plan: ChartPlan, rig: Rig, paper: str = "") -> ChartJob:
    is_papers_own = role == "training" and paper
    step, key = (_training_step(paper), f"paper_training.{paper}") if is_papers_own else (role, role)
    chart = load_chart(plan.chart)
    reference_lab = None
    if plan.reference:
        with blame(plan.reference):
            reference_lab = arrange_reference(chart, read_measurements(plan.reference)).lab
    elif rig.radiometer is None and chart.nominal_lab is None:
        raise InputError(
            f"{key}: the colours of {chart.name} are not known",
            advice=f"Give {key}.reference, or add a radiometer to the rig.",
        )
    basis = digest(chart.rows, chart.names, chart.device_rgb, *[paper] * bool(paper))
    text = f"the {role} chart ({chart.name})" + f" printed on {paper}" * bool(paper)
    subject = Subject("chart", step, text, basis, paper)
    return ChartJob(
        subject, plan, chart, reference_lab, plan.reference is None and rig.radiometer is not None
    )


def _load_white(plan: WhitePlan | None) -> tuple[np.ndarray, np.ndarray]:
    if plan is None:
        raise InputError(
            "white is missing, and the radiometer's readings are relative to it",
            advice="Give white.reflectance or white.spectrum, from the white reference's certificate.",
        )
    if plan.spectrum is None:
        return np.array([380.0, 780.0]), np.full(2, plan.reflectance)
    table = read_measurements(plan.spectrum)
    if table.reflectance is None or table.wavelengths_nm is None or len(table) != 1:
        raise InputError("must hold exactly one reflectance spectrum", source=plan.spectrum)
    if table.reflectance.min() <= 0 or not 0.5 < np.median(table.reflectance) <= 1.05:
        raise InputError("is not the reflectance of a white", source=plan.spectrum)
    return table.wavelengths_nm, table.reflectance[0]


def _list_sheets(plan: Plan) -> list[Subject]:
    bases = {}
    for name, picture in plan.pictures.items():
        read_image(picture.original)
        bases[name] = digest(file_sha256(picture.original), picture.width_mm, plan.repeats)
    return [
        Subject(
            "sheet",
            sheet_step(paper, picture, sheet),
            f"the print of {picture} on {paper}" + (f", sheet {sheet}" if plan.sheets > 1 else ""),
            bases[picture],
            paper,
            picture,
            sheet,
            plan.repeats,
        )
        for paper in plan.papers
        for picture in plan.pictures
        for sheet in range(1, plan.sheets + 1)
    ]


def list_steps(job: Job, *, from_card: bool = False) -> list[tuple[str, str]]:
    """The name and the action of each step of an unbroken run."""
    plan = job.plan
    times = ", ".join(map(shutter_text, plan.bracket.exposures_s or [])) or "metered times"
    flat = ("flat", f"bracket of {FLAT.text}")
    read = [chart for chart in job.charts.values() if chart.is_read]
    steps = [("flat", f"{flat[1]} ({'from the card' if from_card else times})")]
    steps += [("white", f"reading of {WHITE.text}")] * bool(read)
    steps += [(subject.name, f"bracket of {subject.text}") for subject in job.charts_and_target]
    steps += [flat] * (bool(read) and not from_card)
    for chart in read:
        assert plan.white is not None
        action = f"{len(chart.chart)} patch readings, and the white every {plan.white.every} and at the end"
        steps.append((f"{chart.subject.name}_*", action))
    for calibration in job.calibrations:
        whose = f" for {calibration.paper}" * bool(calibration.paper)
        action = (
            f"calibration{whose} (model {plan.model})" if calibration.chart else f"copy of {plan.profile}"
        )
        steps.append((calibration.name, action))
    steps += [("accuracy", "ΔE00 on the verification chart")] * ("verification" in job.charts)
    since_flat = plan.flat_every if read else len(job.charts_and_target)
    for sheet in job.sheets:
        if since_flat >= plan.flat_every and not from_card:
            steps.append(flat)
            since_flat = 0
        since_flat += 1
        brackets = "bracket" if sheet.repeats == 1 else f"{sheet.repeats} brackets"
        steps.append((sheet.name, f"{brackets} of {sheet.text}, digitized"))
    return steps + [flat] * (bool(job.sheets) or not read or from_card)
