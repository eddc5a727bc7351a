"""Puts a body into the state that measurement needs, or says what the operator must change."""

from dataclasses import dataclass, field
from typing import Any

from rig.camera import quality
from rig.camera.camera_protocol import CameraConfig, Check
from rig.camera.panel import Panel
from rig.camera.spellings import parse_aperture, parse_iso, shutter_labels

SHUTTER = ("shutterspeed2", "shutterspeed")
CHOOSE_RAW = "Choose full-size RAW in the camera's menu."
_LOW_BATTERY_PERCENT = 25


@dataclass(frozen=True)
class _Rule:
    """Widgets and choices are listed in every maker's spelling, best first."""

    check: Check
    what: str
    widgets: tuple[str, ...]
    choices: tuple[str, ...]
    advice: str
    on_every_body: bool = False
    misreports: tuple[str, ...] = ()
    """What some bodies show for the right setting, when they list no label for it."""


# The mode comes first: until it is manual, other widgets are read-only or list other choices.
_RULES = (
    _Rule(
        "mode",
        "the exposure mode",
        ("autoexposuremode", "expprogram", "shootingmode"),
        ("Manual", "M"),
        "Turn the mode dial to M.",
        on_every_body=True,
    ),
    _Rule(
        "focus",
        "the focus mode",
        ("focusmode",),
        ("Manual",),
        "Focus on the print, then set the switch on the lens or body to manual focus.",
        on_every_body=True,
    ),
    # A Nikon's `isoauto` is not the menu's setting: it is On in P, S, A and M, and often cannot be changed.
    _Rule("iso", "auto ISO", ("autoiso",), ("Off",), "Turn auto ISO off in the camera's menu."),
    _Rule(
        "drive",
        "the drive mode",
        ("drivemode", "capturemode"),
        ("Single", "Single Shot"),
        "Set the drive to single frames.",
        misreports=("Self-timer",),  # Fujifilm's
    ),
    _Rule("drive", "bracketing", ("aeb", "bracketing"), ("off", "Off"), "Turn the camera's bracketing off."),
    _Rule("mirror", "mirror lock-up", ("mirrorlock",), ("0", "Off"), "Turn mirror lock-up off in the menu."),
)


@dataclass
class Setup:
    settings: dict[str, Any] = field(default_factory=dict)
    shutter_labels: dict[float, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    failed_checks: list[Check] = field(default_factory=list)
    """Those of the problems that `camera.unchecked` can waive."""
    warnings: list[str] = field(default_factory=list)

    def refuse(self, check: Check, problem: str) -> None:
        self.problems.append(problem)
        self.failed_checks.append(check)


def waiver(checks: list[Check], config: CameraConfig) -> str:
    """Advice on how to go on in spite of these checks."""
    names = ", ".join(dict.fromkeys([*config.unchecked, *checks]))
    return f"If the camera is set rightly and misreports it, set camera.unchecked to [{names}]." * bool(
        checks
    )


def set_up(panel: Panel, config: CameraConfig, proven_format: str | None = None) -> Setup:
    """Changes what can be changed from here, and gathers all that cannot.

    `proven_format` is a label under which this body has sent a RAW file.
    """
    setup = Setup()
    for rule in _RULES:
        if rule.check not in config.unchecked:
            _apply(rule, panel, setup)
    if "format" not in config.unchecked:
        _set_format(panel, proven_format, setup)
    if "iso" not in config.unchecked:
        _set_iso(panel, config.iso, setup)
    if "mode" not in setup.failed_checks:
        _set_aperture(panel, config.aperture, setup)
        _list_shutter_times(panel, setup)
    _set_target(panel, config.keep_on_card, setup)
    _check_battery(panel, setup)
    return setup


def _apply(rule: _Rule, panel: Panel, setup: Setup) -> None:
    widget = panel.find(*rule.widgets)
    if widget is None:
        if rule.on_every_body:
            setup.warnings.append(f"{rule.what} cannot be checked. {rule.advice}")
        return
    shown = setup.settings[widget.name] = panel.choose_any(widget, rule.choices)
    if shown in rule.choices:
        return
    if not rule.misreports or not widget.choices or set(rule.choices) & set(widget.choices):
        setup.refuse(rule.check, f"{rule.what} is {shown!r}. {rule.advice}")
    elif shown not in rule.misreports:
        setup.warnings.append(f"{rule.what} cannot be checked. {rule.advice}")


def _set_format(panel: Panel, proven: str | None, setup: Setup) -> None:
    widget = panel.find(*quality.FORMAT)
    if widget is None:
        setup.warnings.append(f"the image format cannot be checked. {CHOOSE_RAW}")
        return
    # A Nikon's label may be wrong, so one that may work stays until a file shows that it does not.
    wanted = [proven or "RAW", *([] if quality.may_be_raw(widget.value) else quality.raw_choices(widget))]
    shown = setup.settings[widget.name] = panel.choose_any(widget, wanted)
    if not quality.may_be_raw(shown):
        setup.refuse("format", f"the image format is {shown!r}. {CHOOSE_RAW}")
    if compression := panel.find(quality.COMPRESSION):
        shown = compression.value
        if shown in quality.UNDECODABLE:
            shown = panel.choose_any(compression, quality.LOSSLESS)
        setup.settings[compression.name] = shown
        if shown in quality.UNDECODABLE:
            setup.refuse(
                "format",
                f"the RAW compression is {shown!r}, which LibRaw cannot decode. Choose lossless in the menu.",
            )


def _set_iso(panel: Panel, iso: int, setup: Setup) -> None:
    widget = panel.find("iso")
    if widget is None:
        setup.warnings.append(f"the ISO cannot be checked. Set ISO {iso} on the camera.")
        return
    shown = panel.choose(widget, str(iso))
    setup.settings["iso"] = parse_iso(shown)
    if parse_iso(shown) != iso:
        offered = [choice for choice in widget.choices if parse_iso(choice)]
        advice = f"Set ISO {iso} on the camera."
        if offered and str(iso) not in offered:
            advice = f"Set camera.iso to one of {', '.join(offered)}."
        setup.refuse("iso", f"the ISO is {shown!r}, not {iso}. {advice}")


def _set_aperture(panel: Panel, aperture: float | None, setup: Setup) -> None:
    widget = panel.find("f-number", "aperture")
    if widget is None or parse_aperture(widget.value) is None:
        wanted = f"to f/{aperture:g} " if aperture else ""
        setup.warnings.append(f"the aperture cannot be checked. Set it {wanted}by hand, and leave it there.")
        return
    offered = {parse_aperture(choice): choice for choice in widget.choices}
    shown = panel.choose(widget, offered[aperture]) if aperture and aperture in offered else widget.value
    setup.settings["aperture"] = parse_aperture(shown)
    if aperture and parse_aperture(shown) != aperture:
        advice = f"Set f/{aperture:g} on the camera, if the lens has it."
        if offered and aperture not in offered:
            advice = f"Set camera.aperture to one of {', '.join(f'{stop:g}' for stop in offered if stop)}."
        setup.problems.append(f"the aperture is {shown!r}, not f/{aperture:g}. {advice}")


def _list_shutter_times(panel: Panel, setup: Setup) -> None:
    widget = panel.find(*SHUTTER)
    setup.shutter_labels = shutter_labels(widget.choices) if widget and not widget.read_only else {}
    if not setup.shutter_labels:
        setup.problems.append(
            "the shutter time cannot be set. Turn the mode dial to M, away from Bulb; "
            "if that does not help, use `printrig session --from-card`."
        )


def _set_target(panel: Panel, keep_on_card: bool, setup: Setup) -> None:
    widget = panel.find("capturetarget")
    wanted = ("Memory card", "card+sdram") if keep_on_card else ("Internal RAM", "sdram")
    shown = panel.choose_any(widget, wanted) if widget else None
    setup.settings["capturetarget"] = shown
    if keep_on_card and shown not in wanted:
        setup.warnings.append("frames may not be kept on the card: the capture target could not be set.")


def _check_battery(panel: Panel, setup: Setup) -> None:
    level = setup.settings["battery"] = panel.value("batterylevel")
    percent = (level or "").rstrip("%")
    if level == "Low" or (percent.isdecimal() and int(percent) <= _LOW_BATTERY_PERCENT):
        setup.warnings.append(f"the battery is low ({level}). Charge it, or use a mains adapter.")
