"""Where a session's frames come from: the tethered camera, or a card."""

import tempfile
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.session.conduct import Conductor
from pipeline.session.job import FLAT, Job, Subject
from rig.camera.camera_protocol import Camera
from rig.camera.spellings import nearest_time, shutter_text, stops_apart
from rig.capture.card import card_brackets
from rig.capture.journal import digest
from rig.capture.metering import choose_exposures, clipped_share, meter
from rig.capture.plan import BracketPlan
from rig.errors import InputError
from rig.formats.atomic import write_bytes
from rig.formats.files import read_bytes
from rig.formats.raw import read_raw
from rig.formats.stored import file_sha256
from rig.limits import MAX_RAW_BYTES
from rig.radiance.bracket import SIMULATED_CAMERA
from rig.radiance.summary import summarize

_MOST_CLIPPED = 0.002
_MOST_EXTRA_FRAMES = 2


def decide_exposures(camera: Camera, plan: BracketPlan) -> tuple[dict[str, Any], list[str]]:
    """The bracket's times with their metering, and warnings. The white sheet must be on the stand."""
    if plan.exposures_s:
        chosen = {wanted: nearest_time(camera.exposures_s, wanted) for wanted in plan.exposures_s}
        warnings = [
            f"the camera has no {shutter_text(wanted)}, so {shutter_text(nearest)} is used"
            for wanted, nearest in chosen.items()
            if stops_apart(wanted, nearest) > 0.2
        ]
        return {"exposures_s": sorted(set(chosen.values()))}, warnings
    offered_s = [
        seconds for seconds in camera.exposures_s if seconds <= plan.longest_s
    ] or camera.exposures_s[:1]
    with tempfile.TemporaryDirectory(prefix="printrig-") as scratch:
        numbers = count(1)
        metering = meter(
            lambda seconds: camera.capture(seconds, Path(scratch, str(next(numbers)))), offered_s
        )
    choice = choose_exposures(
        metering, offered_s, black_density=plan.black_density, target_snr=plan.target_snr
    )
    record = {"exposures_s": choice.exposures_s, "black_snr": choice.black_snr, "metering": asdict(metering)}
    return record, choice.warnings


class Tether:
    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor

    @property
    def camera(self) -> Camera:
        camera = self._conductor.station.camera
        self._conductor.introduce("camera", camera.description)
        self._conductor.warn(*camera.warnings)
        return camera

    def shoot(self, folder: Path, exposures: dict[str, Any]) -> list[Path]:
        """If a metered bracket clips in its shortest frame, as on gloss, shorter frames are added."""
        camera = self.camera
        paths: list[Path] = []
        shortest_s, *longer_s = exposures["exposures_s"]
        for _ in range(1 + _MOST_EXTRA_FRAMES):
            shot = camera.capture(shortest_s, folder / f"{len(paths) + 1:02}")
            paths.append(shot.path)
            if "metering" not in exposures or shortest_s <= camera.exposures_s[0]:
                break
            if clipped_share(summarize(shot.frame), exposures["metering"]["clipping"]) <= _MOST_CLIPPED:
                break
            shortest_s = nearest_time(camera.exposures_s, shortest_s / 4)
        for exposure_s in longer_s:
            paths.append(camera.capture(exposure_s, folder / f"{len(paths) + 1:02}").path)
        self._conductor.warn(*camera.warnings)
        return paths


@dataclass(frozen=True)
class Card:
    """The card's brackets, dealt out to the steps."""

    flats: list[list[Path]]
    """The first bracket, and the last if it shows the same white."""
    brackets: dict[str, list[list[Path]]]

    @classmethod
    def deal(cls, folder: Path, conductor: Conductor) -> "Card":
        """A missing or extra bracket would misname each later sample, so the count must be exact."""
        times = conductor.job.plan.bracket.exposures_s
        brackets = card_brackets(folder, len(times) if times else None)
        _refuse_simulated_readings(conductor.job, brackets[0][0])
        on_card = {file_sha256(bracket[0]) for bracket in brackets}
        subjects: list[Subject] = [FLAT]
        for subject in conductor.job.photographed:
            entry = conductor.standing("bracket", subject.name, subject.basis)
            if entry is None or entry.files[0].sha256 in on_card:
                subjects.append(subject)
        needed = sum(subject.repeats for subject in subjects)
        closed = len(brackets) > 1 and _is_same_white(brackets[0], brackets[-1])
        if len(brackets) != needed + closed:
            names = ", ".join(subject.name for subject in subjects[:6]) + ", ..." * (len(subjects) > 6)
            raise InputError(
                f"holds {len(brackets) - closed} brackets of {len(brackets[0])} frames"
                f"{' before its closing flat' * closed}, and the plan needs {needed} ({names})",
                source=folder,
                advice="Copy the card to a folder, and put it in the order that --dry-run lists.",
            )
        remaining = iter(brackets[1:])
        dealt = {subject.name: [next(remaining) for _ in range(subject.repeats)] for subject in subjects[1:]}
        for subject in subjects[1:]:
            entry = conductor.standing("bracket", subject.name, subject.basis)
            if entry and entry.files[0].sha256 != file_sha256(first := dealt[subject.name][0][0]):
                raise InputError(
                    f"is now {subject.name} by the plan's order, but other frames were imported as that",
                    source=first,
                    advice="Put the plan's order back or, if the new one is right, add --retake with "
                    "the steps that it changes.",
                )
        return cls([brackets[0], *remaining], dealt)


def _refuse_simulated_readings(job: Job, frame: Path) -> None:
    """A real chart fitted to the simulator's spectra would give a profile that is wrong and looks right."""
    will_read = any(chart.is_read for chart in job.charts.values())
    if job.rig.simulator and will_read and read_raw(frame).info.camera != SIMULATED_CAMERA:
        raise InputError(
            "the radiometer is simulated, but the card is from a real camera",
            source=job.rig_path,
            advice="Take `simulator` out of the rig.",
        )


def _is_same_white(first: list[Path], last: list[Path]) -> bool:
    """Whether the two brackets differ only in overall level, as two of the flat do."""
    one, other = (
        min((summarize(read_raw(frame)).means[..., 1] for frame in bracket), key=np.mean)
        for bracket in (first, last)
    )
    if one.shape != other.shape:
        return False
    low, high = np.quantile(other / np.maximum(one, 1e-6), [0.02, 0.98])
    return bool(low > 0.7 and high < min(1.4, 1.15 * low))


def card_basis(frames: list[Path]) -> str:
    return digest([file_sha256(frame) for frame in frames])


def copy_frames(frames: list[Path], folder: Path) -> list[Path]:
    copies = [folder / f"{number:02}{frame.suffix.lower()}" for number, frame in enumerate(frames, 1)]
    for frame, copy in zip(frames, copies, strict=True):
        write_bytes(copy, read_bytes(frame, MAX_RAW_BYTES), overwrite=False)
    return copies
