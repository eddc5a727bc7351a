"""Opens a bracket: decodes its frames, checks that they belong together, and finds their true exposures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel

from rig.errors import InputError
from rig.formats.raw import SensorLayout, bracket_files
from rig.formats.stored import InputFile
from rig.parallel import kernels_loading, thread_map
from rig.radiance.frames import ParkedFrame
from rig.radiance.levels import USABLE_SHARE, NoiseModel, clipping_levels, estimate_noise
from rig.radiance.shutter import ShutterTable
from rig.radiance.steps import Step, compare_frames
from rig.radiance.summary import FrameSummary

MergeRule = Literal["weighted", "select", "single"]
SIMULATED_CAMERA = "printrig simulated camera"

_LEAST_ALIGNED_PX = 0.15  # less costs under 1 % of the MTF at half the Nyquist frequency
_DECODED_AT_ONCE = 4  # each takes three times its frame's size, so more cores must not mean more of them
_SAME_SETTING = 0.05


@dataclass(frozen=True)
class MergeOptions:
    """How a bracket's frames become one image. The two levels, in counts, override the files' own."""

    rule: MergeRule = "weighted"
    """`weighted` by the noise model; `select` the longest usable exposure for each site; a `single` frame."""
    repair_defects: bool = True
    exposures_s: Sequence[float] | None = None
    """Marked times in the order of the file names, in place of those in the files."""
    black_level: float | None = None
    white_level: float | None = None


class FrameRecord(InputFile):
    """One frame of a bracket, with the shutter time that is marked and the one that was fitted."""

    marked_s: float | None
    fitted_s: float
    shift_px: tuple[float, float] = (0.0, 0.0)
    """How far right and down its picture lay from the shortest frame's, if it had to be aligned."""


class Capture(BaseModel):
    """The camera, its settings and the frames, shortest exposure first."""

    camera: str | None
    sensor: str
    rows: int
    columns: int
    iso: float | None
    aperture: float | None
    quarter_turns: int
    frames: list[FrameRecord]
    lens: str | None = None
    focal_length_mm: float | None = None
    full_scale_counts: float | None = None
    """The file's white level less its black level."""

    @property
    def files(self) -> list[InputFile]:
        """The frames' names and digests."""
        return [InputFile(name=frame.name, sha256=frame.sha256) for frame in self.frames]

    @property
    def settings(self) -> dict[str, object]:
        """The camera, the lens and their settings, by name."""
        return self.model_dump(include={"camera", "sensor", "iso", "aperture", "lens", "focal_length_mm"})

    @property
    def is_timed(self) -> bool:
        """Whether every frame has a marked shutter time."""
        return all(frame.marked_s is not None for frame in self.frames)

    def shares_a_time(self, shutter: ShutterTable) -> bool:
        """Whether `shutter` knows the marked time of any frame."""
        return any(frame.marked_s and shutter.lookup(frame.marked_s) for frame in self.frames)

    @property
    def is_simulated(self) -> bool:
        """Whether the frames are from the simulated bench."""
        return self.camera == SIMULATED_CAMERA

    def gain_to(self, other: "Capture") -> float:
        """The factor that brings these values to the ISO, aperture and white level of `other`."""
        iso = other.iso / self.iso if self.iso and other.iso else 1.0
        aperture = self.aperture / other.aperture if self.aperture and other.aperture else 1.0
        ranges = self._range_over(other)
        return iso * aperture**2 * (ranges if _are_same_counts(ranges) else 1.0)

    def _range_over(self, other: "Capture") -> float:
        own, others = self.full_scale_counts, other.full_scale_counts
        return own / others if own and others else 1.0

    def differences(self, other: "Capture") -> list[str]:
        """Phrases such as "ISO 200, not 100", for each way in which this differs from `other`."""
        found = []
        if self.camera and other.camera and self.camera != other.camera:
            found.append(f"camera {self.camera}, not {other.camera}")
        if self.sensor != other.sensor:
            found.append(f"sensor {self.sensor}, not {other.sensor}")
        if _differ(self.iso, other.iso):
            found.append(f"ISO {self.iso:.0f}, not {other.iso:.0f}")
        if _differ(self.aperture, other.aperture):
            found.append(f"aperture f/{self.aperture:.2g}, not f/{other.aperture:.2g}")
        if self.lens and other.lens and not _is_same_lens(self.lens, other.lens):
            found.append(f"lens {self.lens}, not {other.lens}")
        if _differ(self.focal_length_mm, other.focal_length_mm):
            found.append(f"focal length {self.focal_length_mm:g} mm, not {other.focal_length_mm:g} mm")
        ranges = self._range_over(other)
        if not _are_same_counts(ranges) and abs(ranges / 2 ** np.round(np.log2(ranges)) - 1) > 0.02:
            found.append(
                f"a range of {self.full_scale_counts:.0f} counts, not {other.full_scale_counts:.0f}, "
                "as from another RAW converter"
            )
        return found


def _are_same_counts(ratio_of_ranges: float) -> bool:
    """Converters state different white levels for the same counts. Further apart, one has rescaled them."""
    return 0.7 < ratio_of_ranges < 1.4


def _is_same_lens(first: str, second: str) -> bool:
    """Converters differ in spacing and punctuation, and in whether they name the maker."""
    first, second = ("".join(filter(str.isalnum, name.casefold())) for name in (first, second))
    return first in second or second in first


def _differ(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(np.log(first / second)) > _SAME_SETTING


@dataclass(frozen=True)
class Bracket:
    """Working state of developing: a bracket's open frames, with their fitted times and noise."""

    frames: list[ParkedFrame]
    """Shortest exposure first."""
    times_s: np.ndarray
    clipping: np.ndarray
    noise: NoiseModel
    shutter: ShutterTable
    capture: Capture
    options: MergeOptions
    warnings: list[str]
    is_banded: bool = False
    """Whether the frames show the bands of a flickering lamp. The warnings then say so."""

    @property
    def layout(self) -> SensorLayout:
        return self.frames[0].layout

    @property
    def has_moved(self) -> bool:
        return any(any(frame.shift_px) for frame in self.capture.frames)

    def alone(self, index: int) -> "Bracket":
        """One frame where it lies, with what the whole bracket showed of its clipping, noise and time."""
        record = self.capture.frames[index].model_copy(update={"shift_px": (0.0, 0.0)})
        capture = self.capture.model_copy(update={"frames": [record]})
        return replace(self, frames=[self.frames[index]], times_s=self.times_s[[index]], capture=capture)


def open_bracket(
    path: Path, *, options: MergeOptions | None = None, shutter: ShutterTable | None = None
) -> Bracket:
    """`shutter` is the table of an earlier bracket whose scale this one is to share."""
    options, table = options or MergeOptions(), shutter or ShutterTable()
    files = bracket_files(path)
    given = options.exposures_s
    if given is not None and (len(given) != len(files) or not all(0 < time < np.inf for time in given)):
        raise InputError(f"needs one positive exposure time for each of its {len(files)} frames", source=path)
    with kernels_loading():
        frames = thread_map(
            lambda file: ParkedFrame(file, black_level=options.black_level, white_level=options.white_level),
            files,
            most_at_once=_DECODED_AT_ONCE,
        )
    marks: list[float | None] = list(given) if given else [frame.info.exposure_s for frame in frames]
    for frame in frames[1:]:
        _check_alike(frame, frames[0])
        if _are_same_counts(frame.full_scale_counts / frames[0].full_scale_counts):
            frame.rescale(frames[0].full_scale_counts)
    brightness = thread_map(lambda frame: frame.summary.means.mean(), frames)
    timed = None not in marks
    order = np.argsort(np.array(marks) if timed else brightness, kind="stable")
    frames, marks = [frames[index] for index in order], [marks[index] for index in order]
    summaries = [frame.summary for frame in frames]
    clipping = clipping_levels(summaries)
    noise = estimate_noise(summaries, clipping)
    if options.white_level is not None:
        clipping[:] = summaries[0].linear_limit

    def compare(index: int) -> Step:
        short_s, long_s = marks[index : index + 2]
        marked = (
            table.expected_s(long_s) / table.expected_s(short_s) if timed and short_s and long_s else None
        )
        is_learnt = all(mark and table.lookup(mark) for mark in (short_s, long_s))
        return compare_frames(frames[index], frames[index + 1], marked, clipping, noise, is_learnt=is_learnt)

    steps = thread_map(compare, range(len(frames) - 1))
    ratios, warnings = [step.ratio for step in steps], [note for step in steps for note in step.warnings]
    if banded := next((step.banded for step in steps if step.banded), None):
        warnings.append(banded)
    shifts_px = np.cumsum([(0.0, 0.0), *(step.shift_px for step in steps)], axis=0)
    shifts_px[np.hypot(*shifts_px.T) < _LEAST_ALIGNED_PX] = 0
    if timed:
        times_s, table = table.anchor([mark for mark in marks if mark], ratios)
    else:
        times_s = np.cumprod([1.0, *(ratio for ratio in ratios if ratio)])
    if options.rule == "single":
        kept = _best_single(summaries, clipping)
        frames, marks, times_s, shifts_px = [frames[kept]], [marks[kept]], times_s[[kept]], np.zeros((1, 2))
    capture = _capture(frames, marks, times_s, shifts_px)
    return Bracket(frames, times_s, clipping, noise, table, capture, options, warnings, banded is not None)


def _capture(
    frames: list[ParkedFrame], marks: list[float | None], times_s: np.ndarray, shifts_px: np.ndarray
) -> Capture:
    info, layout = frames[0].info, frames[0].layout
    return Capture(
        camera=info.camera,
        sensor=str(layout),
        rows=layout.rows,
        columns=layout.columns,
        iso=info.iso,
        aperture=info.aperture,
        quarter_turns=info.quarter_turns,
        frames=[
            FrameRecord(
                name=frame.path.name, sha256=frame.sha256, marked_s=mark, fitted_s=time, shift_px=shift
            )
            for frame, mark, time, shift in zip(
                frames, marks, times_s.tolist(), shifts_px.round(3).tolist(), strict=True
            )
        ],
        lens=info.lens,
        focal_length_mm=info.focal_length_mm,
        full_scale_counts=frames[0].full_scale_counts,
    )


def _check_alike(frame: ParkedFrame, first: ParkedFrame) -> None:
    own, firsts = (_capture([each], [None], np.ones(1), np.zeros((1, 2))) for each in (frame, first))
    differences = own.differences(firsts)
    if differences or frame.layout != first.layout:
        raise InputError(
            f"differs from {first.path.name} in size or settings: "
            + ("; ".join(differences) or "colour pattern"),
            source=frame.path,
            advice="The frames of a bracket may differ in shutter time only.",
        )


def _best_single(summaries: list[FrameSummary], clipping: np.ndarray) -> int:
    """The longest exposure that keeps the highlights, or else the shortest."""
    burnt = [np.mean(summary.means >= 0.9 * USABLE_SHARE * clipping) for summary in summaries]
    return max((index for index, share in enumerate(burnt) if share < 0.001), default=0)
