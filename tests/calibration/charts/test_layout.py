import numpy as np
import pytest

from calibration.charts.layout import grid_names, load_chart, save_layout
from pipeline.targets.charts import training_chart
from rig.colorimetry import delta_e00, xyz_to_lab
from rig.errors import InputError
from rig.formats.measurements.reader import read_measurements
from rig.spectra import colour_science
from tests.real_data import ROOT


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("colorchecker24", "ColorChecker24 - After November 2014"),
        ("colorchecker-sg", "ColorCheckerSG - After November 2014"),
    ],
)
def test_nominal_values_are_the_published_ones(name, table):
    colour = colour_science()
    published = colour.CCS_COLOURCHECKERS[table]
    xyz = colour.xyY_to_XYZ(np.array(list(published.data.values())))
    lab = xyz_to_lab(xyz, colour.xy_to_XYZ(published.illuminant))
    assert load_chart(name).nominal_lab == pytest.approx(lab, abs=0.006)


def test_the_landmarks_of_the_dc_are_where_a_real_chart_has_them(data):
    chart = load_chart("colorchecker-dc")
    by_columns = read_measurements(data / "measurement-files/argyll_ColorCheckerDC.ti2").lab
    real = by_columns.reshape(20, 12, 3).swapaxes(0, 1).reshape(-1, 3)
    known = np.isfinite(chart.guide_lab[:, 0])
    assert known.sum() == 76
    assert delta_e00(real[known], chart.guide_lab[known]).max() < 12
    assert chart.nominal_lab is None


def test_names_of_charts():
    assert load_chart(" Passport").name == "colorchecker24"
    grid = load_chart("3 X 28")
    assert (grid.rows, grid.columns, grid.guide_lab) == (3, 28, None)
    assert grid.names[25:29] == ("Z1", "AA1", "AB1", "A2")
    assert len(set(grid_names(128, 128))) == 128 * 128


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("spyder", "unknown chart"),
        ("0x4", "1 to 128"),
        ("9999x9999", "1 to 128"),
        ("no.yaml", "does not exist"),
    ],
)
def test_bad_names(name, cause):
    with pytest.raises(InputError, match=cause):
        load_chart(name)


def test_a_saved_layout_reads_back(tmp_path):
    chart = training_chart(60, width_px=300).chart
    save_layout(tmp_path / "chart.yaml", chart)
    again = load_chart(tmp_path / "chart.yaml")
    assert (again.name, again.rows, again.columns, again.names) == (
        chart.name,
        chart.rows,
        chart.columns,
        chart.names,
    )
    assert np.array_equal(again.device_rgb, chart.device_rgb)


def test_version_1_opens():
    chart = load_chart(ROOT / "tests/fixtures/chart-layout-v1.yaml")
    assert (chart.rows, chart.columns) == (4, 6)
    assert chart.device_rgb[[18, 23]].tolist() == [[1, 1, 1], [0, 0, 0]]


def test_a_typed_layout_needs_only_its_size(tmp_path):
    (tmp_path / "tiles.yaml").write_text("rows: 2\ncolumns: 3\nglossy: [B2]\n")
    chart = load_chart(tmp_path / "tiles.yaml")
    assert chart.name == "tiles"
    assert np.flatnonzero(chart.glossy).tolist() == [4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("patches: [{name: a}]", "2 patches, but 1 are listed"),
        ("patches: [{name: a}, {name: A}]", "same name"),
        ("patches: [{lab: [50, 0, 0]}, {}]", "every patch or none"),
        ("patches: [{rgb: [0, 0, 0]}, {rgb: [0, 0, 300]}]", "255"),
        ("glossy: [Z9]", "not a patch"),
        ("landmarks: [WKW]", "1 lines of 2"),
        ("version: 2", "Upgrade"),
    ],
)
def test_faulty_layouts(tmp_path, text, cause):
    (tmp_path / "chart.yaml").write_text(f"rows: 1\ncolumns: 2\n{text}\n")
    with pytest.raises(InputError, match=rf"chart\.yaml.*{cause}"):
        load_chart(tmp_path / "chart.yaml")
