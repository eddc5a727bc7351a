"""Exports of array spectrometers, made here in the layouts of their makers' programs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rig.colorimetry import delta_e00
from rig.errors import InputError
from rig.formats.measurements import read_measurements
from tests.rig.formats.measurements.detector import LAB, Detector, lines

OCEAN = """SpectraSuite Data File
++++++++++++++++++++++++++++++++++++
Date: Tue Mar 03 10:00:00 CET 2020
Dark Spectrum Present: Yes
Reference Spectrum Present: Yes
Integration Time (usec): 20000 (USB4X1)
Strobe/Lamp Enabled: Yes (USB4X1)
>>>>>Begin Processed Spectral Data<<<<<
"""
OCEAN_END = ">>>>>End Processed Spectral Data<<<<<\n"
OCEAN_VIEW = """Data from {}_01.txt Node

Integration Time (sec): 1.000000E-1
Electric dark correction enabled: true
XAxis mode: Wavelengths
>>>>>Begin Spectral Data<<<<<
"""
AVANTES = """{}
Integration time [ms]:   6.00
Averaging Nr. [scans]: 20
Data measured with spectrometer [name]: 1234567U1
"""
ASD = (
    "Text conversion of header file C:\\Data\\lamp00001.asd\n" + "-" * 40 + "\n" + "\0" * 157 + "\n"
    "The instrument number was 1234/1\nNew ASD spectrum file: Program version = 6.00 file version = 7.00\n"
    "VNIR integration time : 17\nVNIR channel 1 wavelength = 350 wavelength step = 1\n"
    "There were 25 samples per data value\nxmin = 350 xmax= 2500\nymin= 0 ymax= 1.25\n"
    "SWIR1 gain was 30 offset was 2048\nJoin between VNIR and SWIR1 was 1000 nm\n"
    "VNIR dark signal subtracted\n"
    "200 dark measurements taken Tue Mar 03 10:00:00 2020\nData is compared to a white reference:\n"
    "There was no foreoptic attached\nSpectrum file is raw data\nGPS-Latitude is S0\n\n"
    "Smart Detector\nSerial#\t0\nSignal (A)\t0.000\nDark (A)\t0.000\nTemp (C)\t0.00\nHumid (%)\t0.00\n\n"
    "Wavelength\tlamp00001.asd\n"
)

usb = Detector(np.polyval([-4e-6, 0.216, 176.4], np.arange(3648)))
ava = Detector(np.polyval([-3e-5, 0.6, 174.8], np.arange(1700)), seed=1)
fine = Detector(np.linspace(330, 850, 4096), seed=2)
field = Detector(np.arange(350.0, 2501), seed=3)
counts = lines(ava.nm, ava.sample, ava.dark, ava.reference, ava.percent, separator=";")
plain = lines(usb.nm, usb.percent)
holed = np.where((ava.nm < 350) | (ava.nm > 900), np.inf, ava.percent)

EXPORTS = {
    "SpectraSuite": OCEAN + plain + OCEAN_END,
    "SpectraSuite with commas": OCEAN + plain.replace(".", ",") + OCEAN_END,
    "SpectraSuite in Spanish": OCEAN.replace(
        "Reference Spectrum Present: Yes", "Espectro de referencia presente: Sí"
    )
    + plain,
    "OceanView": OCEAN_VIEW.format("Reflection") + lines(fine.nm, fine.percent),
    "OceanView, absorbance": OCEAN_VIEW.format("Absorbance") + lines(usb.nm, usb.absorbance, digits=5),
    "Jaz": "Jaz Data File\n>>>>>Begin Processed Spectral Data<<<<<\nW\tD\tR\tS\tP\n"
    + lines(ava.nm, ava.dark, ava.reference, ava.sample, ava.percent),
    "AvaSoft 8": AVANTES.format("")
    + "Wave   ;Sample   ;Dark     ;Reference;Reflectance\n[nm]   ;[counts] ;[counts] ;[counts] ;[%]\n\n"
    + counts,
    "AvaSoft 7, padded, with commas": AVANTES.format("lamp 2\0\0\0\0\1\0\0" + "\0" * 600)
    + "Wave   ;Dark     ;Ref      ;Sample   ;Transmittance\n"
    + "[nm]   ;[counts] ;[counts] ;[counts] ;[% transmittance] \n"
    + lines(ava.nm, ava.dark, ava.reference, ava.sample, ava.percent, separator=";").replace(".", ",")
    + "0,00;0,000;0,000;0,000;0,000\n" * 9
    + "\0" * 300,
    "AvaSoft, the result alone": AVANTES.format("\0" * 64)
    + "Wave   ;Transmittance\n[nm]   ;[%]\n"
    + lines(ava.nm, ava.percent, separator=";"),
    "AvaSoft, a smoothed result": AVANTES.format("")
    + "Wave;Sample;Dark;Reference;Reflectance\n[nm];[counts];[counts];[counts];[%]\n"
    + lines(ava.nm, ava.sample, ava.dark, ava.reference, 100 * ava.truth, separator=";"),
    "AvaSoft, counts alone": AVANTES.format("")
    + "Wave;Sample;Dark;Reference\n[nm];[counts];[counts];[counts]\n"
    + lines(ava.nm, ava.sample, ava.dark, ava.reference, separator=";"),
    "AvaSoft, absorbance": AVANTES.format("")
    + "Wave;Sample;Dark;Reference;Absorbance\n[nm];[counts];[counts];[counts];[A.U.]\n"
    + lines(ava.nm, ava.sample, ava.dark, ava.reference, ava.absorbance, separator=";", digits=5),
    "counts in another language": "Hullámhossz;Minta;Sötét;Fehér;Eredmény\n" + counts,
    "counts without a header": counts,
    "CRAIC": "Print 5\nReflectance\nSciMode:IT1=400.00ms:NS1=10:Obj=15X:(3/3/2020 1:00:00 PM)\n"
    + lines(fine.nm, fine.percent),
    "CRAIC, absorbance": "Transmission_5\nAbsorbance\nSciMode:IT1=400.00ms\n"
    + lines(ava.nm, ava.absorbance, digits=5),
    "ASD": ASD + lines(field.nm, field.percent / 100, digits=6, separator="\t "),
    "ASD with commas": ASD + lines(field.nm, field.percent / 100, digits=6).replace(".", ","),
    "radiances beside the result": "Units: W/m^2/sr/nm\nData:\nWvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\n"
    + lines(
        field.nm, field.reference / 1e5, field.reference * field.truth / 1e5, 100 * field.truth, digits=7
    ),
    "a lamp among the settings": "Lamp: halogen\nLamp intensity: 80 %\nnm,Reflectance\n"
    + plain.replace("\t", ","),
    "divided by zero": "nm\t%R\n" + lines(ava.nm, holed).replace("inf", "Infinity", 50).replace("inf", "NaN"),
    "falling, with spaces": "Reflectance\n" + lines(usb.nm[::-1], usb.percent[::-1], separator="   "),
    "pixel numbers": "Pixel,Wavelength,Reflectance\n"
    + "".join(
        f"{n},{nm:.2f},{r:.3f}\n" for n, (nm, r) in enumerate(zip(ava.nm, ava.percent, strict=True), 20)
    ),
    "whole nanometres": "nm,Reflectance\n" + lines(usb.nm.round(), usb.percent, separator=","),
    "a spectrum to a row": "Reflectance\n" + lines(*np.array([usb.nm, usb.percent]).T),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_colour_of_its_sample(read, name):
    found = read(EXPORTS[name].replace("\n", "\r\n"))
    assert len(found) == 1
    assert delta_e00(found.lab[0], LAB) < 0.1
    assert ["absorbance" in text for text in found.warnings] == [True] * ("absorbance" in name)
    assert -0.05 <= found.reflectance.min() <= found.reflectance.max() <= 4


REMARKS = "Run 7\nBench 2\nTuesday\nHalogen lamp at full power\nDark counts subtracted\n"


@pytest.mark.parametrize(
    "title", ["", REMARKS, OCEAN_VIEW.format("Subt2"), "Measured with the halogen lamp\n"]
)
def test_an_export_that_does_not_name_its_quantity(read, title):
    found = read(title + plain)
    assert delta_e00(found.lab[0], LAB) < 0.1
    assert "reflectance was assumed" in found.warnings[0]


def test_every_pixel_counts(read):
    comb = np.where(np.arange(2001) % 4, 40, 20)  # 20 at each whole nanometre, and 35 on average
    found = read(OCEAN + lines(np.linspace(350, 850, 2001), comb))
    assert_allclose(found.wavelengths_nm, np.arange(350, 831))
    assert_allclose(found.reflectance[0, 1:-1], 0.35)


def test_hot_and_dead_pixels_are_mended_aloud(read):
    percent = usb.percent.copy()
    percent[np.searchsorted(usb.nm, [450, 550, 600])] = 6000, -900, np.nan
    found = read(OCEAN + lines(usb.nm, percent))
    assert delta_e00(found.lab[0], LAB) < 0.1
    assert "3 wild or missing values" in found.warnings[0]


def test_a_noisy_black_in_percent(read):
    found = read(OCEAN + lines(ava.nm, np.random.default_rng(0).normal(2, 3, len(ava.nm))))
    assert found.lab[0, 0] == pytest.approx(116 * 0.02 ** (1 / 3) - 16, abs=1)


@pytest.mark.parametrize("peak", [3.4, 6.2])
def test_a_glint_is_read_aloud(read, peak):
    found = read(OCEAN + lines(ava.nm, 20 + (100 * peak - 20) * np.exp(-(((ava.nm - 620) / 25) ** 2))))
    assert found.reflectance.max() == pytest.approx(peak, abs=0.01)
    assert "glint" in found.warnings[0]


def test_a_coarse_scan_loses_only_its_wild_ends(read):
    nm = np.arange(300, 851, 10)
    found = read("nm\tReflectance\n" + lines(nm, np.where((nm == 350) | (nm == 810), 77, 0.5)))
    assert (found.wavelengths_nm[[0, -1]].tolist(), found.warnings) == ([360, 800], [])
    assert_allclose(found.reflectance, 0.5)


def test_a_column_of_ids_is_no_patch(read):
    found = read("".join(f"157, {nm}, 0.25 \n" for nm in range(300, 701)))
    assert found.names == ["157"]
    assert_allclose(found.reflectance, 0.25)
    found = read("".join(f"{n},{nm},0.{n}\n" for n in (157, 158) for nm in range(300, 701)))
    assert (found.names, found.reflectance[:, 0].tolist()) == (["157", "158"], [0.157, 0.158])


def test_patches_named_like_channels_are_patches(read):
    found = read(
        "nm\tSample\tDark\tReference\n" + lines(ava.nm, *np.outer([40, 5, 90], np.ones(len(ava.nm))))
    )
    assert found.names == ["Sample", "Dark", "Reference"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OCEAN.replace("ce Spectrum Present: Yes", "ce Spectrum Present: No") + plain, "no white reference"),
        (OCEAN + lines(usb.nm, usb.sample), "may be a detector's counts"),
        (
            AVANTES.format("") + "Wave;Sample\n[nm];[counts]\n" + plain.replace("\t", ";"),
            "no white reference",
        ),
        (ASD.replace("is compared", "is not compared") + lines(field.nm, field.truth), "no white reference"),
        (OCEAN_VIEW.format("AbsoluteIrradiance") + plain, "light source"),
        (
            "Jaz Absolute Irradiance File\nW\tD\tS\tP\n" + lines(ava.nm, ava.dark, ava.sample, ava.truth),
            "light",
        ),
        ("Spectrum of our lamp\n" + plain, "light source"),
        (OCEAN + plain[:20_000] + "\0" * 4096 + plain[24_096:], "zeros stand in place"),
        (OCEAN + plain[:30_000].rpartition("\n")[0], "must cover 420 to 680"),
        (OCEAN + lines(ava.nm, np.where(abs(ava.nm - 550) < 20, np.nan, 50)), "no usable values near 530"),
        (OCEAN + plain + OCEAN_END + OCEAN + plain, "interrupts"),
        (OCEAN + plain + plain, "more than once"),
        (lines(ava.nm, 100 * ava.truth, separator=",", digits=2).replace(".", ","), "more than once"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("name", "lab"),
    [
        ("OOusb4000.txt", (35.0, -5.0, -9.6)),
        ("avasoft8.txt", (54.5, 56.7, 27.0)),
        ("FReDflowerID_157.csv", (53.0, 17.4, 23.9)),
    ],
)
def test_real_exports(data, name, lab):
    assert_allclose(read_measurements(data / "faults/spectra" / name).lab, [lab], atol=0.1)


def test_a_real_export_far_above_its_white(data):
    path = data / "faults/spectra/CRAIC_export.txt"
    found, (nm, percent) = read_measurements(path), np.loadtxt(path, skiprows=3).T
    assert_allclose(found.reflectance, [np.interp(found.wavelengths_nm, nm, percent / 100)], atol=0.02)
