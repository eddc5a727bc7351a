"""Good work with a chart prints no warning."""

import numpy as np

from calibration.charts import arrange_reference, load_chart, locate_chart
from pipeline.targets.charts import training_chart
from rig.colorimetry import decode_srgb
from rig.formats.measurements import read_measurements


def test_a_charts_own_file_is_not_clipped(printrig, tmp_path):
    printrig("target", "chart", "--patches", 48, "--dpi", 72, "-o", tmp_path / "chart.png")
    found = printrig("chart", tmp_path / "chart.png", "--chart", tmp_path / "chart.yaml", "--json").json
    assert found["warnings"] == []


def test_patches_that_the_layout_calls_glossy_are_left_out_in_silence():
    printed = training_chart(48, width_px=600)
    printed.chart.glossy[5] = True
    find = locate_chart(decode_srgb(printed.srgb), printed.chart, corners=printed.corners)
    assert np.flatnonzero(~find.usable).tolist() == [5]
    assert find.warnings == []


def test_a_passports_other_page_is_no_cause_for_a_warning(data):
    reference = read_measurements(data / "measurement-files/argyll_ColorCheckerPassport.cie")
    assert len(reference) > 24
    assert arrange_reference(load_chart("passport"), reference).warnings == []
