"""Whatever a reader is given, it returns a value or raises our own error."""

import io
from contextlib import suppress
from functools import partial

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.capture.plan import Rig
from rig.errors import InputError
from rig.formats.config import load_config
from rig.formats.measurements import read_measurements
from rig.formats.tables import read_table
from tests.rig.formats.measurements import samples

RIG = """\
radiometer:
  model: pr-655
  port: "/dev/ttyUSB0"  # by the lamp
feeder: &feed [feed, '--now']
stage: *feed
lamp_tolerance: 0,02
simulator: {rows: 1200, seed: 3}
"""
JCAMP = """\
##TITLE=grey
##JCAMP-DX=4.24
##XUNITS=NANOMETERS
##YUNITS=REFLECTANCE
##YFACTOR=0.001
##FIRSTX=400
##LASTX=700
##NPOINTS=16
##XYDATA=(X++(Y..Y))
400E00J0U%Vk
560E28 530+531E32T%U
##END=
"""
COUNTS = "Wave;Sample;Dark;Reference\n[nm];[counts];[counts];[counts]\n" + "".join(
    f"{nm};{5000 + nm};900;20000\n" for nm in range(390, 712, 2)
)
SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#,;.:-*&<>[]{}%!?|\xff\xb0"),
    *(
        b"0",
        b"1e308",
        b"1e999",
        b"-1",
        b"nan",
        b"380",
        b"L",
        b"R,G,B",
        b"X\tY\tZ",
        b"nm",
        b"D65/10",
        b"<<",
        b"~",
    ),
    *(b"\nEND_DATA\n", b"\nBEGIN_DATA\n", b"SPECTRAL_NM", b"sep=;\n", b"\xc2\xb2", b"\xff\xfe", b"null"),
]


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (samples.LAB_FIELDS, *samples.LAB_ROWS):
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def measurements(path):
    found = read_measurements(path)
    arrays = [array for array in (found.lab, found.xyz, found.rgb, found.reflectance) if array is not None]
    assert arrays
    assert all(len(array) == len(found) > 0 and np.isfinite(array).all() for array in arrays)


def table(path):
    found = read_table(path)
    assert {len(row) for row in found.rows} == {len(found.header)}
    assert np.isfinite(found.numbers(len(found.header) - 1)).all()


config = partial(load_config, model=Rig)
GOOD_FILES = {
    **{
        name: (measurements, getattr(samples, name).encode())
        for name in ("LAB_CGATS", "GREY_CGATS", "GREY_CXF", "LAB_CSV", "DOWN_CSV", "ACROSS_CSV")
    },
    "jcamp": (measurements, JCAMP.encode()),
    "counts": (measurements, COUNTS.encode()),
    "workbook": (measurements, workbook()),
    "table": (table, samples.LAB_CSV.encode()),
    "config": (config, RIG.encode()),
}


def survives(reader, data, folder):
    (folder / "any").write_bytes(data)
    with suppress(InputError):
        reader(folder / "any")


@pytest.mark.parametrize("reader", [measurements, table, config], ids=["measurements", "table", "config"])
@settings(max_examples=150)
@given(data=st.binary() | st.lists(st.sampled_from(SCRAPS)).map(b"".join))
def test_any_bytes(tmp_path_factory, reader, data):
    survives(reader, data, tmp_path_factory.getbasetemp())


def mutate(data, random):
    for _ in range(random.integers(1, 5)):
        start = random.integers(len(data) + 1)
        stop = start + random.choice([0, 0, 1, 1, 3, 10, 60, len(data)])
        source = random.integers(len(data) + 1)
        scraps = [b"", data[source : source + 40], *(SCRAPS[n] for n in random.integers(len(SCRAPS), size=3))]
        data = data[:start] + scraps[random.integers(len(scraps))] + data[stop:]
    return data


@pytest.mark.parametrize("name", GOOD_FILES)
def test_damaged_copies_of_good_files(tmp_path, name):
    reader, good = GOOD_FILES[name]
    (tmp_path / "good").write_bytes(good)
    reader(tmp_path / "good")
    random = np.random.default_rng(0)
    for _ in range(300):
        survives(reader, mutate(good, random), tmp_path)
