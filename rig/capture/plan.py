"""The two configs of a session. The rig says what is on the bench, and the plan what to capture."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from rig.camera.camera_protocol import CameraConfig
from rig.camera.plugged_camera import PluggedCamera
from rig.camera.spellings import parse_shutter_s
from rig.capture.commands import PLACEHOLDER
from rig.formats.config import Config, ConfigPath
from rig.limits import MAX_FRAMES, MAX_SESSION_BRACKETS
from rig.plugged_instrument import PluggedInstrument, PluginConfig
from rig.radiometer.konica_minolta import KonicaMinoltaConfig
from rig.radiometer.photo_research import PhotoResearchConfig
from rig.radiometer.plugged_radiometer import PluggedRadiometer

_PLACEHOLDERS = {
    "feeder": ("kind", "name", "paper", "picture", "sheet"),
    "stage": ("chart", "patch", "row", "column"),
}

Name = Annotated[str, Field(min_length=1, max_length=200)]


class PaperConfig(Config):
    """A simulated paper. What is left out is as for the paper `like`, or as the paper's name gives it."""

    like: Name | None = None
    spread_mm: float | None = Field(default=None, ge=0, le=2)
    grain: float | None = Field(default=None, ge=0, le=0.5)
    maximum_density: float | None = Field(default=None, ge=0.5, le=3)
    reflectance: float | None = Field(default=None, ge=0.4, le=1)
    tint: float | None = Field(default=None, ge=-0.1, le=0.6)
    mottle: float | None = Field(default=None, ge=0, le=0.5)
    banding: float | None = Field(default=None, ge=0, le=0.5)
    banding_period_mm: float | None = Field(default=None, ge=0.5, le=100)
    chroma: float | None = Field(default=None, ge=0, le=1)
    specks_per_cm2: float | None = Field(default=None, ge=0, le=20)
    misregistration_mm: float | None = Field(default=None, ge=0, le=3)
    brightener: float | None = Field(default=None, ge=0, le=1)


def _day(value: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not a date. Write it as 2026-03-02") from None


class SimulatorConfig(Config):
    """The `simulator` section of a rig: the simulated bench's size, papers and flaws."""

    rows: int = Field(default=1000, ge=200, le=6000)
    columns: int = Field(default=1500, ge=300, le=9000)
    seed: int = Field(default=0, ge=0)
    date: Annotated[datetime.date, BeforeValidator(_day)] | None = None
    """The day that the sheets are stamped with, to play several nights in one sitting."""
    papers: dict[Name, PaperConfig] = Field(default_factory=dict)
    chart_paper: PaperConfig = PaperConfig()
    """For the charts and the target. What it leaves out is as for the best built-in paper."""
    halftone_lpi: float = Field(default=0, ge=0, le=200)
    brightener: float = Field(default=0, ge=0, le=1)
    """For the charts' paper, and for each paper that does not give its own."""
    ultraviolet: float = Field(default=1, ge=0, le=2)
    glare: float = Field(default=0, ge=0, le=0.2)
    distortion: float = Field(default=0, ge=-0.1, le=0.1)
    aberration_px: float = Field(default=0, ge=-10, le=10)
    lens_blur_px: float = Field(default=0.65, ge=0, le=20)
    shake_px: float = Field(default=0, ge=0, le=10)
    clipping_spread: float = Field(default=0, ge=0, le=300)
    flicker: float = Field(default=0, ge=0, le=1)
    mains_hz: float = Field(default=50, ge=40, le=70)
    lamp_drift: float = Field(default=0, ge=-0.05, le=0.05)
    """The lamp's relative change with each print that is laid down."""


_OWN_RADIOMETER: TypeAdapter[Any] = TypeAdapter(
    Annotated[PhotoResearchConfig | KonicaMinoltaConfig, Field(discriminator="model")] | None
)


def _plugin_section(section: Any, kind: type[PluggedInstrument]) -> PluginConfig:
    config = PluginConfig.model_validate(section)
    kind.find(config)
    return config


class Rig(Config):
    """A rig file: the camera, any radiometer, and the programs that feed sheets and move the stage."""

    camera: SerializeAsAny[CameraConfig | PluginConfig] = CameraConfig()
    radiometer: SerializeAsAny[PhotoResearchConfig | KonicaMinoltaConfig | PluginConfig | None] = None
    feeder: list[str] | None = Field(default=None, min_length=1)
    stage: list[str] | None = Field(default=None, min_length=1)
    command_timeout_s: float = Field(default=120, gt=0, le=86_400)
    lamp_tolerance: float = Field(default=0.01, gt=0, le=0.2)
    simulator: SimulatorConfig | None = None

    @field_validator("camera", mode="plain")
    @classmethod
    def _camera_by_model(cls, section: Any) -> CameraConfig | PluginConfig:
        if isinstance(section, PluginConfig) or (isinstance(section, dict) and "model" in section):
            return _plugin_section(section, PluggedCamera)
        return CameraConfig.model_validate(section)

    @field_validator("radiometer", mode="plain")
    @classmethod
    def _radiometer_by_model(cls, section: Any) -> Any:
        model = section.get("model") if isinstance(section, dict) else None
        is_other = isinstance(model, str) and model not in PluggedRadiometer.own_models
        if isinstance(section, PluginConfig) or (is_other and PluggedRadiometer.installed()):
            return _plugin_section(section, PluggedRadiometer)
        return _OWN_RADIOMETER.validate_python(section)

    @model_validator(mode="after")
    def _has_stand_ins(self) -> Self:
        for section in (self.camera, self.radiometer):
            if self.simulator and isinstance(section, PluginConfig):
                raise ValueError(f"the simulator has no stand-in for {section.model}. Delete one of the two")
        return self

    @field_validator("simulator", mode="before")
    @classmethod
    def _bare_key_means_defaults(cls, section: Any) -> Any:
        return {} if section is None else section

    @field_validator("feeder", "stage")
    @classmethod
    def _knows_placeholders(cls, command: list[str] | None, info: ValidationInfo) -> list[str] | None:
        allowed = _PLACEHOLDERS[str(info.field_name)]
        for name in PLACEHOLDER.findall(" ".join(command or [])):
            if name not in allowed:
                raise ValueError(f"{{{name}}} is unknown. Use {', '.join(f'{{{each}}}' for each in allowed)}")
        return command


def _seconds(value: Any) -> Any:
    if isinstance(value, str):
        if (seconds := parse_shutter_s(value)) is None:
            raise ValueError(f"{value!r} is not a time. Write it as 1/60 or 0.5")
        return seconds
    return value


Seconds = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=900)]


class BracketPlan(Config):
    """Without `exposures_s`, the times are chosen by metering."""

    exposures_s: list[Seconds] | None = Field(default=None, min_length=1, max_length=MAX_FRAMES)
    black_density: float = Field(default=2.3, gt=0, le=4)
    target_snr: float = Field(default=20, gt=0, le=200)
    longest_s: Seconds = 8


def _chart_beside_plan(chart: str, info: ValidationInfo) -> str:
    path = (info.context or {}).get("folder", Path()) / Path(chart).expanduser()
    return str(path) if path.suffix or path.is_file() else chart


class ChartPlan(Config):
    """A chart to shoot: its name or layout, its measurement file, and any corners as four x, y in pixels."""

    chart: Annotated[Name, AfterValidator(_chart_beside_plan)]
    reference: ConfigPath | None = None
    corners: list[float] | None = Field(default=None, min_length=8, max_length=8)


class VerificationPlan(ChartPlan):
    """A chart that checks the profile, and the mean ΔE00 that it may show."""

    max_mean_delta_e00: float | None = Field(default=None, gt=0)
    paper: Name | None = None
    """The paper that it is printed on, to check that paper's own profile."""


class WhitePlan(Config):
    """The radiometer's white reference: one reflectance, or a file with its spectrum."""

    reflectance: float | None = Field(default=None, gt=0.5, le=1.05)
    spectrum: ConfigPath | None = None
    every: int = Field(default=60, ge=1)

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        if (self.reflectance is None) == (self.spectrum is None):
            raise ValueError("give either reflectance or spectrum")
        return self


class PicturePlan(Config):
    """A picture's original, and the width at which it is printed."""

    original: ConfigPath
    width_mm: float = Field(gt=0, le=5000)


class Plan(Config):
    """A plan file: the charts, papers and pictures of a session, and how often each is shot."""

    rig: ConfigPath | None = None
    bracket: BracketPlan = BracketPlan()
    white: WhitePlan | None = None
    training: ChartPlan | None = None
    verification: VerificationPlan | None = None
    model: str = "auto"
    profile: ConfigPath | None = None
    papers: tuple[Name, ...] = ()
    pictures: dict[Name, PicturePlan] = Field(default_factory=dict)
    sheets: int = Field(default=1, ge=1, le=100)
    repeats: int = Field(default=1, ge=1, le=100)
    flat_every: int = Field(default=10, ge=1)
    lot: Name | dict[Name, Name] | None = None
    """One for all papers, or each paper's own."""
    paper_training: dict[Name, ChartPlan] = Field(default_factory=dict)
    """Training charts printed on these papers, whose sheets are digitized with profiles of their own."""
    stray_light: bool = True
    """Whether a calibration estimates stray light, and corrects it."""
    stray_light_target: bool = False
    """Whether the stray-light target is shot too, for a better estimate than the chart's."""

    def lot_of(self, paper: str) -> str | None:
        """The paper's lot, if the plan gives one."""
        return self.lot.get(paper) if isinstance(self.lot, dict) else self.lot

    @model_validator(mode="after")
    def _is_a_whole_job(self) -> Self:
        each_has_own = bool(self.papers) and set(self.papers) <= set(self.paper_training)
        shared = (self.training is not None) + (self.profile is not None)
        if shared == 2 or not (shared or each_has_own):
            others = ", for the papers that paper_training does not name" * bool(
                self.paper_training and not shared
            )
            raise ValueError(
                f"give either training (a chart to calibrate on) or profile (an earlier calibration){others}"
            )
        if self.verification and not (shared or self.verification.paper):
            raise ValueError("verification needs `paper`, to say which paper's profile it checks")
        if not (self.training or self.paper_training) and (self.stray_light_target or not self.stray_light):
            raise ValueError("stray light is settled at calibration, so its keys need training, not profile")
        if self.stray_light_target and not self.stray_light:
            raise ValueError("stray_light_target has no use while stray_light is false")
        if bool(self.papers) != bool(self.pictures):
            raise ValueError("give both papers and pictures, or neither")
        brackets = len(self.papers) * len(self.pictures) * self.sheets * self.repeats
        if brackets > MAX_SESSION_BRACKETS:
            raise ValueError(f"asks for {brackets:,} brackets, and the limit is {MAX_SESSION_BRACKETS:,}")
        for key, names in (("papers", self.papers), ("pictures", self.pictures)):
            if len({name.casefold() for name in names}) < len(names):
                raise ValueError(f"{key} has a name twice. For several sheets of a paper, use sheets")
        naming = {
            "lot": list(self.lot) if isinstance(self.lot, dict) else [],
            "paper_training": list(self.paper_training),
            "verification.paper": [self.verification.paper or ""] if self.verification else [],
        }
        for key, named in naming.items():
            if unknown := [paper for paper in named if paper and paper not in self.papers]:
                raise ValueError(f"{key} names {unknown[0]!r}, which is not among the papers")
        return self
