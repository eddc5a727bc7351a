import json
import re

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from rig.errors import InputError
from rig.formats.measurements import read_measurements
from tests.rig.formats.measurements import samples as s
from tests.rig.formats.measurements.samples import cgats, cxf, cxf_object, join

LCH_ROWS = [[n, light, np.hypot(a, b), np.degrees(np.arctan2(b, a)) % 360] for n, light, a, b in s.LAB_ROWS]
LAB_FORMS = {
    "spaces": s.LAB_CGATS,
    "tabs without quotes": cgats(s.LAB_FIELDS, s.LAB_ROWS),
    "tabs and spaces": s.LAB_CGATS.replace('" ', '"\t').replace("\n", "\t\t\n"),
    "decimal commas": re.sub(r"(\d)\.(\d)", r"\1,\2", s.LAB_CGATS),
    "doubled quotes": s.LAB_CGATS.replace('"', '""'),
    "single quotes": s.LAB_CGATS.replace('"', "'"),
    "lower case": re.sub(r"[A-Z_]{4,}", lambda word: word[0].lower(), s.LAB_CGATS),
    "comments": s.LAB_CGATS.replace("-30.0\n", "-30.0 # redone\n\n# next row\n"),
    "wrapped records": s.LAB_CGATS.replace('" ', '"\n  ').replace("LAB_L ", "LAB_L\n"),
    "format on one line": s.LAB_CGATS.replace("FORMAT\nSAMPLE", "FORMAT SAMPLE").replace("B\nEND", "B END"),
    "saved as CSV": cgats(s.LAB_FIELDS, s.LAB_ROWS, separator=",").replace("\n", ",,\n"),
    "saved with semicolons": cgats(s.LAB_FIELDS, s.LAB_ROWS, separator=";").replace(".", ","),
    "whole lines quoted": re.sub(r'(?m)^".*', lambda m: '"' + m[0].replace('"', '""') + '"', s.LAB_CGATS),
    "spaced field": cgats(["Sample Name", *s.LAB_FIELDS[1:]], s.LAB_ROWS, "NUMBER_OF_FIELDS 4"),
    "second table": cgats(["D_VIS"], [[0.1]]) + s.LAB_CGATS,
    "unnamed by i1Profiler": cgats(
        ["SAMPLE_NAME", "SAMPLE_ID", *s.LAB_FIELDS[1:]], [["-", *r] for r in s.LAB_ROWS]
    ),
    "lamp of the instrument": cgats(s.LAB_FIELDS, s.LAB_ROWS, 'MEASUREMENT_SOURCE "A"\nFILTER "D65"'),
    "prose": cgats(s.LAB_FIELDS, s.LAB_ROWS, "# illuminant and observer are those of ISO 13655"),
    "CGATS LCh": cgats(["SAMPLE_NAME", "LAB_L", "LAB_C", "LAB_H"], LCH_ROWS),
    "CSV": s.LAB_CSV,
    "CSV with a title": "Chart 7, D50/2°\nDate:;14.03.2020\n\n"
    + s.LAB_CSV.replace(",", ";").replace(".", ","),
    "CSV in German": join([["Farbfeld", "L", "A", "B"], ["", "[-]", "[-]", "[-]"], *s.LAB_ROWS], "\t"),
    "CSV shuffled": join([["b", "Patch", "L", "a"], *([b, n, light, a] for n, light, a, b in s.LAB_ROWS)]),
    "CSV with two illuminants": join(
        [["Name", *(f"{c}*({light})" for light in ("D65", "D50") for c in "Lab")]]
        + [[n, 1, 2, 3, *lab] for n, *lab in s.LAB_ROWS]
    ),
    "CxF": cxf([cxf_object(n, s.cxf_lab(lab)) for n, *lab in s.LAB_ROWS], s.cxf_specification()),
    "CxF with two illuminants": cxf(
        [cxf_object(n, s.cxf_lab([1, 2, 3], "D65") + s.cxf_lab(lab)) for n, *lab in s.LAB_ROWS],
        s.cxf_specification() + s.cxf_specification("D65", 10),
    ),
}
PAIRS = [
    [n, *(x for nm, v in zip(s.NM, values, strict=True) for x in (nm, v))] for n, *values in s.PERCENT_ROWS
]
RANGE = "SPECTRAL_START_NM 400\nSPECTRAL_END_NM 700"
SPECTRAL_FORMS = {
    **{
        form: cgats(["SAMPLE_NAME", *(form.format(nm) for nm in s.NM)], s.PERCENT_ROWS)
        for form in ("SPEC_{}", "nm{}", "SPECTRAL_NM_{}", "SPECTRAL_{}", "R_{}", "NM_{}")
    },
    "factors": s.GREY_CGATS,
    "pairs": cgats(["SAMPLE_NAME", *["SPECTRAL_NM", "SPECTRAL_PCT"] * len(s.NM)], PAIRS),
    "bands by keyword": cgats(["SAMPLE_NAME", *(f"SPECTRAL_{n + 1}" for n in range(16))], s.GREY_ROWS, RANGE),
    "zero placeholders": cgats([*s.LAB_FIELDS, *map(str, s.NM)], [[n, 0, 0, 0, *v] for n, *v in s.GREY_ROWS]),
    "across": s.ACROSS_CSV,
    "across with units": join([["", *(f"{nm} nm" for nm in s.NM)], *s.PERCENT_ROWS], ";"),
    "across with blank ends": join(
        [["Name", 360, 380, *s.NM], *([n, "", "---", *v] for n, *v in s.GREY_ROWS)]
    ),
    "down": s.DOWN_CSV,
    "down with a title": "For the camera, measured with lamp A\n" + s.DOWN_CSV,
    "down and falling": join(
        [["nm", *s.NAMES], ["", "%", "%", "%"], *([nm, 90, 18, 3] for nm in s.NM[::-1])]
    ),
    "down with an index": join([["", "lambda", *s.NAMES], *([i, nm, *s.GREYS] for i, nm in enumerate(s.NM))]),
    "down with exponents": join([["x", *s.NAMES], *([f"{nm:e}", *s.GREYS] for nm in s.NM)]),
    "down in pairs": join(
        [[x for n in s.NAMES for x in ("nm", n)], *([x for g in s.GREYS for x in (nm, g)] for nm in s.NM)]
    ),
    "long": join([["patch", "wavelength", "R"], *([n, nm, v[0]] for n, *v in s.GREY_ROWS for nm in s.NM)]),
    "CxF": s.GREY_CXF,
    "rawtoaces": json.dumps(
        {
            "spectral_data": {
                "index": {"main": s.NAMES},
                "data": {"main": dict.fromkeys(s.NM, s.GREYS.tolist())},
            }
        }
    ),
}


@pytest.mark.parametrize("form", LAB_FORMS)
def test_lab(read, form):
    found = read(LAB_FORMS[form])
    assert (found.names, found.warnings) == (s.NAMES, [])
    assert_allclose(found.lab, s.LAB, atol=1e-9)


@pytest.mark.parametrize("form", SPECTRAL_FORMS)
def test_spectra(read, form):
    found = read(SPECTRAL_FORMS[form])
    assert (found.names, found.wavelengths_nm.tolist(), found.warnings) == (s.NAMES, s.NM, [])
    assert_allclose(found.reflectance, np.outer(s.GREYS, np.ones(len(s.NM))))
    assert_allclose(found.lab, s.GREY_LAB, atol=1e-6)


@pytest.mark.parametrize("text", [s.LAB_CSV, cgats(s.LAB_FIELDS, s.LAB_ROWS, separator=",")])
def test_workbooks(tmp_path, text):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Readings")
    for line in text.splitlines():
        sheet.append([float(cell) if re.fullmatch(r"[-\d.]+", cell) else cell for cell in line.split(",")])
    book.save(tmp_path / "chart.xlsx")
    assert_allclose(read_measurements(tmp_path / "chart.xlsx").lab, s.LAB)


def test_numpys_commented_header(tmp_path):
    np.savetxt(tmp_path / "saved.txt", s.GREY_LAB, header="L a b")
    assert_allclose(read_measurements(tmp_path / "saved.txt").lab, s.GREY_LAB)


def test_the_b_of_lab_and_of_rgb(read):
    for header in ("R,G,B,L,A,B", "r,g,b,l,a,b", "Red,Green,Blue,CIE L*,CIE a*,CIE b*"):
        found = read(f"{header}\n255,51,0,50,1,-2\n")
        assert (found.rgb.tolist(), found.lab.tolist()) == ([[1, 0.2, 0]], [[50, 1, -2]])


def test_patch_numbers_are_not_wavelengths(read):
    assert len(read(join([["nm", *range(1, 801)], *([nm, *[0.5] * 800] for nm in s.NM)]))) == 800
    assert len(read(join([["ID", *"Lab"], *([n, 50, 0, 0] for n in range(401, 701))]))) == 300


def test_argylls_rounded_wavelengths(read):
    exact = np.linspace(380, 730, 106)
    header = 'MEAS_TYPE "REFLECTIVE"\nSPECTRAL_START_NM "380.0"\nSPECTRAL_END_NM "730.0"\nSPECTRAL_NORM "100"'
    found = read(cgats([f"SPEC_{nm:.0f}" for nm in exact], [[2.5] * 106], header, "SPECT"))
    assert_allclose(found.wavelengths_nm, exact, atol=1e-3)
    assert_allclose(found.reflectance, 0.025)


def test_i1profiler_keeps_device_values_and_conditions_in_separate_objects(read):
    def place(column):
        return f'<TagCollection><Tag Name="Column" Value="{column}"/></TagCollection>'

    targets = [
        cxf_object(f"Target{n + 1}", f"<ColorRGB><R>{r}</R><G>0</G><B>0</B></ColorRGB>{place(n)}", "Target")
        for n, r in ((1, 51), (0, 255))
    ]
    readings = [
        cxf_object(f"{m}_Measurement{n + 1}", s.cxf_spectrum(grey * gain) + place(n), f"{m}_Measurement")
        for m, gain in (("M0", 0.5), ("M1", 1))
        for n, grey in enumerate((0.9, 0.2))
    ]
    found = read(cxf(targets + readings, s.cxf_specification()))
    assert (found.names, found.rgb[:, 0].tolist()) == (["1", "2"], [1, 0.2])
    assert found.reflectance[:, 0].tolist() == [0.9, 0.2]
    assert "M1 was used" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (s.LAB_CGATS.replace("SETS 3", "SETS 4"), "NUMBER_OF_SETS says 4"),
        (s.LAB_CGATS.replace("END_DATA\n", ""), "no END_DATA"),
        (s.LAB_CGATS * 2, "only the first"),
        (s.LAB_CSV.replace("B2", "a01"), "more than one patch is named 'A1'"),
        (s.LAB_CSV + "C3,,,\n", "left out: line 5"),
        (s.LAB_CSV + "Mean,50,5,10\n", "line 5 was left out"),
        (join(s.LAB_ROWS), "no header"),
        (s.ACROSS_CSV.replace("560", "56O"), "gap of 40 nm after 540"),
        (s.ACROSS_CSV.replace("400", "40O"), "cover only 420 to 700"),
    ],
)
def test_doubts_are_voiced(read, text, warning):
    found = read(text)
    assert len(found) == 3
    assert [w for w in found.warnings if warning in w and w.startswith("chart.txt: ")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (s.LAB_CGATS[: s.LAB_CGATS.index('"B2')], "cut short"),
        (s.LAB_CGATS.replace(" 60.5", ""), "line 9 has 3 values for 4 fields"),
        (cgats(s.LAB_FIELDS, [["neutral 8", 81, -0.6]]), "3 values for 4 fields"),
        (cgats(s.LAB_FIELDS, [[1, 50], [2, 60]]), "fewer values"),
        (s.LAB_CGATS.replace("60.5", "6O.5"), "line 9, column 'LAB_B': '6O.5' is not a number"),
        (cgats(["SAMPLE_ID", "D_VIS"], [[1, 0.1]]), "no spectra, Lab, XYZ or device RGB"),
        (cgats(s.LAB_FIELDS, s.LAB_ROWS, 'DEVICE_CLASS "DISPLAY"', "CTI3"), "display"),
        (s.GREY_CGATS.replace("\n", '\nMEAS_TYPE "EMISSION"\n', 1), "light source"),
        (join([["nm", "Irradiance"], *([nm, 0.5] for nm in s.NM)]), "light source"),
        (join([["nm", *"RGB"], *([nm, *s.GREYS] for nm in s.NM)]), "sensitivities"),
        (s.DOWN_CSV.replace("700", "7OO"), "line 17"),
        (s.DOWN_CSV.replace("560", "56O"), "line 10"),
        (s.DOWN_CSV.replace("560", "540"), "540 nm more than once"),
        (s.DOWN_CSV[: s.DOWN_CSV.index("620")], "must cover 420 to 680"),
        ("50,20,30\n60,10,5\n", "could be Lab, XYZ or RGB"),
        ("L,a,b,L,a,b\n50,1,2,51,1,2\n", "twice"),
        ("paper,grade\nA,3\n", "has no measurements"),
        (s.GREY_CXF[:-30], "not valid XML"),
        (s.GREY_CXF.replace(' Increment="20"', ""), "Increment .* is missing"),
        ("<CXF><SampleSet/></CXF>", "version 1 or 2"),
        ("<svg></svg>", "not CxF"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><CxF>&b;</CxF>', "entities"),
        ("<a>" * 100 + "</a>" * 100, "nesting, which is the limit"),
        (
            join([["nm", "a", "b"], *([400 + n / 40, 0.5, 0.4] for n in range(12_000))]),
            "wavelengths, and the limit",
        ),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=rf"chart\.txt: .*{cause}"):
        read(text)
