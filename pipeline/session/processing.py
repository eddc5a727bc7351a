"""The steps that need no instrument. Each is redone only if what it was made from has changed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from calibration.calibrate import calibrate_chart
from calibration.profile import Profile, load_profile
from calibration.training import FitOptions
from calibration.verification.verify import verify_chart
from pipeline.digitizing import digitize
from pipeline.report.calibration import write_calibration_report
from pipeline.session.conduct import Conductor, is_disk_trouble
from pipeline.session.job import STRAY_LIGHT, Calibration, ChartJob, Subject
from pipeline.session.roster import slug
from pipeline.session.samples import LabRecord
from pipeline.session.shooting import bracket_folders
from rig.capture.journal import Entry, digest
from rig.errors import InputError
from rig.formats.atomic import write_bytes
from rig.formats.images import copy_original
from rig.formats.stored import file_sha256

PROFILE_NAME = "camera.profile"
REPORT_NAME = "calibration.html"


def _files_of(calibration: Calibration) -> tuple[str, str]:
    """The profile and its report, from the session's folder."""
    stem = f"profiles/{slug(calibration.paper)}"
    return (f"{stem}.profile", f"{stem}.html") if calibration.paper else (PROFILE_NAME, REPORT_NAME)


def _lab_name(sheet: Subject, repeat: int) -> str:
    return sheet.name + f"_{repeat}" * (repeat > 1)


class Processor:
    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor
        self._journal = conductor.journal
        self._folder = conductor.journal.folder
        self._loaded: tuple[int, Profile] | None = None
        self._originals: dict[str, Entry] = {}

    def _copy(self, kind: str, name: str, source: Path, make_copy: Callable[[], Path]) -> Entry:
        """The session keeps its own copy, so that the folder stands alone."""
        basis = file_sha256(source)
        if entry := self._conductor.standing(kind, name, basis):
            return entry
        return self._journal.add(kind, name, basis=basis, files=[make_copy()], data={"source": source.name})

    def _flat_folder(self, bracket: Entry) -> Path:
        return bracket_folders(self._journal, self._journal.entry(bracket.data["flat"]))[0]

    def _profile(self, entry: Entry) -> Profile:
        if self._loaded is None or self._loaded[0] != entry.number:
            self._loaded = entry.number, load_profile(self._folder / entry.files[0].path)
        return self._loaded[1]

    def _chart_inputs(self, chart: ChartJob) -> tuple[Entry, Path | None, str]:
        """The chart's bracket, its reference values, and a digest of both."""
        bracket = self._journal.done("bracket", chart.subject.name)
        assert bracket is not None
        reference = chart.plan.reference
        if chart.is_read and (spectra := self._journal.done("spectra", chart.subject.name)):
            reference = self._folder / spectra.files[0].path
        values = file_sha256(reference) if reference else chart.chart.nominal_lab
        return bracket, reference, digest(bracket.number, values, chart.plan.corners)

    def make_profile(self, calibration: Calibration) -> Entry:
        plan, name, chart = self._conductor.job.plan, calibration.name, calibration.chart
        path = self._folder / _files_of(calibration)[0]
        if chart is None:
            assert plan.profile is not None
            return self._copy("profile", name, plan.profile, partial(self._adopt, calibration, plan.profile))
        bracket, reference, inputs = self._chart_inputs(chart)
        target = self._conductor.standing("bracket", STRAY_LIGHT.name) if plan.stray_light_target else None
        # The defaults add nothing to the digest, so that a session of an earlier version keeps its profile.
        choices = [target.number] if target else [] if plan.stray_light else ["uncorrected"]
        basis = digest(inputs, plan.model, *choices)
        if entry := self._conductor.standing("profile", name, basis):
            return entry
        profile = calibrate_chart(
            bracket_folders(self._journal, bracket)[0],
            chart.chart,
            reference=reference,
            corners=chart.plan.corners,
            flat=self._flat_folder(bracket),
            options=FitOptions(model=plan.model),
            stray_light=plan.stray_light,
            stray_light_targets=bracket_folders(self._journal, target) if target else (),
        )
        self.forget_accuracy(calibration)
        profile.save(path)
        self._conductor.warn(*(f"{name}: " * bool(calibration.paper) + text for text in profile.fit.warnings))
        return self._journal.add("profile", name, basis=basis, files=[path], warnings=profile.fit.warnings)

    def _adopt(self, calibration: Calibration, source: Path) -> Path:
        self.forget_accuracy(calibration)
        write_bytes(path := self._folder / _files_of(calibration)[0], source.read_bytes())
        return path

    def forget_accuracy(self, calibration: Calibration) -> None:
        accuracy = self._journal.done("accuracy", "accuracy")
        if accuracy and self._journal.entry(accuracy.data["profile"]).name == calibration.name:
            self._journal.withdraw(accuracy, "the profile has changed")
        (self._folder / _files_of(calibration)[1]).unlink(missing_ok=True)

    def report(self, calibration: Calibration, profile: Entry) -> None:
        """Writes the report, unless the verification has."""
        if not (path := self._folder / _files_of(calibration)[1]).exists():
            write_calibration_report(path, self._profile(profile))

    def verify(self, chart: ChartJob, calibration: Calibration, profile: Entry) -> None:
        bracket, reference, inputs = self._chart_inputs(chart)
        basis = digest(inputs, profile.number)

        def work() -> None:
            verification = verify_chart(
                self._profile(profile),
                bracket_folders(self._journal, bracket)[0],
                chart.chart,
                reference=reference,
                corners=chart.plan.corners,
                flat=self._flat_folder(bracket),
            )
            report = self._folder / _files_of(calibration)[1]
            write_calibration_report(report, self._profile(profile), verification)
            self._conductor.warn(*verification.warnings)
            data = {"profile": profile.number, "delta_e00": verification.accuracy}
            self._journal.add(
                "accuracy", "accuracy", basis=basis, files=[report], data=data, warnings=verification.warnings
            )

        self._attempt("accuracy", "accuracy", basis, work)

    def digitize_sheet(self, sheet: Subject, bracket: Entry, profile: Entry) -> None:
        picture = self._conductor.job.plan.pictures[sheet.picture]
        if sheet.picture not in self._originals:
            name = slug(sheet.picture)
            copy = partial(copy_original, picture.original, self._folder / "originals" / name)
            self._originals[sheet.picture] = self._copy("original", name, picture.original, copy)
        for repeat, folder in enumerate(bracket_folders(self._journal, bracket), 1):
            record = LabRecord(
                paper=sheet.paper,
                picture=sheet.picture,
                width_mm=picture.width_mm,
                sheet=sheet.sheet,
                repeat=repeat,
                simulated=bracket.data["simulated"],
                original=self._originals[sheet.picture].number,
                bracket=bracket.number,
                profile=profile.number,
            )
            self._digitize(_lab_name(sheet, repeat), folder, record)

    def leave_undigitized(self, sheet: Subject, reason: str) -> None:
        for repeat in range(1, sheet.repeats + 1):
            self._conductor.give_up("lab", _lab_name(sheet, repeat), reason)

    def _digitize(self, name: str, folder: Path, record: LabRecord) -> None:
        path, basis = self._folder / "lab" / f"{name}.tif", digest(record)

        def work() -> None:
            profile = self._profile(self._journal.entry(record.profile))
            result = digitize(
                folder, profile, path, flat=self._flat_folder(self._journal.entry(record.bracket))
            )
            self._conductor.warn(*(f"{name}: {warning}" for warning in result.warnings))
            data = record.model_dump() | {"soft_focus": result.soft_focus}
            self._journal.add("lab", name, basis=basis, files=[path], data=data, warnings=result.warnings)

        self._attempt("lab", name, basis, work)

    def _attempt(self, kind: str, name: str, basis: str, work: Callable[[], None]) -> None:
        if not self._conductor.is_due(kind, name, basis):
            return
        try:
            work()
        except InputError as error:
            if is_disk_trouble(error):
                raise
            self._conductor.give_up(kind, name, str(error))
