import zipfile

import numpy as np
import pytest
import tifffile
from scipy.special import erf

from calibration import load_profile
from pipeline.targets.charts import training_chart
from rig.colorimetry import decode_srgb, delta_e00, encode_srgb, lab_to_srgb, srgb_to_lab
from rig.formats.measurements.patches import Measurements
from rig.formats.measurements.writer import write_cgats
from rig.simulator import white_sheet
from tests.simulated_shots import shoot

CROSSTALK = np.array([[0.7, 0.15, 0.05], [0.15, 0.65, 0.15], [0.02, 0.1, 0.7]])


def scanned(srgb):
    return (decode_srgb(srgb) @ CROSSTALK + 0.005) ** (1 / 1.8)


def write_table(path, seed, count=60, names=None, lab_change=0.0):
    srgb = np.random.default_rng(seed).uniform(0.1, 0.95, (count, 3))
    srgb[:6] = np.linspace(0.95, 0.15, 6)[:, None]
    write_cgats(path, Measurements(names=names, rgb=scanned(srgb), lab=srgb_to_lab(srgb) + lab_change))
    return path


@pytest.fixture
def scanner(printrig, tmp_path):
    table, profile = write_table(tmp_path / "training.txt", 0), tmp_path / "scanner.profile"
    assert (
        printrig("calibrate", "--patches", table, "--gamma", 1.8, "--model", "3x5", "-o", profile).status == 0
    )
    return profile


def test_a_scanner_is_calibrated_from_a_table_and_digitizes_a_scan(printrig, scanner, tmp_path):
    srgb = np.random.default_rng(2).uniform(0.1, 0.95, (40, 60, 3))
    tifffile.imwrite(tmp_path / "scan.tif", np.rint(65535 * scanned(srgb)).astype(np.uint16))
    assert (
        printrig("digitize", tmp_path / "scan.tif", "--profile", scanner, "-o", tmp_path / "lab.tif").status
        == 0
    )
    assert delta_e00(tifffile.imread(tmp_path / "lab.tif"), srgb_to_lab(srgb)).max() < 0.05
    assert (
        "also an input"
        in printrig("digitize", tmp_path / "scan.tif", "--profile", scanner, "-o", tmp_path / "scan.tif").err
    )
    refused = printrig(
        "digitize", tmp_path / "scan.tif", "--profile", scanner, "-o", tmp_path / "x.tif", "--illuminant", "A"
    )
    assert "cannot estimate spectra" in refused.err


def test_a_scanner_is_calibrated_from_a_scan_of_a_chart(printrig, tmp_path):
    printed = training_chart(48, width_px=600)
    tifffile.imwrite(tmp_path / "scan.tif", np.rint(65535 * scanned(printed.srgb)).astype(np.uint16))
    write_cgats(
        tmp_path / "chart.txt",
        Measurements(names=list(printed.chart.names), lab=srgb_to_lab(printed.chart.device_rgb)),
    )
    grid = f"{printed.chart.rows}x{printed.chart.columns}"
    source = (tmp_path / "scan.tif", "--chart", grid, "--reference", tmp_path / "chart.txt")
    summary = printrig("calibrate", *source, "--model", "3x5", "-o", tmp_path / "p", "--json").json
    assert summary["gamma"] == 1.8
    assert summary["delta_e00"]["mean"] < 0.05


def test_patches_are_paired_by_name_and_a_wrong_pairing_is_refused(printrig, tmp_path):
    srgb, order = (
        np.random.default_rng(0).uniform(0.1, 0.95, (40, 3)),
        np.random.default_rng(1).permutation(40),
    )
    names = [f"P{number}" for number in range(40)]
    write_cgats(tmp_path / "rgb.txt", Measurements(names=names, rgb=scanned(srgb)))
    write_cgats(tmp_path / "lab.txt", Measurements(names=names, lab=srgb_to_lab(srgb)).take(order))
    write_cgats(tmp_path / "wrong.txt", Measurements(names=names, lab=srgb_to_lab(srgb)[order]))
    command = ("calibrate", "--patches", tmp_path / "rgb.txt", "--model", "3x5", "-o", tmp_path / "p")
    assert "do not go with the reference" in printrig(*command, "--reference", tmp_path / "wrong.txt").err
    assert "Give the patches' measurements" in printrig(*command).err
    assert not (tmp_path / "p").exists()
    assert printrig(*command, "--reference", tmp_path / "lab.txt", "--json").json["delta_e00"]["max"] < 0.05


def test_a_misread_patch_is_named(printrig, tmp_path):
    change = np.zeros((60, 3))
    change[20] = 14
    table = write_table(tmp_path / "t.txt", 0, names=[f"P{n}" for n in range(60)], lab_change=change)
    assert (
        "misread: 'P20'"
        in printrig("calibrate", "--patches", table, "--model", "3x5", "-o", tmp_path / "p").err
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either a bracket"),
        (["frames"], "needs --chart"),
        (["frames", "--chart", "colorchecker-dc"], "no built-in colours"),
        (["frames", "--chart", "colorchecker24"], "frames: does not exist"),
        (["--patches", "few.txt", "--model", "cubic"], "unknown model"),
        (["--patches", "few.txt", "--model", "spline"], "few.txt: has 8 usable patches"),
        (["--patches", "few.txt", "--gamma", "nan"], "gamma"),
        (["--patches", "few.txt", "--flat", "white"], "--flat is for a picture"),
    ],
)
def test_a_bad_request_says_why(printrig, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "few.txt", 0, 8)
    outcome = printrig("calibrate", *arguments, "-o", "p")
    assert outcome.status == 2
    assert cause in outcome.err


def test_verify_gives_closed_form_errors_and_says_what_it_did_not_measure(printrig, scanner, tmp_path):
    table = write_table(tmp_path / "other.txt", 1, lab_change=np.array([1.7, 0, 0]))
    outcome = printrig("verify", scanner, "--patches", table, "--standard", "Metamorfoze", "--json")
    measures = outcome.json["measures"]
    assert outcome.status == 0
    assert outcome.json["delta_e00"]["max"] == pytest.approx(1.7, abs=0.03)
    assert measures["tone_response"]["max"] == pytest.approx(1.7, abs=0.02)
    assert measures["delta_e00_sl1_mean"]["max"] == pytest.approx(1.7, abs=0.02)
    assert measures["white_balance"]["max"] < 0.05
    assert measures["gain"] == pytest.approx({"min": 1, "max": 1}, abs=0.01)
    assert measures["noise"] is measures["spectral_rmse"] is None
    assert outcome.json["standards"][0]["statement"] == "meets 6 of the 13 listed checks; 7 not measured"
    strict = printrig("verify", scanner, "--patches", table, "--standard", "fadgi")
    assert strict.status == 1
    assert "FAIL (< 1.5)" in strict.out
    assert printrig("verify", scanner, "--patches", table).status == 0


def test_verifying_on_the_training_patches_is_called_out(printrig, scanner, tmp_path):
    assert (
        "60 of these 60 patches trained"
        in printrig("verify", scanner, "--patches", tmp_path / "training.txt").err
    )


def test_verify_measures_noise_evenness_and_resolution_of_a_scanner(printrig, scanner, tmp_path):
    from calibration.charts.layout import load_chart
    from pipeline.targets.charts import colorchecker_chart

    def save(name, srgb):
        tifffile.imwrite(
            tmp_path / name, np.rint(65535 * scanned(srgb)).astype(np.uint16), resolution=(600, 600)
        )
        return tmp_path / name

    lab = srgb_to_lab(colorchecker_chart(width_px=600).srgb.astype(float))
    lab[..., 0] += np.random.default_rng(0).normal(0, 0.6, lab.shape[:2])
    sheet = np.zeros((90, 90, 3))
    sheet[..., 0] = np.linspace(88, 92.5, 90)
    y, x = np.mgrid[:200, :200] - 100
    step = 0.1 + 0.25 * (1 + erf((x * np.cos(0.09) + y * np.sin(0.09)) / np.sqrt(2)))

    captures = (
        "--white",
        save("white.tif", lab_to_srgb(sheet)),
        "--edge",
        save("edge.tif", encode_srgb(np.dstack([step] * 3))),
    )
    result = printrig(
        "verify",
        scanner,
        save("chart.tif", lab_to_srgb(lab)),
        "--chart",
        "colorchecker24",
        *captures,
        "--json",
    ).json
    measures = {name: value and value["max"] for name, value in result["measures"].items()}
    assert len(result["patches"]) == len(load_chart("colorchecker24"))
    assert measures["noise"] == pytest.approx(0.6, rel=0.08)
    assert measures["lightness_range"] == pytest.approx(4.0, rel=0.03)
    assert measures["sfr50_percent"] == pytest.approx(200 * 0.18739, rel=0.02)
    assert (measures["sampling_ppi"], measures["bits"]) == (600, 16)


def test_verify_on_a_bracket_writes_the_report(printrig, shot_lab, camera_profile, tmp_path):
    shot, bench = shot_lab.test, shot_lab.bench()
    bench.place(white_sheet(0.8))
    source = (
        shot.bracket,
        "--chart",
        shot.layout,
        "--reference",
        shot.reference,
        "--white",
        shoot(bench, tmp_path / "w"),
    )
    result = printrig("verify", camera_profile, *source, "--report", tmp_path / "report.html", "--json").json
    assert result["delta_e00"]["mean"] < 0.2
    assert result["measures"]["spectral_rmse"]["max"] < 0.005
    assert result["measures"]["lightness_range"]["max"] < 0.2
    page = (tmp_path / "report.html").read_text()
    assert f"{result['delta_e00']['mean']:.2f} ΔE00" in page
    assert "(simulated)" in page
    assert (page.count('<svg class="chart"'), page.count('<figure class="plot">')) == (2 * 2, 2 * 6)


def test_patch_names_stay_text_in_the_report(printrig, tmp_path):
    table = write_table(tmp_path / "<i>.txt", 0, names=[f"<b>{n}$^</b>" for n in range(60)])
    printrig(
        "calibrate",
        "--patches",
        table,
        "--model",
        "3x3",
        "-o",
        tmp_path / "p",
        "--report",
        tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_export_writes_an_input_profile_that_pillow_opens(printrig, scanner, tmp_path):
    from PIL import ImageCms

    assert printrig("export", scanner, "--icc", tmp_path / "scanner.icc").status == 0
    opened = ImageCms.getOpenProfile(str(tmp_path / "scanner.icc")).profile
    assert (opened.device_class, opened.connection_space) == ("scnr", "Lab ")
    assert opened.profile_description.startswith("scanner (3x5")


def rewrite(profile, name, change):
    with zipfile.ZipFile(profile) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(profile, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("profile.json", lambda text: text.replace(b'"version": 2', b'"version": 3'), "Upgrade printrig"),
        ("profile.json", lambda text: text.replace(b'"gamma": 1.8', b'"gamma": "x"'), "damaged"),
        ("profile.json", lambda text: text.replace(b'"model": "3x5"', b'"model": "x"'), "damaged"),
        ("profile.json", lambda text: text[:99], "not valid JSON"),
        ("table/nodes.npy", lambda content: content[:9999], "damaged"),
        ("table/nodes.npy", lambda content: content.replace(b", 4)", b", 2)", 1), "damaged"),
    ],
)
def test_a_newer_or_damaged_profile_is_refused(printrig, scanner, tmp_path, name, change, cause):
    rewrite(scanner, name, change)
    outcome = printrig("export", scanner, "--icc", tmp_path / "x.icc")
    assert outcome.status == 2
    assert "scanner.profile" in outcome.err
    assert cause in outcome.err


def test_the_whites_luminance_gives_absolute_xyz(camera_profile):
    assert load_profile(camera_profile).to_absolute_xyz(np.full((1, 3), 0.5))[0, 1] == pytest.approx(
        425, rel=0.01
    )
