"""Files as other programs and devices really write them."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from rig.errors import InputError
from rig.formats import icc
from rig.formats.images import read_image

RANDOM = np.random.default_rng(0)
RGB = RANDOM.integers(0, 256, (32, 48, 3), dtype=np.uint8)
RED, GREY = np.full((8, 8, 3), (255, 0, 0), np.uint8), np.full((8, 8, 3), 20, np.uint8)
# From CSS Color Module Level 4's matrices: each space's red, in Lab under D50.
SRGB_RED, P3_RED, ADOBE_RED = (54.29, 80.80, 69.89), (56.21, 94.46, 98.89), (62.60, 90.36, 78.16)
ADOBE_CHRM = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
SRGB_CHRM = struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png(samples, *chunks):
    encoded = bytes(imagecodecs.png_encode(samples))
    return encoded[:33] + b"".join(chunks) + encoded[33:]


def iccp(profile):
    return chunk(b"iCCP", b"name\0\0" + zlib.compress(profile))


def gama(gamma):
    return chunk(b"gAMA", struct.pack(">I", round(1e5 / gamma)))


def tiff(samples=RGB, overwrite=None, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, samples, metadata=None, **{"photometric": "rgb"} | options)
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as file:
        for name, (value, dtype) in (overwrite or {}).items():
            file.pages.first.tags[name].overwrite(value, dtype=dtype)
    return buffer.getvalue()


def saved(kind, samples=RGB, tags=None, **options):
    if tags is not None:
        exif = Image.Exif()
        exif.update(tags)
        options["exif"] = exif.tobytes()
    Image.fromarray(samples).save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def from_bytes(content, **options):
        (tmp_path / "a.img").write_bytes(content)
        return read_image(tmp_path / "a.img", **options)

    return from_bytes


def with_next_page_at(offset):
    content = bytearray(tiff())
    struct.pack_into("<I", content, 10 + 12 * content[8], offset)
    return bytes(content)


SOUND = {
    "long XMP": lambda: png(
        RGB, chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(bytes(2**22)))
    ),
    "long remark": lambda: png(RGB, chunk(b"zTXt", b"Comment\0\0" + zlib.compress(bytes(2**22)))),
    "long profile": lambda: png(RGB, iccp(icc.builtin_profile("srgb") + bytes(2**21))),
    "remark's checksum": lambda: png(RGB, chunk(b"tEXt", b"Title\0a")[:-1] + b"?"),
    "unknown packing": lambda: png(RGB, chunk(b"zTXt", b"Software\0\7abc")),
    "short pHYs": lambda: png(RGB, chunk(b"pHYs", b"\1")),
    "broken eXIf": lambda: png(RGB, chunk(b"eXIf", b"nothing like Exif")),
    "no IEND": lambda: png(RGB)[:-12],
    "bytes after IEND": lambda: png(RGB) + b"trailer" * 9,
    "broken Exif in WebP": lambda: saved("webp", lossless=True, exif=b"Exif\0\0nothing like it"),
    "orientation as a byte": lambda: tiff(np.rot90(RGB), extratags=[(274, "B", 1, 6)]),
    "orientation twice": lambda: tiff(np.rot90(RGB), extratags=[(274, "H", 2, (6, 6))]),
    "orientation 0": lambda: tiff(extratags=[(274, "H", 1, 0)]),
    "orientation as text": lambda: tiff(extratags=[(274, "s", 0, "top")]),
    "resolution 0/0": lambda: tiff(overwrite={"XResolution": ((0, 0), 5), "ResolutionUnit": (2, 3)}),
    "resolution as a whole number": lambda: tiff(
        overwrite={"XResolution": (300, 4), "ResolutionUnit": (2, 3)}
    ),
    "unknown unit": lambda: tiff(overwrite={"ResolutionUnit": (77, 3)}),
    "overstated strip": lambda: tiff(overwrite={"StripByteCounts": (RGB.size + 999, 4)}),
    "next page beyond the end": lambda: with_next_page_at(2**20),
    "next page in the pixels": lambda: with_next_page_at(1000),
    "model as numbers": lambda: tiff(extratags=[(271, "H", 2, (1, 2)), (272, "B", 3, b"\xff\xfe\0")]),
    "description as numbers": lambda: tiff(extratags=[(270, "H", 2, (1, 2))]),
}


@pytest.mark.parametrize("oddity", SOUND)
def test_an_oddity_beside_the_pixels_does_not_make_a_file_damaged(read, oddity):
    np.testing.assert_array_equal(read(SOUND[oddity]()).device, RGB)


def test_jpegs_with_sound_pixels(read):
    plain = saved("jpeg")
    for content in (plain + bytes(99), saved("jpeg", exif=b"Exif\0\0II*\0\xff\xff\xff\x7f")):
        np.testing.assert_array_equal(read(content).device, read(plain).device)
    deep = np.full((16, 16, 3), (4095, 2048, 100), np.uint16)
    with pytest.raises(InputError, match="12-bit JPEG"):
        read(imagecodecs.jpeg8_encode(deep, level=100, bitspersample=12))


@pytest.mark.parametrize(
    ("chunks", "red"),
    [
        ([chunk(b"cICP", bytes([12, 13, 0, 1]))], P3_RED),
        ([chunk(b"cICP", bytes([12, 13, 0, 1])), iccp(icc.builtin_profile("adobergb"))], P3_RED),
        ([chunk(b"cICP", bytes([1, 13, 0, 1])), chunk(b"cHRM", ADOBE_CHRM)], SRGB_RED),
        ([iccp(icc.builtin_profile("adobergb")), chunk(b"sRGB", b"\0")], ADOBE_RED),
        ([chunk(b"sRGB", b"\0"), chunk(b"cHRM", ADOBE_CHRM)], SRGB_RED),
        ([chunk(b"cHRM", ADOBE_CHRM)], ADOBE_RED),
        ([chunk(b"cHRM", ADOBE_CHRM), gama(2.2)], ADOBE_RED),
        ([chunk(b"cHRM", bytes(32)), gama(2.2)], SRGB_RED),
    ],
)
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_a_pngs_primaries_by_the_standards_precedence(read, chunks, red, scale):
    picture = read(png(RED * scale, *chunks))
    assert picture.lab[0, 0] == pytest.approx(red, abs=0.1)
    assert picture.warnings == []


@pytest.mark.parametrize(
    ("chunks", "luminance"),
    [
        ([chunk(b"cHRM", ADOBE_CHRM), gama(2.2)], (20 / 255) ** 2.2),
        ([chunk(b"cHRM", SRGB_CHRM), gama(2.2)], ((20 / 255 + 0.055) / 1.055) ** 2.4),
        ([chunk(b"cICP", bytes([1, 8, 0, 1]))], 20 / 255),
        ([chunk(b"cICP", bytes([1, 8, 0, 0]))], (20 - 16) / 219),
    ],
)
def test_a_pngs_curve(read, chunks, luminance):
    lightness = 116 * luminance ** (1 / 3) - 16 if luminance > 216 / 24389 else 24389 / 27 * luminance
    assert read(png(GREY, *chunks)).lightness[0, 0] == pytest.approx(lightness, abs=0.05)


def test_what_cannot_be_shown_rightly_is_said(read):
    for curve, name in ((16, "PQ"), (18, "HLG")):
        with pytest.raises(InputError, match=rf"HDR picture \({name}\)"):
            read(png(RED, chunk(b"cICP", bytes([9, curve, 0, 1]))))
    assert "not known (cICP 10/17)" in read(png(RED, chunk(b"cICP", bytes([10, 17, 0, 1])))).warnings[0]
    with pytest.raises(InputError, match="damaged cHRM"):
        read(png(RED, chunk(b"cHRM", ADOBE_CHRM)[:-1] + b"?"))
    with pytest.raises(InputError, match="bytes of ICC profile"):
        read(png(RED, iccp(bytes(2**26 + 1))))
    with pytest.raises(InputError, match="primaries that make no colour space"):
        read(png(RED, chunk(b"cHRM", struct.pack(">8I", *[30000] * 8))))


EXIF, XMP = 0x8769, b'<rdf:Description exif:FocalLength="50/1"/>'


@pytest.mark.parametrize("kind", ["tiff", "png", "jpeg"])
@pytest.mark.parametrize(
    ("tags", "dpi"),
    [
        ({EXIF: {0x920A: 50.0}}, None),
        ({EXIF: {0x829A: 0.01, 0x8827: 100}}, None),  # a manual lens
        ({0x920A: 50.0}, None),  # TIFF/EP
        ({EXIF: {0x829A: 0.01, 0x829D: 8.0, 0xA300: b"\2"}}, 240),  # a reflection scanner
        ({272: "Perfection V850", EXIF: {0xA001: 1}}, 240),
    ],
)
def test_only_a_scanners_resolution_is_the_subjects(read, kind, tags, dpi):
    assert read(saved(kind, tags=tags, dpi=(240, 240))).dpi == pytest.approx(dpi, abs=0.01)


def test_an_export_that_keeps_its_lens_in_xmp_alone(read):
    assert read(tiff(resolution=(240, 240), extratags=[(700, "B", len(XMP), XMP)])).dpi is None
    assert read(saved("jpeg", dpi=(240, 240), xmp=XMP)).dpi is None


def test_a_jpeg_with_exif_and_no_resolution_has_none(read):
    assert read(saved("jpeg", tags={305: "editor"})).dpi is None
    assert read(saved("jpeg", tags={282: 100.0, 283: 200.0, 296: 3})).dpi_xy == (254, 508)


@pytest.mark.parametrize("kind", ["tiff", "png", "jpeg"])
def test_pixels_that_are_not_square(read, kind):
    picture = read(saved(kind, dpi=(600, 1200)))
    assert (picture.dpi, picture.dpi_xy) == (None, pytest.approx((600, 1200), abs=0.02))
    square = picture.with_square_pixels()
    assert (square.shape, square.dpi) == ((16, 48), pytest.approx(600, abs=0.02))
    assert read(saved(kind, dpi=(600, 1200), tags={274: 6})).dpi_xy == pytest.approx((1200, 600), abs=0.02)


@pytest.mark.parametrize("kind", ["tiff", "png", "jpeg", "webp"])
def test_the_device_and_its_profile_are_named(read, kind):
    profile = icc.builtin_profile("srgb")
    tags = {271: "EPSON", 272: "Perfection V850 ", 305: "VueScan 9", EXIF: {0xA500: 1.8}}
    picture = read(saved(kind, tags=tags, icc_profile=profile))
    assert (picture.scanner, picture.software) == ("EPSON Perfection V850", "VueScan 9")
    assert (picture.stated_gamma, picture.embedded_profile.name) == (1.8, "sRGB built-in")
    redated = read(tiff(iccprofile=profile[:24] + bytes(12) + profile[36:]))
    assert picture.embedded_profile == redated.embedded_profile
    assert picture.embedded_profile != read(tiff(iccprofile=icc.builtin_profile("adobergb"))).embedded_profile


def test_a_transfer_function_states_a_gamma(read):
    curve = np.rint(65535 * np.linspace(0, 1, 256) ** 1.8).astype(np.uint16)
    assert read(tiff(extratags=[(301, "H", 256, curve)])).stated_gamma == pytest.approx(1.8, abs=0.001)


def test_what_jpeg_did_to_colour(read):
    table = list(range(1, 65))
    options = {"qtables": [[1] * 64, table], "subsampling": "4:2:2"}
    coding = read(saved("jpeg", **options)).jpeg
    assert (coding.chroma_step, coding.chroma_table) == ((1, 2), tuple(table))
    turned = read(saved("jpeg", tags={274: 6}, **options)).jpeg
    assert (turned.chroma_step, turned.chroma_table[:3]) == ((2, 1), (1, 9, 17))
    # Quality 50 is table K.2 of ITU-T T.81 itself.
    in_tiff = read(tiff(compression="jpeg", compressionargs={"level": 50}, subsampling=(2, 2))).jpeg
    assert (in_tiff.chroma_step, in_tiff.chroma_table[:4]) == ((2, 2), (17, 18, 24, 47))
    assert read(saved("tiff", compression="jpeg")).jpeg.chroma_step == (1, 1)
    assert read(saved("jpeg", RGB[..., 0])).jpeg is read(tiff()).jpeg is None


@pytest.mark.parametrize(("dtype", "noise"), [(np.uint8, 0.003), (np.uint16, 0.0005)])
def test_an_infrared_plane_is_not_transparency(read, dtype, noise):
    white = np.iinfo(dtype).max
    colours = RGB.astype(dtype) * dtype(white // 255)
    infrared = np.rint(white * RANDOM.normal(0.8, noise, RGB.shape[:2])).astype(dtype)
    scan = tiff(np.dstack([colours, infrared]), extrasamples=["unassalpha"])
    assert "infrared" in read(scan).warnings[0]
    assert read(scan, device_values=True).warnings == []
    np.testing.assert_array_equal(read(scan).device, colours)
    fade = np.broadcast_to(np.linspace(1, white, 48).astype(dtype), RGB.shape[:2])
    drawn = tiff(np.dstack([colours, fade]), extrasamples=["unassalpha"])
    assert read(drawn).device[:, 0].min() >= white * 0.99
    np.testing.assert_array_equal(read(drawn, device_values=True).device, colours)


def test_real_files_that_were_misread(data):
    folder = data / "faults/images"
    adobe = read_image(folder / "big_xmp.png")  # the same samples, with Adobe RGB's profile
    np.testing.assert_allclose(read_image(folder / "adobe_gama_chrm.png").lab, adobe.lab, atol=0.05)
    assert read_image(folder / "icc_1100k.png").tagged
    assert read_image(folder / "tiff_a33.tif").shape == (2464, 3444)
    assert read_image(folder / "edge600x1200.tif").dpi_xy == (600, 1200)
    rgbi = data / "faults/raw/rgbi_alpha.tif"
    np.testing.assert_array_equal(read_image(rgbi).device, tifffile.imread(rgbi)[..., :3])
    assert read_image(data / "prints/tiff/lzw-rgba-padded-icc.tif").alpha is not None
