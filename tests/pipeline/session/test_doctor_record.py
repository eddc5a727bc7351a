import pytest

from rig.recording import read_transcript
from rig.simulator.standins import replay
from tests.pipeline.session.lab import meddle, write_lab


@pytest.mark.parametrize("model", ["pr-670", "cs-2000"])
@pytest.mark.parametrize("fails", [False, True])
def test_doctors_transcript_replays_and_holds_no_serial_number(printrig, tmp_path, monkeypatch, model, fails):
    def open_camera(stand, real):
        stand.body.settings["serialnumber"].value = "6012345"
        stand.body.faults["capture"].extend([0, -3] * fails)
        stand.instrument.damage["M5" if model == "pr-670" else "MEAS,1"].extend(
            [lambda reply: b"-8\r\n" if model == "pr-670" else b"ER84\n"] * fails
        )
        return real(stand)

    meddle(monkeypatch, "open_camera", open_camera)
    rig = write_lab(tmp_path, rig={"radiometer": {"model": model}}).with_name("rig.yaml")
    outcome = printrig("doctor", "--rig", rig, "--record", path := tmp_path / "report.json", "--json")
    assert outcome.status == 3 * fails
    for serial in ("6012345", "0000001"):
        assert serial in str(outcome.json)
        assert serial not in path.read_text()
    dialogues = read_transcript(path)
    assert [dialogue.instrument for dialogue in dialogues] == ["camera", "radiometer"]
    for dialogue in dialogues:
        assert replay(dialogue).outcomes == dialogue.outcomes
        assert any("error" in each for each in dialogue.outcomes) == fails


def test_the_rig_file_is_not_replaced_by_the_transcript(printrig, tmp_path):
    rig = write_lab(tmp_path).with_name("rig.yaml")
    assert "also an input" in printrig("doctor", "--rig", rig, "--record", rig).err
