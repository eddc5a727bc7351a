"""What a night's evaluation found, and its JSON and CSV files."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from pipeline.grading.models.model import GradingModel
from pipeline.grading.models.scale import Range
from rig.formats.atomic import write_text
from rig.formats.stored import Provenance, to_json
from rig.formats.tables import write_csv

FORMAT, VERSION = "printrig-results", 1
REPORT_NAME, JSON_NAME, PAPERS_NAME, SAMPLES_NAME = (
    "report.html",
    "results.json",
    "results.csv",
    "samples.csv",
)
CERTIFICATES_NAME = "certificates"

Verdict = Literal["pass", "fail", "uncertain"]


@dataclass(frozen=True)
class Estimate:
    """A mean over the pictures, with its 95 % confidence interval if there is one."""

    value: float
    low: float | None = None
    high: float | None = None
    uncertainty: float | None = None
    """The root mean square of the uncertainties that the metric gave for single prints."""
    at_least: bool = False
    """The metric could give only a lower bound for some print."""


@dataclass(frozen=True)
class TrendPoint:
    """One date on which the paper was captured."""

    run: int
    """The one that first saw these sheets."""
    time: str
    change: float
    """Of the grade, from the baseline."""
    date: str = ""
    grade: float | None = None
    lots: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ChartLimits:
    """An attribute's control chart, as it stood for the newest sheets. None where it has no such limit."""

    centre: float | None
    deviation: float | None
    low: float | None
    high: float | None


@dataclass
class Check:
    """The grade or a metric of one lot's newest sheets, with its 95 % interval, against its specification."""

    quantity: str
    verdict: Verdict
    value: float | None
    low: float | None
    high: float | None
    min: float | None
    max: float | None
    lot: str = ""
    at_least: bool = False
    since: str | None = None
    """For a failure: the date from which the paper's mean has been past that limit."""
    failing_picture: str = ""
    """One whose sheets fail by themselves, although the mean over the pictures would pass."""


@dataclass
class PaperGrade:
    """One paper's result. `grade` is on the model's scale, and `low` to `high` is its 95 % interval.

    Rank 1 is the best. What could not be worked out is None.
    """

    paper: str
    is_control: bool = False
    rank: int | None = None
    grade: float | None = None
    low: float | None = None
    high: float | None = None
    word: str = ""
    tied_with: list[str] | None = None
    """The papers that it cannot be told from. None if there is too little data to say."""
    pictures: int = 0
    sheets: int = 0
    attributes: dict[str, Estimate] = field(default_factory=dict)
    """Each metric's mean, in its own unit."""
    drift: dict[str, float] = field(default_factory=dict)
    trend: list[TrendPoint] = field(default_factory=list)
    verdict: Verdict | None = None
    """None if the study specifies nothing for it."""
    reasons: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    date: str | None = None
    """Of its newest sheets."""
    lots: list[str] = field(default_factory=list)
    newest: Estimate | None = None
    """The grade of its newest sheets alone."""
    losses: dict[str, float] = field(default_factory=dict)
    """The points of `grade` that each attribute costs."""
    index: float | None = None
    """The dissertation's index among these papers, where the grade is on a fixed scale."""
    charts: dict[str, ChartLimits] = field(default_factory=dict)


@dataclass(frozen=True)
class SampleGrade:
    """One print's grade, on the model's scale, and its metrics, each in its own unit."""

    paper: str
    picture: str
    sheet: str
    file: str
    sha256: str | None
    grade: float | None
    metrics: dict[str, float]
    details: dict[str, dict[str, Any]]
    residual_px: float | None
    warnings: list[str]
    date: str | None = None
    lot: str = ""
    losses: dict[str, float] = field(default_factory=dict)
    in_window: bool = True
    is_newest: bool = True

    @property
    def is_current(self) -> bool:
        """Whether a grade or a verdict of this run rests on it."""
        return self.in_window or self.is_newest


@dataclass(frozen=True)
class Alert:
    """Something about a paper that needs attention, such as a drift of `quantity` past its `limit`."""

    paper: str
    quantity: str
    change: float | None
    limit: float
    message: str
    kind: Literal["drift", "chart", "control", "missing", "marked"] = "drift"
    since: str | None = None

    def __str__(self) -> str:
        facts = [self.quantity] * ("_" in self.quantity) + [f"since {self.since}"] * bool(self.since)
        return f"alert for {self.paper}: {self.message}" + f" ({', '.join(facts)})" * bool(facts)


@dataclass(frozen=True)
class Failure:
    """A file that could not be measured, wholly or in part, and why."""

    file: str
    cause: str
    paper: str = ""
    picture: str = ""
    metrics: list[str] = field(default_factory=list)
    """Those that have no value for this cause. Empty if nothing of the sample could be measured."""

    def __str__(self) -> str:
        return f"{self.file}: " + (f"no {', '.join(self.metrics)}: " if self.metrics else "") + self.cause


@dataclass(frozen=True)
class Intervals:
    """What the confidence intervals rest on."""

    confidence: float
    error_from: str | None
    degrees_of_freedom: int
    explanation: str


@dataclass
class Evaluation:
    """One run of a study: all that `results.json` holds."""

    title: str
    run: int
    """The number of this run in the folder's history."""
    model: GradingModel
    metrics: list[str]
    simulated: bool
    papers: list[PaperGrade]
    """Best first, then those without a grade."""
    controls: list[PaperGrade]
    """The control papers' results, which are kept apart from the ranking."""
    intervals: Intervals
    alerts: list[Alert]
    failures: list[Failure]
    warnings: list[str]
    calibration: dict[str, list[dict[str, Any]]]
    """The `profiles` that digitized the samples, and the sessions' `verifications`."""
    frozen: bool
    ranges: dict[str, dict[str, Range]]
    """The ranges that an index scales its attributes over."""
    measured: int
    """The samples that this run had to measure. The others came from the cache."""
    samples: list[SampleGrade]
    provenance: Provenance
    window: str = "all"
    hints: list[str] = field(default_factory=list)
    """Advice on the study itself. Nothing is wrong."""
    certificates: list[dict[str, Any]] = field(default_factory=list)
    """For each lot among the newest sheets: its `paper`, `lot`, `date`, `verdict` and `file`."""

    @property
    def failing(self) -> list[PaperGrade]:
        """The papers and controls whose verdict is `fail`."""
        return [paper for paper in self.papers + self.controls if paper.verdict == "fail"]

    @property
    def headline(self) -> str:
        """The night in a few words, such as "1 paper fails, 2 alerts"."""
        verdicts = [paper.verdict for paper in self.papers + self.controls if paper.verdict]
        counts = [
            (verdicts.count("fail"), "paper fails", "papers fail"),
            (verdicts.count("uncertain"), "verdict is uncertain", "verdicts are uncertain"),
            (len(self.alerts), "alert", "alerts"),
            (len(self.failures), "failure to measure", "failures to measure"),
        ]
        if parts := [f"{count} {one if count == 1 else many}" for count, one, many in counts if count]:
            return ", ".join(parts)
        if not verdicts:
            return "no alerts"
        passing = "1 paper passes" if len(verdicts) == 1 else f"{len(verdicts)} papers pass"
        return f"{passing}, and there are no alerts"

    @property
    def problems(self) -> list[str]:
        """A line for each thing that keeps the night from being clean."""
        return [
            *(f"{paper.paper} fails: {'; '.join(paper.reasons)}" for paper in self.failing),
            *map(str, self.failures),
            *map(str, self.alerts),
        ]

    @property
    def is_clean(self) -> bool:
        """Whether there is no alert, no failure and no failing paper."""
        return not self.alerts and not self.failures and not self.failing

    @property
    def notes(self) -> dict[str, list[str]]:
        """The current samples' warnings, with the files that each concerns."""
        notes: dict[str, list[str]] = {}
        for sample in self.samples:
            for text in sample.warnings if sample.is_current else ():
                notes.setdefault(text, []).append(sample.file)
        return notes

    def as_json(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return {"format": FORMAT, "version": VERSION} | asdict(self)

    def write_tables(self, folder: Path | str) -> None:
        """Writes the JSON and CSV results into a folder."""
        folder = Path(folder)
        write_text(folder / JSON_NAME, self._json_text())
        header = ["paper", "rank", "grade", "low", "high", "word", "tied_with_ranks", "pictures", "sheets"]
        ranks = {paper.paper: paper.rank for paper in self.papers}
        rows = [self._paper_row(paper, ranks) for paper in self.papers]
        write_csv(
            folder / PAPERS_NAME,
            [*header, *self.metrics, "verdict", "reasons", "date", "lot", "losses"],
            rows,
        )
        header = ["paper", "picture", "sheet", "file", "grade"]
        rows = [self._sample_row(sample) for sample in self.samples]
        write_csv(folder / SAMPLES_NAME, [*header, *self.metrics, "date", "lot", "losses"], rows)

    def _json_text(self) -> str:
        """A line for each paper and sample. Indenting them too would be most of a night with nothing new."""
        encode, entries = json.JSONEncoder(default=vars, allow_nan=False).encode, []
        document: dict[str, Any] = {"format": FORMAT, "version": VERSION} | vars(self)
        for key, value in document.items():
            if key in ("papers", "controls", "samples", "alerts", "failures"):
                text = "[" + ",".join(f"\n {encode(each)}" for each in value) + "\n]"
            else:
                text = to_json(vars(value) if key == "intervals" else value, indent=1)
            entries.append(f'"{key}": {text}')
        return "{\n" + ",\n".join(entries) + "\n}"

    def describe_losses(self, losses: dict[str, float]) -> str:
        return self.model.describe_losses(losses) if losses else ""

    def _paper_row(self, paper: PaperGrade, ranks: dict[str, int | None]) -> list[object]:
        tied = (
            "unknown" if paper.tied_with is None else " ".join(str(ranks[name]) for name in paper.tied_with)
        )
        values = [paper.attributes[name].value if name in paper.attributes else None for name in self.metrics]
        numbers = map(_rounded, (paper.grade, paper.low, paper.high))
        return [
            paper.paper,
            paper.rank,
            *numbers,
            paper.word,
            tied,
            paper.pictures,
            paper.sheets,
            *map(_rounded, values),
            paper.verdict,
            "; ".join(paper.reasons),
            paper.date,
            ", ".join(paper.lots),
            self.describe_losses(paper.losses),
        ]

    def _sample_row(self, sample: SampleGrade) -> list[object]:
        values = [sample.grade, *map(sample.metrics.get, self.metrics)]
        labels = sample.paper, sample.picture, sample.sheet, sample.file
        return [*labels, *map(_rounded, values), sample.date, sample.lot, self.describe_losses(sample.losses)]


def _rounded(value: float | None) -> float | None:
    """Six digits, so that the last bits of a sum do not show as a change."""
    return None if value is None else float(f"{round(value, 12):z.6g}")
