"""Scales and conditions come from the words that are about them, and are checked against the values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.formats.measurements import read_measurements
from rig.spectra import colour_science, estimate_for_d50, reflectance_to_lab, tristimulus_weights
from tests.rig.formats.measurements import samples as s
from tests.rig.formats.measurements.samples import cgats, join

D50, D65 = np.array([0.96422, 1, 0.82521]), np.array([0.95047, 1, 1.08883])
HEADER = ["Name", "L*", "a*", "b*"]


def down(headings, values, title=""):
    return title + join([["Wavelength", *headings], *([nm, *values] for nm in s.NM)])


@pytest.mark.parametrize(
    ("text", "first", "warning"),
    [
        (down(["Paper", "Cyan 50%"], [0.9, 0.3]), 0.9, ""),
        (down(["K 10 %", "K 50 %"], [0.9, 0.3]), 0.9, ""),
        (down(["Reflectance"], [0.9], "Temperature 23 C; RH 50 %\nHumid (%),50\n"), 0.9, ""),
        (down(["Tile"], [0.9], "Reflectance of a 99% standard\n"), 0.9, ""),
        (down(["Reflectance (%)"], [0.9]), 0.9, "taken as 0-1"),
        (down(["Reflectance (%)"], [2.5]), 0.025, ""),
        (down(["Black"], [2.5], "Reflectance in %\n"), 0.025, ""),
        (down(["Reflectance"], [2.5]), 0.025, "taken as percent"),
        (down(["Reflectance"], ["0.9%"]), 0.009, "very deep black"),
        (down(["Abs", "Abs"], [1, 2]), 0.1, "absorbance"),
        (down(["Cyan", "Black"], [1, 2], "Y axis: log(1/R)\n"), 0.1, "absorbance"),
        ("Absorbance\n" + join([["Name", *s.NM], ["Cyan", *[1] * 16]]), 0.1, "absorbance"),
        (cgats([f"nm{nm}" for nm in s.NM], [[1] * 16], 'MEAS_TYPE "ABSORBANCE"'), 0.1, "absorbance"),
        (down(["K/S"], [0.25]), 0.5, "K/S"),
        (down(["ABS", "PET"], [0.9, 0.3]), 0.9, ""),
        (down(["Reflectance"], [0.9], "Absorbance of the inks is on sheet 2\n"), 0.9, ""),
        ("Absorbance study\n" + join([[*"Lab", *s.NM], [*s.GREY_LAB[0], *[0.9] * 16]]), 0.9, ""),
        (
            cgats([*"Lab", *map(str, s.NM)], [[*s.GREY_LAB[0], *[0.9] * 16]], 'DESCRIPTOR "absorbance"'),
            0.9,
            "",
        ),
    ],
    ids=range(18),
)
def test_what_spectra_are(read, text, first, warning):
    found = read(text)
    assert_allclose(found.reflectance[0], first)
    warnings = [each for each in found.warnings if "more than one" not in each]
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_carys_pairs_of_columns(read):
    rows = [["skin", "", "sky", ""], ["Wavelength (nm)", "Abs", "Wavelength (nm)", "%R"]]
    rows += [[nm + 0.006, 1, nm - 0.01, 25, ""] for nm in range(800, 199, -10)]
    found = read(join(rows) + "\nskin\nCollection Time: 3/3/2020\nUV-Vis SBW (nm),2.000\n")
    assert found.names == ["skin", "sky"]
    assert_allclose(found.reflectance[:, 0], [0.1, 0.25])


def test_percent_is_not_taken_for_absorbance(read):
    with pytest.raises(InputError, match="absorbance, but its values are near 45"):
        read(down(["Abs"], [45]))


def test_the_mean_of_repeats_is_no_patch(read):
    repeats = np.random.default_rng(0).normal(0.5, 0.02, (len(s.NM), 3)).round(4)
    rows = [[nm, *row, row.mean().round(4)] for nm, row in zip(s.NM, repeats, strict=True)]
    found = read(join([["nm", "left", "middle", "right", "átlag"], *rows]))
    assert found.names == ["left", "middle", "right"]
    assert "column 'átlag' was left out" in found.warnings[0]


def with_column(heading, value):
    return join([[*HEADER, heading], *([*row, value] for row in s.LAB_ROWS)])


@pytest.mark.parametrize(
    "text",
    [
        s.LAB_CSV + "\nMeasured under D65\n",
        s.LAB_CSV + "Illuminant,D65\nObserver,2\n",
        s.LAB_CSV + "Illuminant,D65\nOperator,Ben\n",
        s.LAB_CSV + "# D65, 2 degrees\n",
        s.LAB_CSV + "Lichtart: D65, 45/0, ohne Filter, weiße Unterlage, Mittel aus drei\n",
        join([HEADER, ["", *["(D65/2°)"] * 3], *s.LAB_ROWS]),
        join([HEADER, ["", *["D65"] * 3], *s.LAB_ROWS]),
        with_column("Illum/Obs", "D65/2°"),
        with_column("Illum.", "D65"),
        with_column("Fényforrás", "D65"),
        cgats(s.LAB_FIELDS, s.LAB_ROWS, 'DESCRIPTOR "Our chart (D65)"'),
        cgats(s.LAB_FIELDS, s.LAB_ROWS, "# values for D65"),
        s.LAB_CGATS + 'ILLUMINANT "D65"\n',
    ],
    ids=range(13),
)
def test_d65_wherever_it_is_stated(read, text):
    found = read(text)
    assert_allclose(found.lab, read("Illuminant: D65\n" + s.LAB_CSV).lab)
    assert "adapted to D50" in found.warnings[-1]


@pytest.mark.parametrize(
    "text",
    [
        s.LAB_CSV.replace("B2", "D65"),
        with_column("Filter", "D65"),
        with_column("Row", "A"),
        with_column("Temperature", "10°C"),
        "Printed on a Fuji HD65 at 10 °C\n" + s.LAB_CSV,
        "Instrument: HunterLab UltraScan\n" + s.LAB_CSV,
        "Operator: J. Hunter\n" + s.LAB_CSV.replace("*", ""),
        join(
            [[*HEADER, *HEADER[1:]], ["", *["D65"] * 3, *["D50"] * 3]]
            + [[n, 1, 2, 3, *v] for n, *v in s.LAB_ROWS]
        ),
        join([["Name", *"Lab", *HEADER[1:]]] + [[n, 1, 2, 3, *lab] for n, *lab in s.LAB_ROWS]),
    ],
    ids=range(9),
)
def test_words_that_declare_nothing(read, text):
    found = read(text)
    assert_allclose(found.lab, s.LAB)
    assert not found.warnings


@pytest.mark.parametrize(
    ("title", "warning"), [("D50 or D65", "both D50 and D65"), ("HunterLab ColorFlex", "taken as CIELAB")]
)
def test_what_stays_ambiguous_is_said(read, title, warning):
    found = read(f"{title}\n" + s.LAB_CSV.replace("*", ""))
    assert_allclose(found.lab, s.LAB)
    assert warning in found.warnings[0]


def test_a_faulty_patch_beside_its_illuminant_is_no_note(read):
    text = with_column("Illuminant", "D65")
    with pytest.raises(InputError, match=r"line 3, column 'L.': 'x' is not a number"):
        read(text.replace("81.25", "x"))
    assert "left out: line 5" in read(text + "C3,,,,D65\n").warnings[0]


def test_the_greys_outweigh_a_title(read):
    greys = [0.9, 0.6, 0.36, 0.2]
    for white, warning in ((D50, "numbers show that they are for D50"), (D65, "adapted to D50")):
        found = read("Judged in the D65 booth\n" + join(["XYZ", *np.outer(greys, white)]))
        assert_allclose(found.xyz, np.outer(greys, D50), atol=1e-5)
        assert warning in found.warnings[0]


def test_d65_and_ten_degrees_is_estimated_aloud(read):
    colour, nm = colour_science(), np.arange(380.0, 781, 5)
    spectra = np.array([each[nm] for each in colour.SDS_COLOURCHECKERS["ColorChecker N Ohta"].values()])
    observer = colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"][nm]
    stimulus = observer * colour.SDS_ILLUMINANTS["D65"][nm][:, None]
    lab = colour.XYZ_to_Lab(spectra @ stimulus / stimulus[:, 1].sum(), colour.XYZ_to_xy(stimulus.sum(axis=0)))
    found = read(join([HEADER[1:], ["(D65/10°)"] * 3, *lab]))
    errors = delta_e00(found.lab, reflectance_to_lab(nm, spectra))
    as_two_degrees = delta_e00(read("D65\n" + join([HEADER[1:], *lab])).lab, reflectance_to_lab(nm, spectra))
    assert errors.mean() < min(1.3, 0.6 * as_two_degrees.mean())
    assert "10° observer, and were adapted to D50 and 2°" in found.warnings[0]
    assert_allclose(
        estimate_for_d50(tristimulus_weights(nm, "D65", 10).sum(axis=0), "D65", 10), D50, atol=1e-6
    )


def hunter_rows(white):
    colour = colour_science()
    xyz = 100 * colour.Lab_to_XYZ(s.LAB, colour.XYZ_to_xy(white))
    # HunterLab's table of coefficients for the 2° observer.
    coefficients = (173.51, 58.48) if white is D50 else (172.30, 67.20)
    return xyz, colour.XYZ_to_Hunter_Lab(xyz, 100 * white, coefficients)


@pytest.mark.parametrize(
    "header",
    ["Hunter Lab\nL,a,b", "Color scale:,Hunter L a b\nL,a,b", "Hunter L,Hunter a,Hunter b", "L (Hunter),a,b"],
)
def test_hunter_lab(read, header):
    found = read(f"{header}\n" + join(hunter_rows(D50)[1]))
    assert_allclose(found.lab, s.LAB, atol=0.2)
    assert "Hunter Lab" in found.warnings[0]
    found = read(f"D65/2\n{header}\n" + join(hunter_rows(D65)[1]))
    assert_allclose(found.lab, read("D65/2\n" + s.LAB_CSV).lab, atol=0.1)


def test_y_shows_which_lab_it_is(read):
    xyz, hunter = hunter_rows(D50)
    assert_allclose(read(join(["XYZLab", *np.hstack([xyz, hunter])])).lab, s.LAB, atol=0.2)
    assert_allclose(read("Hunter Lab\n" + join(["XYZLab", *np.hstack([xyz, s.LAB])])).lab, s.LAB)


def test_the_real_tables(data):
    def lab(name):
        return read_measurements(data / "faults/spectra" / name).lab

    for name in ("m_tint_clean.csv", "m_tint50.csv", "m_humidity.csv", "m_pct_cells_heading.xlsx"):
        assert lab(name)[0, 0] == pytest.approx(96.5, abs=0.05)
    for name in ("m_cary_abs.csv", "m_hunter.csv"):
        assert lab(name)[0, 0] == pytest.approx(38.4, abs=0.05)
    assert_allclose(lab("m_cgats_descr_d65.txt"), lab("m_csv_title_d65.csv"))
    truth = read_measurements(data / "measurement-files/CC_Avg30_spectrum_CGATS.txt").lab
    truth = truth.reshape(6, 4, 3).swapaxes(0, 1).reshape(24, 3)  # that file runs down the chart's columns
    for name in ("m_units_row_d65.csv", "m_col_illum.csv"):
        assert delta_e00(lab(name), truth).mean() < 1.5
    assert lab("SpyderChecker24.cie")[0, 2] == pytest.approx(0.6, abs=0.05)
