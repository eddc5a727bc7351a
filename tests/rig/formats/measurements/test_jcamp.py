from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.formats.measurements.asdf import ordinates
from tests.rig.formats.measurements.detector import LAB, Detector, lines, orange

NM = np.arange(380, 781, 5)
STORED = np.round(1e4 * orange(NM)).astype(int).tolist()
FORMS = ("plain", "commas", "packed", "SQZ", "SQZ DUP", "DIF", "DIF DUP")


def letter(value, positive, negative):
    digits = str(abs(value))
    return (negative if value < 0 else positive)[int(digits[0])] + digits[1:]


def encode(values, form):
    if form in ("plain", "commas", "packed"):
        return "".join({"plain": " {}", "commas": ",{}", "packed": "{:+}"}[form].format(v) for v in values)
    words = [letter(value, "@ABCDEFGHI", " abcdefghi") for value in values]
    if "DIF" in form:
        words[1:] = [letter(step, "%JKLMNOPQR", " jklmnopqr") for step in np.diff(values)]
    if "DUP" in form:
        runs = [(word, len(list(run))) for word, run in groupby(words)]
        words = [word + (letter(count, " STUVWXYZs", "") if count > 1 else "") for word, count in runs]
    return "".join(words)


def table(xs, values, form, width=12):
    checks = "DIF" in form
    starts = [*range(0, len(values) - checks, width), *[len(values) - 1] * checks]
    return "".join(f"{xs[at]:g}{encode(values[at : at + width + checks], form)}\n" for at in starts)


def jcamp(form="DIF DUP", xs=NM, values=STORED, x_unit="NANOMETERS", y_unit="REFLECTANCE", factor="1E-4"):
    return (
        "##TITLE= orange\n##JCAMP-DX= 4.24 $$ a remark\n##DATA TYPE= UV/VIS SPECTRUM\n"
        "##$LAMP= halogen,\n 20 W\n"
        f"##XUNITS= {x_unit}\n##YUNITS= {y_unit}\n##XFACTOR= 0.1\n##Y_FACTOR= {factor}\n##FIRSTX= {xs[0]}\n"
        f"##LASTX= {xs[-1]}\n##NPOINTS= {len(xs)}\n##XYDATA= (X++(Y..Y))\n"
        f"{table(10 * xs, values, form)}##END=\n"
    )


def pairs(title, nm, values):
    return (
        f"##TITLE= {title}\n##JCAMP-DX= 5\n##XUNITS= NANOMETERS\n##YUNITS= Transmission (%)\n"
        f"##NPOINTS= {len(nm)}\n##XYPOINTS= (XY..XY)\n{lines(nm, values, separator=', ')}##END=\n"
    )


def compound(*blocks):
    return f"##TITLE= all\n##DATA TYPE= LINK\n##BLOCKS= {len(blocks)}\n{''.join(blocks)}##END= $$ of all\n"


@pytest.mark.parametrize(
    "line",
    ["1 1 2 3 3 2 1 0 -1 -2 -3", "1+1+2+3+3+2+1+0-1-2-3", "1ABCCBA@abc", "1AJJ%jjjjjj", "1AJT%jX"],
)
def test_one_series_in_each_form(line):
    assert ordinates([(1, line)])[0] == [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


def test_e_is_an_exponent_or_a_five():
    assert ordinates([(1, "400 1.5E-02 2.5E+01 3E2")])[0] == [0.015, 25, 300]
    assert ordinates([(1, "400E12E13e4")])[0] == [512, 513, -54]


@given(st.lists(st.integers(-3, 3) | st.integers(-99_999, 99_999), min_size=2), st.sampled_from(FORMS))
def test_any_values_read_back(values, form):
    text = table(np.arange(len(values)), values, form, width=11)
    assert ordinates(list(enumerate(text.splitlines())))[0] == values


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_spectrum(read, form):
    found = read(jcamp(form))
    assert (found.names, found.warnings) == (["orange"], [])
    assert_allclose(found.wavelengths_nm, NM)
    assert_allclose(found.reflectance, [orange(NM)], atol=6e-5)


WAVENUMBERS = np.arange(27_000, 12_000, -100)


@pytest.mark.parametrize(
    "text",
    [
        jcamp(xs=NM[::-1], values=STORED[::-1]),
        jcamp(xs=NM / 1000, x_unit="MICROMETERS"),
        jcamp(xs=WAVENUMBERS, values=(1e4 * orange(1e7 / WAVENUMBERS)).round().astype(int), x_unit="1/CM"),
        jcamp(y_unit="TRANSMITTANCE", factor=".01"),
        jcamp(values=(-1e4 * np.log10(orange(NM))).round().astype(int), y_unit="ABSORBANCE"),
        jcamp().replace("##LASTX= 780", "##DELTAX= 5"),
        pairs("orange", NM, 100 * orange(NM)),
        pairs("orange", NM, 100 * orange(NM)).replace(", ", ",").replace("\n4", "; 4"),
    ],
    ids=range(8),
)
def test_units_and_layouts(read, text):
    assert delta_e00(read(text).lab[0], LAB) < 0.05


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("processed", ["sample", "percent"])
def test_spectrasuite_stores_counts_and_calls_them_percent(read, mark, processed):
    usb = Detector(np.linspace(176.4, 893.7, 3648))
    blocks = {"PROCESSED": getattr(usb, processed), "DARK": usb.dark, "REFERENCE": usb.reference}
    text = compound(*(pairs(f"EXPORTED: {role} SPECTRUM", usb.nm, each) for role, each in blocks.items()))
    found = read(text.replace(".", mark).replace("XY,,XY", "XY..XY"))
    assert (len(found), found.warnings) == (1, [])
    assert delta_e00(found.lab[0], LAB) < 0.1


def test_blocks_are_patches(read):
    found = read(compound(pairs("dark skin", NM, 0 * NM + 10), pairs("white", NM, 0 * NM + 90)))
    assert found.names == ["dark skin", "white"]
    assert_allclose(found.reflectance[:, 0], [0.1, 0.9])


def without_line(text, index):
    return "\n".join(line for number, line in enumerate(text.split("\n")) if number != index)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (without_line(jcamp(), 16), "damaged: line 17 starts at"),
        (without_line(jcamp("SQZ"), 16), "69 points, and NPOINTS says 81"),
        (jcamp("plain")[:-60], "cut short"),
        (jcamp("plain").replace("\n4400", "\n4900"), "line 15 starts at X = 490, not 440"),
        (jcamp().replace("\n##END", "\n7800As99999999999\n##END"), "points, which is the limit"),
        (jcamp("SQZ").replace("\n4400", "\n4400!"), "line 15: '!' is not a JCAMP-DX number"),
        (jcamp(xs=np.arange(400, 4401, 50), x_unit="1/CM"), "2273 to 25000 nm gives no colour"),
        (jcamp(x_unit="HZ"), "no optical spectrum"),
        (jcamp(y_unit="COUNTS"), "light source"),
        (jcamp().replace("XYDATA", "PEAK TABLE"), "only a PEAKTABLE"),
        (compound(pairs("a", NM, NM / 10), pairs("b", NM + 1, NM / 10)), "different wavelengths"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
