"""The camera's steps: flats, charts and sheets."""

import math
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from calibration.stray_light.shots import measure_stray_light
from pipeline.session.conduct import Conductor, Take, is_disk_trouble
from pipeline.session.frame_sources import Card, Tether, card_basis, copy_frames, decide_exposures
from pipeline.session.job import FLAT, Subject
from pipeline.session.recognition import PictureSpotter, sample_chart
from rig.capture.journal import Entry, Journal, digest
from rig.capture.slips import is_same_scene, largest_change
from rig.errors import InputError
from rig.formats.raw import read_raw
from rig.radiance.bracket import Bracket, FrameRecord, open_bracket
from rig.radiance.developing import measure_flat
from rig.radiance.flat import FlatField

_SUSPECT_CHANGE = 0.05
_PLAY_PER_SHAKE = 4  # a few frames show only part of what a stand can do


def bracket_folders(journal: Journal, entry: Entry) -> list[Path]:
    """One folder for each repeat."""
    return list(dict.fromkeys((journal.folder / file.path).parent for file in entry.files))


def note_drift(conductor: Conductor, take: Take, previous: Entry, drift: float) -> None:
    """Compares a flat or a white with the one before it."""
    drifted = abs(drift) > conductor.job.rig.lamp_tolerance
    take.data |= {"previous": previous.number, "drift": drift, "drifted": drifted}
    change = f"the light has changed by {drift:+.1%} since {previous.name}"
    if conductor.operator and abs(drift) > max(_SUSPECT_CHANGE, conductor.job.rig.lamp_tolerance):
        take.doubt = f"{change}, or this is another white"
    elif drifted:
        take.warnings.append(f"{change}. Later steps are corrected, provided that this is the same white")


class Shooter:
    def __init__(self, conductor: Conductor, card: Path | None) -> None:
        self._conductor = conductor
        self._journal = conductor.journal
        self._tether = Tether(conductor)
        self._card = Card.deal(card, conductor) if card else None
        self._spotter = PictureSpotter(conductor.job)
        self._fields: dict[Path, FlatField] = {}
        self._flat: Entry | None = None
        """The flat that new brackets are measured against. A new run never trusts an earlier one."""

    def flat_field(self, number: int) -> FlatField:
        (folder,) = bracket_folders(self._journal, self._journal.entry(number))
        if folder not in self._fields:
            self._fields[folder] = measure_flat(folder)
        return self._fields[folder]

    def is_due(self, subject: Subject) -> bool:
        return self._conductor.is_due("bracket", subject.name, subject.basis)

    def refresh_flat(self) -> Entry:
        """The flat for the next bracket, shot anew if it has served its turn."""
        if (
            self._flat
            and not self._card
            and len(self._users(self._flat)) >= self._conductor.job.plan.flat_every
        ):
            self._flat = None
        if self._flat is None:
            self._flat = self._take_flat(self._card.flats[0] if self._card else None, optional=False)
        assert self._flat is not None
        return self._flat

    def check_lamp(self) -> None:
        """Shoots the flat after the last bracket, to show whether the lamp held."""
        flats = self._journal.all_done("flat")
        if flats and self._users(flats[-1]):
            if self._card and len(self._card.flats) < 2:
                self._conductor.warn("the card has no closing flat, so lamp drift is unchecked")
            elif not self._take_flat(self._card.flats[1] if self._card else None, optional=True):
                self._conductor.warn("there is no closing flat, so lamp drift is unchecked")
        self._flat = None

    def shoot(self, subject: Subject) -> None:
        flat = self.refresh_flat()
        optional = subject.name != "training"

        def take() -> Take:
            folders = self._new_folders(subject.name, subject.repeats)
            taken = Take(data={"flat": flat.number})
            for repeat, folder in enumerate(folders):
                if self._card:
                    taken.files += copy_frames(self._card.brackets[subject.name][repeat], folder)
                else:
                    taken.files += self._tether.shoot(folder, flat.data["bracket"])
            return _checked(
                taken, lambda: self._inspect(subject, folders, self.flat_field(flat.number), taken)
            )

        prepare = self._preparation(subject, optional)
        self._conductor.obtain(
            "bracket", subject.name, subject.basis, prepare=prepare, take=take, optional=optional
        )

    def _preparation(self, subject: Subject, optional: bool) -> Callable[[bool], bool] | None:
        if self._card:
            return None
        # Connecting first finds a camera's faults before the operator is sent for a sheet.
        assert self._tether.camera
        return lambda again: self._conductor.present(subject, optional=optional, again=again)

    def _users(self, flat: Entry) -> list[Entry]:
        return [entry for entry in self._journal.all_done("bracket") if entry.data["flat"] == flat.number]

    def _new_folders(self, name: str, repeats: int = 1) -> list[Path]:
        """A take never shares a folder with an earlier one, whole or broken off."""
        takes = (self._journal.folder / "raw" / name / f"take-{number}" for number in count(1))
        take = next(folder for folder in takes if not folder.exists() and not self._is_recorded(folder))
        return [take] if repeats == 1 else [take / f"repeat-{repeat + 1}" for repeat in range(repeats)]

    def _is_recorded(self, folder: Path) -> bool:
        prefix = self._journal.relative(folder) + "/"
        return any(entry.files and entry.files[0].path.startswith(prefix) for entry in self._journal.entries)

    def _take_flat(self, from_card: list[Path] | None, *, optional: bool) -> Entry | None:
        conductor = self._conductor
        flats = self._journal.all_done("flat")
        usable = [flat for flat in flats if flat.number not in conductor.unusable]
        name = f"flat-{len(flats) + 1}"
        basis = card_basis(from_card) if from_card else digest(conductor.job.plan.bracket)
        alike = [flat for flat in usable if flat.basis == basis]
        if from_card and alike:
            return alike[-1]
        if optional and ("flat", name) in conductor.passed_over:
            return None

        def take() -> Take:
            (folder,) = self._new_folders(name)
            taken = Take()
            if from_card:
                taken.files = copy_frames(from_card, folder)
            elif not _checked(taken, lambda: self._time_bracket(taken, alike)).fault:
                taken.files = self._tether.shoot(folder, taken.data["bracket"])
            return (
                taken if taken.fault else _checked(taken, lambda: self._inspect_flat(folder, usable, taken))
            )

        prepare = self._preparation(FLAT, optional)
        return conductor.obtain("flat", name, basis, prepare=prepare, take=take, optional=optional)

    def _time_bracket(self, taken: Take, earlier: list[Entry]) -> None:
        """All sheets get the same times, so that the camera's noise favours no paper."""
        exposures: dict[str, Any]
        if earlier:
            exposures = earlier[-1].data["bracket"]
        else:
            exposures, taken.warnings = decide_exposures(
                self._tether.camera, self._conductor.job.plan.bracket
            )
        taken.data["bracket"] = exposures

    def _inspect_flat(self, folder: Path, earlier: list[Entry], taken: Take) -> None:
        field = self._fields[folder] = measure_flat(folder)
        taken.data |= {"level": field.level, "evenness": field.evenness, "capture": field.capture}
        taken.warnings += field.warnings
        if earlier:
            before = self.flat_field(earlier[-1].number)
            if differences := field.capture.differences(before.capture):
                raise InputError(
                    f"it has {'; '.join(differences)}", advice="Keep the settings for the whole session."
                )
            note_drift(self._conductor, taken, earlier[-1], largest_change(before.grid, field.grid))

    def _inspect(self, subject: Subject, folders: list[Path], flat: FlatField, taken: Take) -> None:
        captures = []
        for folder in reversed(folders):
            bracket = open_bracket(folder, shutter=flat.shutter)
            captures.append(bracket.capture)
            if differences := bracket.capture.differences(flat.capture):
                raise InputError(f"it has {'; '.join(differences)}", advice="Keep the settings of the flat.")
        taken.data |= {"captures": captures[::-1], "simulated": bracket.capture.is_simulated}
        if subject.kind == "chart":
            taken.data |= sample_chart(folders[0], self._conductor.job.charts[subject.name], flat)
            # Nothing else tells one paper's print of a chart from another's.
            taken.doubt = self._unchanged(subject, bracket) if subject.paper else None
        elif subject.kind == "target":
            taken.data["stray_light"] = measure_stray_light(folders[0], flat=flat).share
        else:
            summary = bracket.frames[0].summary
            taken.doubt = self._unchanged(subject, bracket) or self._spotter.doubt(subject.picture, summary)

    def _unchanged(self, subject: Subject, bracket: Bracket) -> str | None:
        earlier = [entry for entry in self._journal.all_done("bracket") if entry.name != subject.name]
        if not earlier or earlier[-1].number in self._conductor.unusable:
            return None
        frames = [FrameRecord(**frame) for frame in earlier[-1].data["captures"][-1]["frames"]]
        shake_px = max(math.hypot(*frame.shift_px) for frame in frames + bracket.capture.frames)
        before = read_raw(bracket_folders(self._journal, earlier[-1])[-1] / frames[0].name)
        if is_same_scene(before, read_raw(bracket.frames[0].path), _PLAY_PER_SHAKE * shake_px):
            return f"the sheet has not been changed since {earlier[-1].name}"
        return None


def _checked(taken: Take, check: Callable[[], None]) -> Take:
    """What a check finds wrong spoils this take, not the session."""
    try:
        check()
    except InputError as error:
        if is_disk_trouble(error):
            raise
        taken.fault = str(error)
    return taken
