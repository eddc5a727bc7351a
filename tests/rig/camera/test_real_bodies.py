"""The driver against the settings that eleven real cameras reported."""

import re

import pytest

from rig.camera.camera_protocol import CameraConfig
from rig.camera.driver import TetheredCamera
from rig.camera.spellings import parse_aperture, parse_shutter_s, shutter_labels
from rig.errors import InstrumentError
from rig.simulator.standins.gphoto import FakeGphoto2
from tests.rig.camera.bodies import body_from_dump

DIAL, FOCUS, ISO = "mode dial to M", "to manual focus", "Set ISO 100 on the camera"
DRIVE = "drive to single frames"
BY_HAND = {
    DIAL: {"autoexposuremode": "Manual", "expprogram": "M"},
    FOCUS: {"focusmode": "Manual"},
    ISO: {"iso": "100"},
    DRIVE: {"capturemode": "Single Shot"},
}
CHECKS = {DIAL: "mode", FOCUS: "focus", ISO: "iso", DRIVE: "drive"}
CANON = {"autoexposuremode": "Manual", "imageformat": "RAW", "drivemode": "Single", "shutterspeed": "0.4"}
NIKON = {"expprogram": "M", "imagequality": "NEF (Raw)", "autoiso": "Off", "shutterspeed2": "10/25"}
NEWER = NIKON | {"imagequality": "NEF+Fine", "f-number": "f/8"}
SONY = {"expprogram": "M", "imagequality": "RAW", "capturemode": "Single Shot", "shutterspeed": "4/10"}


@pytest.mark.parametrize(
    ("name", "advice", "expected"),
    [
        ("canon-eos5dmark3", {DIAL, FOCUS}, CANON),
        ("canon-eos-r5", {FOCUS}, CANON | {"aperture": "8"}),
        ("nikon-d300s", {FOCUS}, NIKON | {"f-number": "f/8"}),
        ("nikon-z6", {DIAL, FOCUS}, NEWER | {"isoauto": "Off"}),
        ("nikon-z6-2", {FOCUS}, NEWER | {"isoauto": "On"}),
        ("nikon-d780", {DIAL, FOCUS}, NEWER | {"isoauto": "On"}),
        ("nikon-d6", {FOCUS, DRIVE}, NEWER | {"imagequality": "Unknown value 000d"}),
        ("fuji-xt4", set(), {"expprogram": "M", "imageformat": "RAW", "capturemode": "Self-timer"}),
        ("sony-a7c", {DIAL}, SONY | {"f-number": "f/8"}),
        ("sony-a7m4", {ISO}, SONY | {"f-number": "f/8"}),
    ],
)
def test_a_body_is_configured_once_the_advice_is_followed(data, tmp_path, name, advice, expected):
    body = body_from_dump(data / "camera-dumps" / f"{name}.txt")
    if name == "canon-eos5dmark3":
        body.settings["autoexposuremode"].stuck = True  # its dump does not say that a dial sets this
    config, api = CameraConfig(pause_s=0, aperture=8), FakeGphoto2(body)
    if advice:
        with pytest.raises(InstrumentError) as refusal:
            TetheredCamera(config, api)
        assert {words for words in BY_HAND if words in str(refusal.value)} == advice
        waivable = re.search(r"camera\.unchecked to \[(.*)\]", str(refusal.value))[1].split(", ")
        assert set(waivable) == {CHECKS[words] for words in advice}
    for words in advice:
        for widget in BY_HAND[words].keys() & body.settings.keys():
            body.settings[widget].value = BY_HAND[words][widget]
    if DIAL in advice:
        for widget in {"shutterspeed", "shutterspeed2", "f-number"} & body.settings.keys():
            body.settings[widget].read_only = False

    with TetheredCamera(config, api) as camera:
        assert camera.capture(0.4, tmp_path / "frame").exposure_s == pytest.approx(0.4)
    expected = expected | {"iso": "100", "focusmode": "Manual"}
    assert {widget: body.value(widget) for widget in expected} == expected
    assert camera.exposures_s[0] <= 1 / 8000
    assert camera.exposures_s[-1] >= 30
    assert body.shots == 1
    is_aperture_hidden = name in ("canon-eos5dmark3", "fuji-xt4")
    assert ["aperture cannot be checked" in text for text in camera.warnings] == [True] * is_aperture_hidden


@pytest.mark.parametrize(
    ("name", "widget", "choice"),
    [("nikon-d780", "isoauto", "Off"), ("nikon-z6-2", "isoauto", "Off"), ("sony-a7m4", "f-number", "f/4")],
)
def test_the_stand_in_refuses_what_the_dumps_range_forbids(data, name, widget, choice):
    api = FakeGphoto2(body := body_from_dump(data / "camera-dumps" / f"{name}.txt"))
    device = api.Camera()
    device.set_port_info(body.port)
    (setting := device.get_single_config(widget)).set_value(choice)
    with pytest.raises(api.GPhoto2Error):
        device.set_single_config(widget, setting)


def test_a_z_6_iii_ends_with_raw_from_any_quality_and_keeps_one_that_works(data, tmp_path):
    path = data / "camera-dumps/nikon-z6-iii.txt"
    for number, label in enumerate(body_from_dump(path).settings["imagequality"].choices):
        body = body_from_dump(path)
        body.settings["expprogram"].value, body.settings["imagequality"].value = "M", label
        body.settings["shutterspeed"].read_only = False
        with TetheredCamera(CameraConfig(pause_s=0), FakeGphoto2(body)) as camera:
            camera.capture(0.625, tmp_path / str(number))
        works = "RAW" in body.true_formats.get(label, "")
        assert body.value("imagequality") == camera.description["imagequality"]
        assert body.value("imagequality") == (label if works else "NEF+Fine")
        assert body.shots == (1 if works or label.startswith("JPEG") else 2)


@pytest.mark.parametrize(
    ("label", "seconds"),
    {"1/8000": 1 / 8000, "10/13": 10 / 13, "300/10": 30, "10.3": 10.3, "0,0400s": 0.04, "30": 30}.items(),
)
def test_shutter_spellings(label, seconds):
    assert parse_shutter_s(label) == pytest.approx(seconds)


def test_what_is_not_a_time_or_is_cut_too_coarsely_is_left_out():
    others = [
        "bulb",
        "auto",
        "Time",
        "x 200",
        "65535/65535",
        "65535/65534",
        "429496.7295s",
        "Unknown value 0083",
    ]
    assert shutter_labels([*others, "0/0", "1/0", "0.0001s", "0.0015s", "1.0000s"]) == {1: "1.0000s"}


def test_aperture_spellings():
    assert [parse_aperture(label) for label in ("f/3,5", "2.8", "f/0", "implicit auto")] == [
        3.5,
        2.8,
        None,
        None,
    ]
