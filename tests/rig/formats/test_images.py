import json
import struct
import sys
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from rig.errors import InputError
from rig.formats import icc
from rig.formats.images import read_image, write_image
from rig.formats.picture import Picture

RGB = np.random.default_rng(0).integers(0, 256, (12, 20, 3), dtype=np.uint8)
# From CSS Color Module Level 4: sRGB's red, and Display P3's, in Lab under D50.
SRGB_RED, P3_RED = (54.29, 80.80, 69.89), (56.21, 94.46, 98.89)


def solid(*values, dtype=np.uint8):
    return np.full((16, 16, len(values)), values, dtype)


@pytest.fixture
def tiff(tmp_path):
    def write(samples, **options):
        tifffile.imwrite(tmp_path / "a.tif", samples, metadata=None, **options)
        return tmp_path / "a.tif"

    return write


def test_an_untagged_file_is_srgb_and_says_so(tiff):
    picture = read_image(tiff(solid(255, 0, 0)))
    assert picture.lab[0, 0] == pytest.approx(SRGB_RED, abs=0.03)
    assert not picture.tagged
    assert "taken as sRGB" in picture.warnings[0]


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp", "a.bmp"])
def test_an_untagged_everyday_picture_is_srgb_without_a_word(tmp_path, name):
    Image.fromarray(solid(128, 128, 128)).save(tmp_path / name)
    picture = read_image(tmp_path / name)
    assert (picture.lab[0, 0, 0], picture.warnings) == (pytest.approx(53.6, abs=0.5), [])


def test_an_untagged_png_of_16_bits_may_be_linear_and_is_warned_of(tmp_path):
    Image.fromarray(np.full((8, 8), 9000, np.uint16)).save(tmp_path / "a.png")
    assert "taken as sRGB" in read_image(tmp_path / "a.png").warnings[0]


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (RGB, {"compression": "lzw", "predictor": True}),
        (RGB * np.uint16(257), {"byteorder": ">"}),
        (RGB * np.uint16(257), {"bigtiff": True, "tile": (16, 16)}),
        (RGB * np.uint32(0x01010101), {}),
        (RGB / 255, {}),
        (np.moveaxis(RGB, 2, 0), {"planarconfig": "separate"}),
        (np.dstack([RGB, RGB[..., :1]]), {"extrasamples": ["unspecified"]}),
    ],
)
def test_every_depth_and_layout_gives_the_same_colours(tiff, samples, options):
    picture = read_image(tiff(samples, photometric="rgb", **options))
    np.testing.assert_allclose(picture.rgb, RGB, atol=1e-4)
    np.testing.assert_allclose(picture.lab, Picture.from_srgb(RGB).lab, atol=1e-3)
    np.testing.assert_allclose(picture.device_rgb, RGB / 255, atol=1e-6)


@pytest.mark.parametrize("kind", ["png", "bmp", "tiff"])
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_modes_agree_with_pillow_whatever_the_suffix(tmp_path, kind, mode):
    image = Image.fromarray(RGB).convert(mode)
    image.save(tmp_path / "misnamed.jpg", kind)
    np.testing.assert_allclose(read_image(tmp_path / "misnamed.jpg").rgb, image.convert("RGB"), atol=1)


def test_white_is_zero_and_twelve_bits(tiff):
    assert read_image(tiff(solid(55)[..., 0], photometric="miniswhite")).luma[0, 0] == 200
    twelve = tiff(solid(4095, dtype=np.uint16)[..., 0], bitspersample=12)
    assert read_image(twelve).lightness[0, 0] == pytest.approx(100)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("channels", [1, 3])
def test_sixteen_bits_and_the_resolution_survive_writing(tmp_path, suffix, channels):
    deep = np.random.default_rng(1).integers(0, 65536, (5, 7, channels), dtype=np.uint16)
    write_image(tmp_path / f"a{suffix}", deep, dpi=360, bits=16)
    picture = read_image(tmp_path / f"a{suffix}")
    assert (picture.device == deep).all()
    assert picture.dpi == pytest.approx(360, abs=0.02)
    assert picture.tagged
    assert picture.warnings == []


def test_the_writer_refuses_what_it_cannot_write(tmp_path):
    with pytest.raises(InputError, match=r"\.png or \.tif"):
        write_image(tmp_path / "a.jpg", RGB)
    with pytest.raises(InputError, match="NaN"):
        write_image(tmp_path / "a.png", RGB * np.nan)
    assert list(tmp_path.iterdir()) == []


def test_a_profile_is_applied_at_full_depth(tiff):
    ramp = np.arange(30000, 30100, dtype=np.uint16).reshape(1, -1, 1).repeat(3, axis=2)
    picture = read_image(tiff(ramp, photometric="rgb", iccprofile=icc.builtin_profile("adobergb")))
    expected = 116 * (ramp[0, :, 0] / 65535) ** (563 / 256 / 3) - 16
    np.testing.assert_allclose(picture.lightness[0], expected, atol=0.005)
    assert (np.diff(picture.lightness[0]) > 0).all()


def test_display_p3(tmp_path):
    Image.fromarray(solid(255, 0, 0)).save(
        tmp_path / "a.png", icc_profile=icc.rgb_profile(icc.P3_PRIMARIES_XY)
    )
    picture = read_image(tmp_path / "a.png")
    assert picture.lab[0, 0] == pytest.approx(P3_RED, abs=0.1)
    assert picture.device_rgb[0, 0].tolist() == [1, 0, 0]


def test_a_file_tagged_srgb_keeps_its_own_numbers(tiff):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert (read_image(tiff(RGB, iccprofile=profile)).rgb == RGB).all()


def test_linear_grey_by_profile_and_by_png_gamma(tiff, tmp_path):
    grey = solid(46)[..., 0]
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    Image.fromarray(grey).save(tmp_path / "a.png", pnginfo=chunks)
    for path in (tmp_path / "a.png", tiff(grey, iccprofile=imagecodecs.cms_profile("gray", gamma=1.0))):
        assert read_image(path).lab[0, 0] == pytest.approx((116 * (46 / 255) ** (1 / 3) - 16, 0, 0), abs=0.02)


def test_a_camera_jpeg_names_adobe_rgb_in_exif_and_has_no_true_resolution(tmp_path):
    exif = Image.Exif()
    exif[0x8769] = {0xA001: 0xFFFF, 0x920A: 50.0, 0xA005: {1: "R03"}}
    Image.fromarray(solid(0, 255, 0)).save(tmp_path / "a.jpg", exif=exif, dpi=(300, 300), quality=100)
    picture = read_image(tmp_path / "a.jpg")
    assert picture.lab[0, 0, 1] < -120
    assert picture.dpi is None


def cmyk_profile():
    """A version 2 printer profile in which each ink takes a fifth off L*."""
    inks = np.indices((2, 2, 2, 2)).sum(axis=0).ravel()
    table = np.c_[(1 - 0.2 * inks) * 0xFF00, np.full((16, 2), 0x8000)].round().astype(">u2").tobytes()
    line, identity = b"\0\0\xff\xff", (np.eye(3) * 65536).astype(">i4").tobytes()
    lut = b"mft2\0\0\0\0\4\3\2\0" + identity + b"\0\2\0\2" + line * 4 + table + line * 3
    header = struct.pack(">I4x", 144 + len(lut)) + b"\2\x10\0\0prtrCMYKLab " + bytes(12) + b"acsp"
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(lut)) + lut


def test_cmyk(tiff, tmp_path):
    inks = solid(255, 0, 0, 255)
    Image.frombytes("CMYK", (16, 16), inks.tobytes()).save(tmp_path / "a.jpg", icc_profile=cmyk_profile())
    assert read_image(tmp_path / "a.jpg").lightness[0, 0] == pytest.approx(60, abs=0.5)
    for samples in (inks, inks * np.uint16(257), inks / np.float32(255)):
        path = tiff(samples, photometric="separated", iccprofile=cmyk_profile())
        assert read_image(path).lab[0, 0] == pytest.approx((60, 0, 0), abs=0.05)
    untagged = read_image(tiff(solid(0, 255, 255, 0), photometric="separated"))
    assert untagged.lab[0, 0] == pytest.approx(SRGB_RED, abs=0.03)
    assert "ideal" in untagged.warnings[0]


@pytest.mark.parametrize(
    ("photometric", "samples"),
    [
        ("cielab", solid(153, 256 - 20, 30)),
        ("cielab", solid(39321, 65536 - 20 * 256, 30 * 256, dtype=np.uint16)),
        ("cielab", solid(60, -20, 30, dtype=np.float32)),
        ("icclab", solid(153, 108, 158)),
        ("icclab", solid(39168, 108 * 256, 158 * 256, dtype=np.uint16)),
    ],
)
def test_lab_encodings(tiff, photometric, samples):
    assert read_image(tiff(samples, photometric=photometric)).lab[0, 0] == pytest.approx(
        (60, -20, 30), abs=1e-3
    )


def test_our_lab_tiff_is_not_clipped_and_its_version_is_checked(tiff):
    def ours(version):
        description = json.dumps(
            {"format": "printrig-lab", "version": version, "illuminant": "A", "warnings": ["clipped"]}
        )
        return tiff(solid(130, 0, 0, dtype=np.float32), photometric="cielab", description=description)

    picture = read_image(ours(1))
    assert (picture.lightness[0, 0], picture.metadata["version"]) == (130, 1)
    assert "clipped" in picture.warnings[0]
    assert "illuminant A" in picture.warnings[1]
    with pytest.raises(InputError, match="format version 99"):
        read_image(ours(99))


def test_transparency_lies_on_white(tiff, tmp_path):
    Image.fromarray(solid(100, 0, 200, 51)).save(tmp_path / "a.png")
    (tmp_path / "b.png").write_bytes(imagecodecs.png_encode(solid(100, 0, 200, 51) * np.uint16(257)))
    premultiplied = tiff(solid(20, 0, 40, 51), photometric="rgb", extrasamples=["assocalpha"])
    for path in (tmp_path / "a.png", tmp_path / "b.png", premultiplied):
        assert read_image(path).rgb[0, 0] == pytest.approx((224, 204, 244))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(tiff, tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save(tmp_path / "a.png", exif=exif)
    with Image.open(tmp_path / "a.png") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    for path in (tmp_path / "a.png", tiff(RGB, extratags=[(274, "H", 1, orientation)])):
        np.testing.assert_array_equal(read_image(path).device, upright)


def test_resolution_units(tiff):
    assert read_image(tiff(RGB, resolution=(100, 100), resolutionunit="centimeter")).dpi == pytest.approx(254)
    assert read_image(tiff(RGB)).dpi is None


def test_heic_is_upright_and_in_its_own_colours(tmp_path, monkeypatch):
    pillow_heif = pytest.importorskip("pillow_heif")
    exif = Image.Exif()
    exif[274] = 6
    red = np.full((64, 96, 3), (255, 0, 0), np.uint8)
    heif = pillow_heif.from_bytes("RGB", (96, 64), red.tobytes())
    heif.save(tmp_path / "a.heic", quality=-1, color_primaries=12, exif=exif.tobytes())
    picture = read_image(tmp_path / "a.heic")
    assert picture.shape == (96, 64)
    assert picture.lab[8, 8] == pytest.approx(P3_RED, abs=1.5)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(InputError, match=r"printrig\[heic\]"):
        read_image(tmp_path / "a.heic")


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(np.tile(RGB, (8, 8, 1))).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=rf"a\{suffix}: .*cut short"):
        read_image(path)


@pytest.mark.parametrize("side", [17_000, 90_000])
def test_too_many_pixels_are_refused_from_the_header(tiff, tmp_path, side):
    with tifffile.TiffFile(tiff(RGB), mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(side)
    png = bytearray(imagecodecs.png_encode(RGB))
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    for name in ("a.tif", "a.png"):
        with pytest.raises(InputError, match="limit"):
            read_image(tmp_path / name)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (RGB * np.float32("nan"), {}, "NaN"),
        (RGB.astype(np.float32), {}, "white is 1"),
        (RGB.astype(np.int16), {}, "int16"),
        (RGB, {"iccprofile": b"not a profile" * 20}, "damaged ICC"),
        (RGB, {"iccprofile": icc.builtin_profile("srgb")[:200]}, "damaged ICC"),
        (RGB, {"extratags": [(50706, "B", 4, (1, 4, 0, 0))]}, "RAW file"),
    ],
)
def test_what_cannot_be_interpreted_is_refused_with_its_cause(tiff, samples, options, cause):
    with pytest.raises(InputError, match=cause):
        read_image(tiff(samples, photometric="rgb", **options))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif"])
@given(edits=st.lists(st.tuples(st.integers(0, 300), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_colours_or_our_own_error(tmp_path_factory, suffix, edits):
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    Image.fromarray(RGB).save(path)
    damaged = bytearray(path.read_bytes())
    for position, value in edits:
        damaged[position] = value
    path.write_bytes(damaged)
    try:
        assert np.isfinite(read_image(path).crop(slice(32), slice(32)).lab).all()
    except InputError as error:
        assert error.source == str(path)


@pytest.mark.parametrize(
    "name", ["chart_pair/scan_small.tif", "tiff/lzw-rgba-padded-icc.tif", "tiff/scan-mono-iccgray.tif"]
)
def test_real_profiles_agree_with_pillow(data, name):
    picture = read_image(data / "prints" / name)
    with Image.open(data / "prints" / name) as image:
        flat = Image.fromarray(picture.device.squeeze())
        profile = ImageCms.core.profile_frombytes(image.info["icc_profile"])
    lab = ImageCms.profileToProfile(
        flat, ImageCms.ImageCmsProfile(profile), ImageCms.createProfile("LAB"), 1, outputMode="LAB"
    )
    assert np.abs(np.asarray(lab.getchannel("L")) / 2.55 - picture.lightness).mean() < 0.3


def test_a_real_lab_tiff_with_alpha(data):
    lab = read_image(data / "prints/tiff/lab-a-16.tiff").lab
    assert lab[0, 0] == pytest.approx((100 * 64189 / 65535, -257 / 256, 2401 / 256), abs=1e-3)
