"""The simulated rig: the real drivers, talking to stand-ins that look at a simulated bench."""

import os
import zlib
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from pipeline.session.job import Job, Subject
from pipeline.targets.charts import draw_chart
from pipeline.targets.patterns import stray_light_target
from rig.camera.camera_protocol import Camera, CameraConfig
from rig.capture.plan import PaperConfig, Rig, SimulatorConfig
from rig.colorimetry import lab_to_srgb
from rig.errors import InputError
from rig.formats.images import read_image
from rig.radiometer.photo_research import PhotoResearchConfig
from rig.radiometer.radiometer_protocol import Radiometer
from rig.recording.recorder import Connector
from rig.simulator.bench import Bench, BenchSettings
from rig.simulator.printing import PAPERS, WAVELENGTHS_NM, Paper, Sheet, paper_named, print_sheet, white_sheet
from rig.simulator.standins import ports
from rig.simulator.standins.gphoto import Body, FakeGphoto2
from rig.simulator.standins.radiometers import KonicaMinoltaStandIn, PhotoResearchStandIn

_LARGEST_PRINT_MM = 450
_FRAME_SHARE = 0.88
_RADIOMETER_NOISE = 0.001
_CHART_PAPER = "premium-gloss"


def simulated_paper(name: str, config: SimulatorConfig) -> Paper:
    """The paper of that name, or with none the charts' paper, as the rig file has it."""
    own = config.papers.get(name, PaperConfig()) if name else config.chart_paper
    model = replace(paper_named(own.like or name or _CHART_PAPER), name=name, brightener=config.brightener)
    return replace(model, **own.model_dump(exclude={"like"}, exclude_none=True))


def bench_settings(config: SimulatorConfig) -> BenchSettings:
    return BenchSettings(**config.model_dump(include={field.name for field in fields(BenchSettings)}))


def _occasion(job: Job, session: Path) -> int:
    """Another session has other sheets and noise. A lab that is moved, or a run that resumes, keeps them."""
    try:
        where = Path(os.path.relpath(session, job.path.parent))
    except ValueError:  # on another drive
        where = session
    return zlib.crc32(os.fsencode(where.as_posix()))


class SimulatedStand:
    """Also plays the operator's hands: it lays down what is asked for, a little askew, and aims."""

    def __init__(
        self,
        rig: Rig,
        job: Job | None = None,
        session: Path | None = None,
        connector: Connector | None = None,
    ) -> None:
        assert rig.simulator is not None
        self._connector = connector or Connector()
        self._rig, self._config, self._job, self._seed = rig, rig.simulator, job, rig.simulator.seed
        self._occasion = occasion = _occasion(job, session) if job and session else 0
        self._aspect = rig.simulator.columns / rig.simulator.rows
        self._pictures = {
            name: (
                np.float32(1 / 255) * read_image(picture.original).rgb.astype(np.float32),
                picture.width_mm,
            )
            for name, picture in (job.plan.pictures.items() if job else ())
        }
        settings = bench_settings(rig.simulator)
        fields_mm = [width_mm / self._widest_share(srgb) for srgb, width_mm in self._pictures.values()]
        self.bench = Bench(
            replace(settings, field_width_mm=max([settings.field_width_mm, *fields_mm])), occasion
        )
        camera = rig.camera
        assert isinstance(camera, CameraConfig)
        self.body = Body(lambda seconds: self.bench.expose(seconds, camera.iso, camera.aperture or 8))
        for name, value in (("iso", f"{camera.iso}"), ("aperture", f"{camera.aperture or 8:g}")):
            self.body.settings[name].choices = [value]
        self.instrument = (
            PhotoResearchStandIn(self._light, model=rig.radiometer.model.upper())
            if isinstance(rig.radiometer, PhotoResearchConfig)
            else KonicaMinoltaStandIn(self._light)
        )
        self._random = np.random.default_rng(self._seed)
        self._charts: dict[str, tuple[Sheet, np.ndarray]] = {}
        self._spot = (0.5, 0.5)
        if job:
            self._check_plan(job)

    def _check_plan(self, job: Job) -> None:
        if self.bench.settings.field_width_mm * _FRAME_SHARE > _LARGEST_PRINT_MM:
            raise InputError(
                "pictures: one is too large for the simulated stand",
                source=job.path,
                advice="Lower its width_mm.",
            )
        papers = {f"papers.{name}": paper for name, paper in self._config.papers.items()}
        for key, paper in (papers | {"chart_paper": self._config.chart_paper}).items():
            if paper.like and paper.like not in PAPERS:
                raise InputError(
                    f"simulator.{key}.like: there is no built-in paper {paper.like!r}",
                    source=job.rig_path,
                    advice=f"Use {', '.join(PAPERS)}.",
                )
        for role, chart in job.charts.items():
            if chart.chart.device_rgb is None and chart.chart.nominal_lab is None:
                raise InputError(
                    f"{role}: the simulator cannot print a chart of unknown colours", source=job.path
                )

    def _widest_share(self, srgb: np.ndarray) -> float:
        """The share of the frame's width at which a picture just fits."""
        return _FRAME_SHARE * min(1, srgb.shape[1] / srgb.shape[0] / self._aspect)

    def open_camera(self) -> Camera:
        config = self._rig.camera.model_copy(update={"port": None, "pause_s": 0})
        return self._connector.camera(config, FakeGphoto2(self.body))

    def open_radiometer(self, on_exit: ExitStack) -> Radiometer:
        assert self._rig.radiometer is not None
        port, open_port = "a simulated port", None
        if ports.HAS_PSEUDO_TERMINALS:
            port = on_exit.enter_context(closing(ports.PseudoTerminal(self.instrument))).port
        else:
            open_port = ports.MemoryPort(self.instrument).open
        config = self._rig.radiometer.model_copy(update={"port": port})
        if isinstance(config, PhotoResearchConfig):
            config = config.model_copy(update={"byte_pause_s": 0})
        return self._connector.radiometer(config, open_port)

    def place(self, subject: Subject) -> None:
        seed = zlib.crc32(subject.name.encode()) + self._seed
        if subject.kind == "sheet":
            seed += self._occasion
            srgb, width_mm = self._pictures[subject.picture]
            sheet = self._print(srgb, subject.paper, width_mm, seed)
            self.bench.lamp_level *= 1 + self._config.lamp_drift
        elif subject.kind == "chart":
            sheet = self._printed_chart(subject.name)[0]
        elif subject.kind == "target":
            sheet = self._print_to_fit(stray_light_target(width_px=1400), "")
        elif subject.kind == "white" and self._job and self._job.white_spectrum:
            sheet = white_sheet()
            sheet = replace(sheet, base=np.interp(WAVELENGTHS_NM, *self._job.white_spectrum))
        else:
            sheet = white_sheet()
        turn_deg, right_mm, down_mm = np.random.default_rng(seed).uniform(-1.2, 1.2, 3)
        self.bench.place(sheet, turn_deg, (right_mm, down_mm))

    def _print(self, srgb: np.ndarray, paper: str, width_mm: float, seed: int) -> Sheet:
        stock = simulated_paper(paper, self._config)
        return print_sheet(srgb, stock, width_mm=width_mm, seed=seed, halftone_lpi=self._config.halftone_lpi)

    def _print_to_fit(self, srgb: np.ndarray, paper: str) -> Sheet:
        return self._print(
            srgb, paper, self.bench.settings.field_width_mm * self._widest_share(srgb), self._seed
        )

    def aim(self, role: str, patch: int) -> None:
        self._spot = tuple(self._printed_chart(role)[1][patch])

    def _printed_chart(self, role: str) -> tuple[Sheet, np.ndarray]:
        """The printed chart, and its patches' centres as fractions of its width and height."""
        if role not in self._charts:
            assert self._job is not None
            chart = self._job.charts[role].chart
            if chart.device_rgb is None and chart.nominal_lab is not None:
                chart = replace(chart, device_rgb=lab_to_srgb(chart.nominal_lab))
            drawn = draw_chart(chart, 1400)
            sheet = self._print_to_fit(drawn.srgb, self._job.charts[role].subject.paper)
            self._charts[role] = sheet, (drawn.centres + 0.5) / drawn.srgb.shape[1::-1]
        return self._charts[role]

    def _light(self, wavelengths_nm: np.ndarray) -> np.ndarray:
        radiance = self.bench.radiance_at(*self._spot, wavelengths_nm)
        return radiance * self._random.normal(1, _RADIOMETER_NOISE, len(radiance))
