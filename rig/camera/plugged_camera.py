"""A camera from the entry-point group `printrig.cameras`."""

from dataclasses import replace
from pathlib import Path

from rig.camera.camera_protocol import Camera, Shot
from rig.plugged_instrument import PluggedInstrument
from rig.plugins import UnfitPlugin


class PluggedCamera(PluggedInstrument, Camera):
    role = "camera"
    needs = ("exposures_s", "capture")

    def _adopt(self) -> None:
        super()._adopt()
        self.exposures_s = sorted(map(float, self._driver.exposures_s))
        if not self.exposures_s or self.exposures_s[0] <= 0:
            raise UnfitPlugin("its exposures_s must list times above 0")

    def capture(self, exposure_s: float, stem: Path) -> Shot:
        shot = self._call("capture", lambda: self._driver.capture(exposure_s, stem), Shot)
        return replace(shot, path=Path(shot.path))
