"""The radiometer's steps: the white reference, and each chart patch by patch."""

import numpy as np

from pipeline.session.conduct import Conductor, Take
from pipeline.session.job import WHITE, ChartJob
from pipeline.session.shooting import note_drift
from pipeline.session.white_reference import (
    chart_reflectances,
    diffuser_luminance_cd_m2,
    readings_to_xyz,
    spectrum_of,
)
from rig.capture.journal import Entry, digest
from rig.capture.slips import Misaimed, find_misaimed
from rig.colorimetry import delta_e00, encode_srgb, srgb_to_lab, xyz_to_lab
from rig.errors import InputError, blame
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.writer import write_cgats
from rig.radiometer.radiometer_protocol import ReadingError
from rig.spectra import radiance_to_xyz, reflectance_to_lab

_SAME_READING_DELTA_E = 0.5
_OTHER_PATCH_DELTA_E = 6
_LIGHTEST_PATCH = 104


def reading_name(chart: ChartJob, patch: int) -> str:
    return f"{chart.subject.name}_{chart.chart.names[patch]}"


def _misaimed_text(chart: ChartJob, finding: Misaimed) -> str:
    text = f"the reading is {finding.delta_e00:.0f} ΔE00 from what the camera sees there"
    if finding.resembles is None:
        return f"{text}: the radiometer may have been aimed amiss"
    return f"{text}, and fits {chart.chart.names[finding.resembles]}: the wrong patch was read"


class Reader:
    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor
        self._journal = conductor.journal
        self._white: Entry | None = None
        """The white that new readings are relative to. A new run never trusts an earlier one."""
        self._readings_since_white = 0

    def due(self, chart: ChartJob) -> list[int]:
        patches = range(len(chart.chart)) if chart.is_read else ()
        basis = chart.subject.basis
        return [
            patch for patch in patches if self._conductor.is_due("reading", reading_name(chart, patch), basis)
        ]

    def refresh_white(self) -> Entry:
        plan = self._conductor.job.plan.white
        if self._white is None or (plan and self._readings_since_white >= plan.every):
            self._read_white()
        assert self._white is not None
        return self._white

    def read_chart(self, chart: ChartJob) -> Entry:
        """Reads what is missing, reads again what disagrees with the camera, and writes the CGATS file."""
        conductor, role, total = self._conductor, chart.subject.name, len(chart.chart)
        due = self.due(chart)
        for done, patch in enumerate(due, total - len(due)):
            conductor.progress(f"Reading the {role} chart", done, total)
            self._read_patch(chart, patch, None)
        conductor.progress(f"Reading the {role} chart", total, total)
        self._check_lamp()
        if entry := conductor.standing("spectra", role, self._basis(chart)):
            return entry
        self._read_again_what_disagrees(chart)
        self._check_lamp()
        return self._write(chart)

    def _read_again_what_disagrees(self, chart: ChartJob) -> None:
        """One at a time, because the worst reading can make a good one look wrong."""
        settled = {patch for patch, entry in self._readings(chart).items() if entry.data.get("accepted")}
        while True:
            readings = self._readings(chart)
            finding = next((each for each in self._audit(chart, readings) if each.patch not in settled), None)
            if finding is None:
                return
            entry, reason = readings[finding.patch], _misaimed_text(chart, finding)
            self._conductor.warn(f"{entry.name}: {reason}. It is read again.")
            self._journal.withdraw(entry, reason)
            self._read_patch(chart, finding.patch, readings)
            settled.add(finding.patch)

    def _check_lamp(self) -> None:
        whites = self._journal.all_done("white")
        if whites and any(
            entry.data["white"] == whites[-1].number for entry in self._journal.all_done("reading")
        ):
            self._read_white()

    def _measure(self) -> Take:
        radiometer = self._conductor.station.radiometer
        try:
            reading = radiometer.measure()
        except ReadingError as error:
            return Take(fault=str(error))
        finally:
            self._conductor.warn(*radiometer.warnings)
        return Take(
            data={"wavelengths_nm": reading.wavelengths_nm, "radiance": reading.radiance} | reading.conditions
        )

    def _read_white(self) -> None:
        conductor = self._conductor
        conductor.introduce("radiometer", conductor.station.radiometer.description)
        earlier = self._journal.all_done("white")

        def take() -> Take:
            taken = self._measure()
            if earlier and not taken.fault:
                change = (
                    radiance_to_xyz(*spectrum_of(taken.data))
                    / radiance_to_xyz(*spectrum_of(earlier[-1].data))
                    - 1
                )
                note_drift(conductor, taken, earlier[-1], float(change[np.abs(change).argmax()]))
                taken.data["same_run"] = self._white is not None
            return taken

        def prepare(again: bool) -> bool:
            return conductor.present(WHITE, again=again)

        name = f"white-{len(earlier) + 1}"
        self._white = conductor.obtain("white", name, "", prepare=prepare, take=take, optional=False)
        self._readings_since_white = 0

    def _read_patch(self, chart: ChartJob, patch: int, others: dict[int, Entry] | None) -> None:
        """With `others`, the chart's other readings, the new one must also pass the audit."""
        conductor, white = self._conductor, self.refresh_white()
        row, column = divmod(patch, chart.chart.columns)
        request = f"Bring {chart.chart.names[patch]} (row {row + 1}, column {column + 1}) under the spot."

        def prepare(again: bool) -> bool:
            conductor.present(chart.subject)
            if not (again or conductor.job.rig.stage or conductor.ask(request, optional=True)):
                return False
            conductor.station.aim(chart, patch)
            return True

        def take() -> Take:
            taken = self._measure()
            taken.data["white"] = white.number
            if not taken.fault:
                fresh = Entry(number=0, kind="reading", name="", data=taken.data)
                taken.doubt = self._has_not_moved(chart, patch, fresh)
                for finding in self._audit(chart, others | {patch: fresh}) if others else ():
                    if finding.patch == patch:
                        taken.doubt = _misaimed_text(chart, finding)
            return taken

        name = reading_name(chart, patch)
        conductor.obtain("reading", name, chart.subject.basis, prepare=prepare, take=take, optional=True)
        self._readings_since_white += 1

    def _camera_rgb(self, chart: ChartJob) -> np.ndarray:
        bracket = self._journal.done("bracket", chart.subject.name)
        assert bracket is not None
        return np.array(bracket.data["rgb"], float)

    def _has_not_moved(self, chart: ChartJob, patch: int, fresh: Entry) -> str | None:
        """Catches at once the commonest slip, which is to read the patch before again."""
        before = patch and self._conductor.standing("reading", reading_name(chart, patch - 1))
        if not before:
            return None
        read = xyz_to_lab(readings_to_xyz(self._conductor, [before, fresh]))
        seen = srgb_to_lab(encode_srgb(self._camera_rgb(chart)[patch - 1 : patch + 1]), data_range=1)
        if delta_e00(*read) < _SAME_READING_DELTA_E and delta_e00(*seen) > _OTHER_PATCH_DELTA_E:
            return f"the reading is that of {chart.chart.names[patch - 1]}: the radiometer has not moved on"
        return None

    def _readings(self, chart: ChartJob) -> dict[int, Entry]:
        names = (reading_name(chart, patch) for patch in range(len(chart.chart)))
        entries = (self._conductor.standing("reading", name, chart.subject.basis) for name in names)
        return {patch: entry for patch, entry in enumerate(entries) if entry}

    def _basis(self, chart: ChartJob) -> str:
        return digest(
            [entry.number for entry in self._readings(chart).values()], self._conductor.job.white_spectrum
        )

    def _refusal(self, chart: ChartJob, cause: str, check: str) -> InputError:
        advice = f"{check}, then run again with --retake '{chart.subject.name}_*'."
        return InputError(f"{chart.subject.name}: {cause}", source=self._journal.folder, advice=advice)

    def _audit(self, chart: ChartJob, readings: dict[int, Entry]) -> list[Misaimed]:
        if not readings:
            raise self._refusal(chart, "no patch was read", "Check the radiometer")
        xyz = np.full((len(chart.chart), 3), np.nan)
        xyz[list(readings)] = readings_to_xyz(self._conductor, list(readings.values()))
        if (findings := find_misaimed(self._camera_rgb(chart), xyz)) is None:
            cause = "most readings do not fit what the camera saw"
            raise self._refusal(
                chart, cause, "Check the chart, which way up it lay, and the order of the patches"
            )
        return findings

    def _write(self, chart: ChartJob) -> Entry:
        readings, role = self._readings(chart), chart.subject.name
        path = self._journal.folder / "spectra" / f"{role}.txt"
        with blame(self._journal.folder):
            wavelengths_nm, reflectance = chart_reflectances(self._conductor, list(readings.values()))
            lab = reflectance_to_lab(wavelengths_nm, reflectance, data_range=1)
        if (lightest := lab[:, 0].max()) > _LIGHTEST_PATCH:
            cause = f"a patch has L* {lightest:.0f}, lighter than any print"
            raise self._refusal(chart, cause, "Check the white reference and its reflectance")
        instrument = self._journal.done("instrument", "radiometer")
        assert instrument is not None
        model = f"{instrument.data['model']}{' (simulated)' * instrument.data['simulated']}"
        patches = Measurements(
            names=[chart.chart.names[patch] for patch in readings],
            lab=lab,
            wavelengths_nm=wavelengths_nm,
            reflectance=reflectance,
            white_luminance_cd_m2=diffuser_luminance_cd_m2(self._conductor, list(readings.values())),
            keywords={
                "DESCRIPTOR": chart.chart.name,
                "INSTRUMENTATION": f"{model}, serial {instrument.data.get('serial', 'unknown')}",
            },
        )
        write_cgats(path, patches)
        return self._journal.add(
            "spectra", role, basis=self._basis(chart), files=[path], data={"patches": len(lab)}
        )
