"""The rig's instruments and movers. Each instrument is connected when it is first needed."""

from contextlib import ExitStack
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.session.job import ChartJob, Job, Subject
from rig.camera.camera_protocol import Camera
from rig.capture.commands import run_command
from rig.capture.plan import Rig
from rig.radiometer.radiometer_protocol import Radiometer
from rig.recording.recorder import Connector

if TYPE_CHECKING:
    from pipeline.session.simulated import SimulatedStand


class Station:
    def __init__(
        self,
        rig: Rig,
        rig_path: Path,
        job: Job | None = None,
        session: Path | None = None,
        connector: Connector | None = None,
    ) -> None:
        self.rig = rig
        self._connector = connector or Connector()
        self.folder = rig_path.absolute().parent
        self._on_close = ExitStack()
        self.simulation: SimulatedStand | None = None
        if rig.simulator:
            from pipeline.session import simulated

            self.simulation = simulated.SimulatedStand(rig, job, session, self._connector)

    def close(self) -> None:
        self._on_close.close()

    def now(self) -> str:
        """The lab's local time, so that a sheet keeps its date wherever it is graded."""
        time = datetime.now().astimezone()
        if self.rig.simulator and (day := self.rig.simulator.date):
            time = datetime.combine(day, time.timetz())
        return time.isoformat(timespec="seconds")

    @cached_property
    def camera(self) -> Camera:
        camera = self.simulation.open_camera() if self.simulation else self._connector.camera(self.rig.camera)
        return self._on_close.enter_context(camera)

    @cached_property
    def radiometer(self) -> Radiometer:
        config = self.rig.radiometer
        assert config is not None
        if self.simulation:
            radiometer = self.simulation.open_radiometer(self._on_close)
        else:
            radiometer = self._connector.radiometer(config)
        return self._on_close.enter_context(radiometer)

    def place(self, subject: Subject) -> None:
        values = {
            "kind": subject.kind,
            "name": subject.name,
            "paper": subject.paper,
            "picture": subject.picture,
        }
        self._run("feeder", self.rig.feeder, values | {"sheet": str(subject.sheet or "")})
        if self.simulation:
            self.simulation.place(subject)

    def aim(self, chart: ChartJob, patch: int) -> None:
        row, column = divmod(patch, chart.chart.columns)
        values = {"chart": chart.subject.name, "patch": chart.chart.names[patch]}
        self._run("stage", self.rig.stage, values | {"row": str(row + 1), "column": str(column + 1)})
        if self.simulation:
            self.simulation.aim(chart.subject.name, patch)

    def _run(self, role: str, command: list[str] | None, values: dict[str, str]) -> None:
        if command:
            run_command(role, command, values, folder=self.folder, timeout_s=self.rig.command_timeout_s)
