"""DNGs written here from Adobe's specification, apart from the simulator's writer."""

import io
import os
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile

from rig import InputError
from rig.formats.raw import DamagedRaw, UnsupportedCompression, decode_raw, is_raw, read_raw
from rig.radiance import develop
from rig.simulator.dng import RGGB, X_TRANS
from tests.rig.radiance.scenes import site_colours

ROWS, COLUMNS = 60, 84
LIGHT = np.array([0.02, 0.05, 0.03])
IDENTITY = [(50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Maker"), (272, "s", 0, "One")]


def fractions(code, values, kind="2i"):
    return code, kind, np.size(values), [part for v in np.ravel(values) for part in (round(v * 1000), 1000)]


def whole(code, values):
    return code, "I", np.size(values), np.ravel(values).tolist()


def dng(counts, *tags, tile=RGGB, preview=None, first=IDENTITY, byteorder="<", **options):
    if counts.ndim == 2:
        tags += ((33421, "H", 2, np.shape(tile)), (33422, "B", np.size(tile), np.ravel(tile).tolist()))
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, byteorder=byteorder) as writer:
        if preview is not None:
            picture = np.full((*counts.shape[:2], 3), 128, np.uint8)
            writer.write(picture, subfiletype=1, metadata=None, extratags=first, **preview)
        writer.write(
            counts.astype(np.uint16),
            photometric="cfa" if counts.ndim == 2 else "linear_raw",
            planarconfig=None if counts.ndim == 2 else "contig",
            subfiletype=0,
            metadata=None,
            extratags=[*tags, *(first if preview is None else [])],
            **options,
        )
    return buffer.getvalue()


def developed(tmp_path, content):
    (tmp_path / "frame.dng").write_bytes(content)
    return develop(tmp_path / "frame.dng")


@pytest.mark.parametrize("preview", [{"subifds": 1}, {"subifds": 1, "compression": "jpeg"}, {}])
@pytest.mark.parametrize("shape", [(ROWS, COLUMNS), (ROWS, COLUMNS, 3)])
def test_a_full_size_preview_may_come_first(tmp_path, preview, shape):
    counts = np.random.default_rng(0).integers(60000, size=shape)
    (tmp_path / "frame.tif").write_bytes(dng(counts, preview=preview))
    assert is_raw(tmp_path / "frame.tif")
    assert np.array_equal(np.moveaxis(read_raw(tmp_path / "frame.tif").planes, 0, -1).squeeze(), counts)


def test_a_real_preview_first_file_opens(data):
    assert str(read_raw(data / "faults/raw/preview_full.dng").layout) == "300 × 200 linear RGB"


@pytest.mark.parametrize("matrix", [None, np.eye(3), np.eye(4, 3)])
@pytest.mark.parametrize("preview", [None, {"subifds": 1}])
def test_a_fourth_plane_is_left_out(tmp_path, matrix, preview):
    counts = np.tile([*(LIGHT * 50000), 65535], (ROWS, COLUMNS, 1))
    first = IDENTITY + ([] if matrix is None else [fractions(50721, matrix)])
    content = dng(counts, whole(50717, [50000] * 3 + [65535]), first=first, preview=preview)
    radiance = developed(tmp_path, content)
    assert np.allclose(radiance.rgb, LIGHT)
    assert radiance.warnings == []


def test_four_planes_of_a_cmyg_camera_are_not_taken_for_rgb():
    green_magenta_cyan_yellow = [[-0.48, 0.95, 0.22], [0.47, -0.11, 0.46], [-0.52, 1.0, 0.5], [0.1, 0.7, 0]]
    first = [*IDENTITY, fractions(50721, green_magenta_cyan_yellow)]
    with pytest.raises(InputError, match="four-colour"):
        decode_raw(dng(np.full((ROWS, COLUMNS, 4), 900), first=first), "frame.dng")


@pytest.mark.parametrize("corner", [(0, 0), (1, 0), (0, 3), (5, 7)])
@pytest.mark.parametrize("tile", [RGGB, ((1, 2), (0, 1)), X_TRANS, None], ids=["RGGB", "GBRG", "X", "linear"])
@pytest.mark.parametrize("kind", ["2 × 2", "4 × 4", "2 × 1", "6 × 6", "rows", "columns", "all"])
def test_each_site_loses_its_own_black_level(tmp_path, kind, tile, corner):
    random, planes = np.random.default_rng(1), 1 if tile else 3
    repeat = {"4 × 4": (4, 4), "2 × 1": (2, 1), "6 × 6": (6, 6), "all": (4, 4)}.get(kind, (2, 2))
    pattern = random.integers(480, 540, (*repeat, planes))
    black = np.tile(pattern, (ROWS, COLUMNS, 1))[:ROWS, :COLUMNS]
    tags = [(50713, "H", 2, repeat), whole(50714, pattern), whole(50717, [65535] * planes)]
    tags.append(whole(50829, [*corner, corner[0] + ROWS, corner[1] + COLUMNS]))
    for name, code, shape in (("rows", 50716, (ROWS, 1, 1)), ("columns", 50715, (COLUMNS, 1))):
        if kind in (name, "all"):
            offsets = random.integers(-30, 30, shape)
            black, tags = black + offsets, [*tags, fractions(code, offsets)]
    light = LIGHT[site_colours(tile, ROWS, COLUMNS)][..., None] if tile else LIGHT
    counts = np.pad(black + np.rint(light * 65000), [(corner[0], 2), (corner[1], 2), (0, 0)])
    rgb = developed(tmp_path, dng(counts.squeeze(), *tags, tile=tile)).rgb
    assert np.abs(rgb / LIGHT - 1).max() < 0.002
    assert np.ptp(rgb, axis=(0, 1)).max() < 0.5 / 65000


@pytest.mark.parametrize("byteorder", "<>")
def test_fractions_of_a_count_leave_no_stripes(byteorder):
    offsets = np.random.default_rng(2).uniform(-3, 3, (1500, 1))
    counts = np.floor(300.25 + offsets + np.linspace(0, 1, 200, endpoint=False))
    tags = fractions(50714, [256.25], "2I"), fractions(50716, offsets)
    frame = decode_raw(dng(counts, *tags, byteorder=byteorder), "frame.dng")
    assert frame.planes[0].mean(axis=1) - frame.black.mean() == pytest.approx(44, abs=0.03)


@pytest.mark.parametrize("whites", [(16383, 12000, 9000), (4095, 65535, 30000)])
def test_each_plane_has_its_own_white_level(tmp_path, whites):
    black = np.array([100, 200, 300])
    counts = np.tile(np.rint(black + 10 * LIGHT * (whites - black)), (ROWS, COLUMNS, 1))
    for plane in range(3):
        counts[10 * plane : 10 * plane + 2, :5, plane] = whites[plane]
    radiance = developed(tmp_path, dng(counts, whole(50714, black), whole(50717, whites)))
    assert np.allclose(radiance.rgb[30:], 10 * LIGHT, rtol=0.005)
    assert radiance.clipped.sum() == 30


@pytest.mark.parametrize(
    "tag", [whole(50714, [1, 2, 3]), fractions(50716, np.ones(7)), whole(50714, [70000])]
)
def test_levels_that_cannot_be_right_are_refused(tag):
    with pytest.raises(InputError, match=r"frame\.dng: is damaged: its .*level"):
        decode_raw(dng(np.full((ROWS, COLUMNS), 900), tag), "frame.dng")


def recompressed(content, compression, start=b""):
    buffer = io.BytesIO(content)
    with tifffile.TiffFile(buffer) as tiff:
        page = tiff.pages.first.pages[0]
        page.tags["Compression"].overwrite(compression)
        buffer.seek(page.dataoffsets[0])
        buffer.write(start)
    return buffer.getvalue()


@pytest.mark.parametrize("model", ["NIKON Z 8", "NIKON Z50_2"])
def test_high_efficiency_nef_is_told_from_damage(model):
    first = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, model)]
    content = dng(np.zeros((ROWS, COLUMNS)), preview={"subifds": 1}, first=first)
    with pytest.raises(UnsupportedCompression, match=r"frame\.nef: uses High Efficiency.*lossless") as caught:
        decode_raw(recompressed(content, 34713, b"\xff\x10\xff\x50"), "frame.nef")
    assert caught.value.compression == "High Efficiency"


def test_jpeg_xl_is_named():
    content = dng(np.zeros((ROWS, COLUMNS, 3)), preview={"subifds": 1})
    start = imagecodecs.jpegxl_encode(np.zeros((ROWS, COLUMNS, 3), np.uint16))
    with pytest.raises(UnsupportedCompression, match="uses JPEG XL"):
        decode_raw(recompressed(content, 52546, start), "frame.dng")


def test_libraw_prints_nothing_beside_our_error(capfd):
    with pytest.raises(DamagedRaw):
        decode_raw(dng(np.zeros((300, 400)))[:100_000], "frame.dng")
    os.write(2, b"ours")
    assert capfd.readouterr().err == "ours"


@pytest.mark.skipif(sys.platform != "linux", reason="calls the C library by name")
def test_only_c_is_silenced_and_only_meanwhile():
    program = (
        "import ctypes, os; from rig.formats.c_stderr import c_stderr_silenced as silenced\n"
        "complain = ctypes.CDLL(None).perror\n"
        "with silenced():\n"
        "    with silenced(): complain(b'inner')\n"
        "    complain(b'outer'); os.write(2, b'python ')\n"
        "complain(b'after')"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert result.stderr.startswith(b"python after")


@pytest.mark.parametrize(("lens", "known"), [("Macro 60mm F2.8 ", "Macro 60mm F2.8"), ("----", None)])
def test_the_lens_and_its_focal_length_reach_the_capture(tmp_path, lens, known):
    tags = (42036, "s", 0, lens), fractions(37386, [60], "2I"), whole(50714, [64]), whole(50717, [4000])
    capture = developed(tmp_path, dng(np.full((ROWS, COLUMNS), 900), *tags)).capture
    assert (capture.lens, capture.focal_length_mm) == (known, 60)
    assert capture.full_scale_counts == 4000 - 64
