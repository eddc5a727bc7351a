import locale
import sys

import pytest

from rig.camera.camera_protocol import CameraConfig
from rig.camera.driver import TetheredCamera
from rig.errors import InputError, InstrumentError
from rig.simulator.standins.gphoto import Body, FakeGphoto2, Setting, high_efficiency_nef
from tests.rig.camera.bodies import NEWER_NIKON, small_dng


@pytest.fixture
def body():
    return Body(small_dng)


def connect(*bodies, **keys):
    return TetheredCamera(CameraConfig(pause_s=0, **keys), FakeGphoto2(*bodies))


def test_a_frame_is_stored_whole_and_then_cleared_from_the_camera(body, tmp_path):
    with connect(body) as camera:
        shot = camera.capture(0.017, tmp_path / "01")
    assert shot.exposure_s == pytest.approx(1 / 60, rel=1e-4)
    assert shot.path == tmp_path / "01.dng"
    assert shot.path.read_bytes() == small_dng(1 / 60)
    assert (body.value("imageformat"), body.value("iso"), body.files) == ("RAW", "100", {})
    assert camera.warnings == []


def test_raw_is_chosen_by_content_whichever_comes_first(body, tmp_path):
    body.settings["imageformat"] = Setting("RAW + Large Fine JPEG", ["RAW + Large Fine JPEG"])
    camera = connect(body)
    for name in "ab":
        assert camera.capture(0.5, tmp_path / name).path.read_bytes() == small_dng(0.5)
        assert body.files == {}
    assert body.shots == 2


def test_a_body_switched_to_jpeg_is_explained(body, tmp_path):
    camera = connect(body)
    body.settings["imageformat"].value = "Large Fine JPEG"
    with pytest.raises(InstrumentError, match="sent no RAW file"):
        camera.capture(1, tmp_path / "a")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("keep_on_card", [False, True])
def test_an_earlier_shot_is_never_taken_for_this_one(body, tmp_path, keep_on_card):
    camera = connect(body, keep_on_card=keep_on_card)
    body.announce(body.press_shutter())
    assert camera.capture(2, tmp_path / "a").exposure_s == 2
    assert len(body.files) == (2 if keep_on_card else 0)


@pytest.mark.parametrize("shoots_while_busy", [False, True])
def test_a_busy_camera_takes_one_picture(body, tmp_path, shoots_while_busy):
    camera = connect(body)
    body.shoots_while_busy = shoots_while_busy
    for method in ("capture", "set_single_config", "file_get", "file_delete"):
        body.faults[method].extend([-110, -110])
    assert camera.capture(2, tmp_path / "a").exposure_s == 2
    assert (body.shots, body.files) == (1, {})


@pytest.mark.parametrize(
    ("code", "calls", "advice"),
    [(-110, 4, "manual focus.*mirror"), (-1, 1, "manual focus"), (-3, 1, "Make room"), (-7, 2, "cable")],
)
def test_retries_are_bounded_and_end_in_advice(body, tmp_path, code, calls, advice):
    camera = connect(body)
    body.faults["capture"].extend([code] * 10)
    with pytest.raises(InstrumentError, match=advice):
        camera.capture(1, tmp_path / "a")
    assert len(body.faults["capture"]) == 10 - calls


def test_a_link_that_fails_after_the_download_costs_no_frame(body, tmp_path):
    camera = connect(body)
    body.faults["wait_for_event"].extend([0, -7])
    assert camera.capture(2, tmp_path / "a").path.read_bytes() == small_dng(2)
    assert (body.shots, len(body.faults["wait_for_event"])) == (1, 0)


def test_a_claimed_camera_names_gvfs(body):
    body.faults["init"].append(-53)
    with pytest.raises(InstrumentError, match="gio mount -s gphoto2"):
        connect(body)


def test_a_replugged_camera_is_found_again_and_its_settings_restored(body, tmp_path):
    body.settings["aperture"] = Setting("8", ["4", "8"])
    camera = connect(body, port=body.port)
    body.port = "usb:001,009"
    body.settings["iso"].value, body.settings["aperture"].value = "Auto", "4"
    assert camera.capture(1, tmp_path / "a").exposure_s == 1
    assert (body.value("iso"), body.value("aperture")) == ("100", "8")


def test_another_body_is_not_taken_for_the_first(body, tmp_path):
    camera = connect(body)
    body.port, body.settings["serialnumber"].value = "usb:001,009", "2"
    with pytest.raises(InstrumentError, match="another body"):
        camera.capture(1, tmp_path / "a")


def test_an_unplugged_camera_is_explained(body, tmp_path):
    camera = connect(body)
    body.plugged_in = False
    with pytest.raises(InstrumentError, match=r"unplugged.*cable"):
        camera.capture(1, tmp_path / "a")


def test_a_cut_off_download_is_fetched_again_and_never_deleted(body, tmp_path):
    body.settings["capturetarget"].stuck = True
    camera = connect(body)
    body.cut_downloads = 1
    assert camera.capture(1, tmp_path / "a").path.read_bytes() == small_dng(1)
    body.cut_downloads = 4
    with pytest.raises(InstrumentError, match=r"cut off.*still on the card"):
        camera.capture(1, tmp_path / "b")
    assert (len(body.files), body.shots) == (1, 2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.dng"]


def test_a_frame_lost_from_the_cameras_memory_is_shot_again(body, tmp_path):
    camera = connect(body)
    body.cut_downloads = 1
    assert camera.capture(1, tmp_path / "a").path.read_bytes() == small_dng(1)
    assert body.shots == 2
    body.cut_downloads = 9
    with pytest.raises(InstrumentError, match=r"camera: .*cut off\. Check the cable") as failure:
        camera.capture(1, tmp_path / "b")
    assert "still" not in str(failure.value)
    assert (body.shots, body.files) == (6, {})


@pytest.mark.parametrize("keep_on_card", [False, True])
def test_high_efficiency_is_not_blamed_on_the_cable(tmp_path, keep_on_card):
    body = Body(lambda seconds: high_efficiency_nef())
    with pytest.raises(InstrumentError, match=r"High Efficiency.*lossless") as failure:
        connect(body, keep_on_card=keep_on_card).capture(1, tmp_path / "a")
    assert "cable" not in str(failure.value)
    assert body.shots == 1


@pytest.mark.parametrize(
    ("label", "shots"), [("High Efficiency*", 1), ("Unknown value 0003", 2), ("Lossy", 1)]
)
def test_a_compression_is_changed_only_if_it_cannot_be_decoded(tmp_path, label, shots):
    body = Body(lambda s: small_dng(s) if "Loss" in body.value("rawcompression") else high_efficiency_nef())
    body.settings["rawcompression"] = Setting(label, ["Lossless", label])
    assert connect(body).capture(1, tmp_path / "a").exposure_s == 1
    assert (body.value("rawcompression"), body.shots) == ("Lossy" if label == "Lossy" else "Lossless", shots)


def test_a_file_that_is_damaged_on_the_card_is_not_blamed_on_the_cable(tmp_path):
    camera = connect(Body(lambda seconds: small_dng(seconds)[:900]), keep_on_card=True)
    with pytest.raises(InstrumentError, match="RAW file") as failure:
        camera.capture(1, tmp_path / "a")
    assert "cable" not in str(failure.value)


def nikon(label, true_formats):
    body = Body(small_dng, true_formats=true_formats)
    del body.settings["imageformat"]
    body.settings["imagequality"] = Setting(
        label, ["JPEG Fine", "NEF (Raw)", "NEF+Fine", "Unknown value 0008"]
    )
    return body


@pytest.mark.parametrize(
    ("true_formats", "found"),
    [
        (NEWER_NIKON, "NEF+Fine"),
        ({"NEF+Fine": "JPEG"}, "NEF (Raw)"),
        (NEWER_NIKON | {"NEF+Fine": "JPEG"}, "Unknown value 0008"),
    ],
)
def test_the_label_that_gives_raw_is_found_by_its_file_and_survives_replugging(tmp_path, true_formats, found):
    camera = connect(body := nikon("JPEG Fine", true_formats))
    camera.capture(1, tmp_path / "a")
    shots, body.port, body.settings["imagequality"].value = body.shots, "usb:001,009", "JPEG Fine"
    camera.capture(1, tmp_path / "b")
    assert (body.value("imagequality"), body.shots, camera.warnings) == (found, shots + 1, [])


def test_when_no_label_gives_raw_the_first_is_put_back(tmp_path):
    body = nikon("NEF (Raw)", dict.fromkeys(NEWER_NIKON, "JPEG"))
    with pytest.raises(InstrumentError, match=r"no RAW file under.*camera\.unchecked to \[format\]"):
        connect(body).capture(1, tmp_path / "a")
    assert (body.value("imagequality"), body.shots) == ("NEF (Raw)", 3)
    with pytest.raises(InstrumentError, match="no RAW file"):
        connect(body, unchecked=["format"]).capture(1, tmp_path / "a")
    assert body.shots == 4


@pytest.mark.parametrize("late_by", [1, 2, 30])
def test_a_second_file_that_is_announced_late_never_shifts_the_frames(body, tmp_path, late_by):
    body.settings["imageformat"] = Setting("RAW + Large Fine JPEG", ["RAW + Large Fine JPEG"])
    body.second_file_late_by = late_by
    camera = connect(body)
    for seconds in (1, 2, 4, 8, 15):
        assert camera.capture(seconds, tmp_path / str(seconds)).path.read_bytes() == small_dng(seconds)
    assert body.shots == 5


def test_a_file_that_does_not_decode_is_refused(tmp_path):
    camera = connect(Body(lambda seconds: small_dng(seconds)[:900]))
    with pytest.raises(InstrumentError, match="RAW file"):
        camera.capture(1, tmp_path / "a")
    assert not list(tmp_path.iterdir())


def test_a_frame_that_cannot_be_stored_stays_on_the_card(body, tmp_path):
    body.settings["capturetarget"].stuck = True
    (tmp_path / "a.dng").write_text("earlier")
    with pytest.raises(InputError, match="never overwritten"):
        connect(body).capture(1, tmp_path / "a")
    assert len(body.files) == 1


@pytest.mark.parametrize(("misses_by", "used_s"), [(0, 1 / 5), (1, 1 / 6)])
def test_a_shutter_that_steps_is_waited_for_and_its_time_recorded(body, tmp_path, misses_by, used_s):
    body.steps_slowly, body.misses_by = True, misses_by
    camera = connect(body)
    assert camera.capture(1 / 5, tmp_path / "a").exposure_s == pytest.approx(used_s, rel=1e-4)
    assert len(camera.warnings) == misses_by


def test_a_shutter_that_ends_far_off_takes_no_picture(body, tmp_path):
    body.steps_slowly, body.misses_by = True, 12
    with pytest.raises(InstrumentError, match="stays at '1/8000', not 1/500"):
        connect(body).capture(1 / 500, tmp_path / "a")
    assert body.shots == 0


def test_the_files_own_time_wins(tmp_path):
    camera = connect(Body(lambda seconds: small_dng(seconds / 100)))
    assert camera.capture(10, tmp_path / "a").exposure_s == pytest.approx(0.1)
    assert "the file says 1/10 s" in camera.warnings[0]


def test_cameras_are_chosen_by_port(body):
    other = Body(small_dng, model="Other", port="usb:002,003")
    with pytest.raises(InstrumentError, match="none was found"):
        connect()
    with pytest.raises(InstrumentError, match=r"several.*Other on usb:002,003"):
        connect(body, other)
    with pytest.raises(InstrumentError, match="none on usb:9"):
        connect(body, port="usb:9")
    assert connect(body, other, port=other.port).description["port"] == other.port


def test_unlisted_values_are_answered_with_the_listed_ones(body):
    with pytest.raises(InstrumentError, match=r"camera.iso to one of 100\..*camera.aperture to one of 8\."):
        connect(body, iso=150, aperture=7)


def test_a_check_can_be_waived(body):
    body.settings["focusmode"] = Setting("One Shot", ["One Shot"])
    body.settings["batterylevel"].value = "Low"
    assert "battery is low" in connect(body, unchecked=["focus"]).warnings[0]


@pytest.mark.parametrize(
    ("check", "widget", "value"),
    [
        ("mode", "autoexposuremode", "P"),
        ("format", "imageformat", "sRAW"),
        ("format", "rawcompression", "High Efficiency"),
        ("iso", "iso", "Auto"),
        ("iso", "autoiso", "On"),
        ("focus", "focusmode", "One Shot"),
        ("drive", "drivemode", "Self-timer"),
        ("drive", "aeb", "+/- 1"),
        ("mirror", "mirrorlock", "1"),
    ],
)
def test_each_refusal_that_can_be_waived_says_how(body, check, widget, value):
    body.settings[widget] = Setting(value, [value, "Single"], stuck=True)
    with pytest.raises(InstrumentError, match=rf"camera\.unchecked to \[{check}\]"):
        connect(body)
    connect(body, unchecked=[check])


def test_a_refusal_that_cannot_be_waived_does_not_offer_it(body):
    with pytest.raises(InstrumentError, match="aperture") as refusal:
        connect(body, aperture=7)
    assert "unchecked" not in str(refusal.value)


def test_the_library_runs_in_the_c_locale(body):
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        other = locale.setlocale(locale.LC_NUMERIC, "C.UTF-8")
    except locale.Error:
        pytest.skip("no second locale is installed")
    with connect(body):
        assert locale.setlocale(locale.LC_NUMERIC) == "C"
    assert locale.setlocale(locale.LC_NUMERIC) == other
    locale.setlocale(locale.LC_NUMERIC, before)


def test_without_gphoto2_the_card_is_advised(monkeypatch):
    monkeypatch.setitem(sys.modules, "gphoto2", None)
    with pytest.raises(InstrumentError, match="--from-card"):
        TetheredCamera(CameraConfig())
