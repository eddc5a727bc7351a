"""A radiometer from the entry-point group `printrig.radiometers`."""

from typing import get_args

from rig.plugged_instrument import PluggedInstrument
from rig.radiometer.konica_minolta import KonicaMinoltaConfig
from rig.radiometer.photo_research import PhotoResearchConfig
from rig.radiometer.radiometer_protocol import Radiometer, Reading


class PluggedRadiometer(PluggedInstrument, Radiometer):
    role = "radiometer"
    needs = ("measure",)
    own_models = tuple(
        model
        for config in (PhotoResearchConfig, KonicaMinoltaConfig)
        for model in get_args(config.model_fields["model"].annotation)
    )

    def measure(self) -> Reading:
        return self._call("measure", self._driver.measure, Reading)
