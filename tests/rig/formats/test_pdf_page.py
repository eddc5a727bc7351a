import shutil
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from rig.errors import InputError
from rig.formats.atomic import refuse_to_replace_inputs
from rig.formats.files import page_stem
from rig.formats.images import copy_original, read_image
from rig.formats.stored import file_sha256

NOISE = np.random.default_rng(0).integers(0, 256, (37, 53, 3), dtype=np.uint8)
RED_CORNER = "1 0 0 rg 0 0 36 18 re f"


def stream(content, entries=""):
    packed = zlib.compress(content)
    return f"<<{entries}/Filter/FlateDecode/Length {len(packed)}>>stream\n".encode() + packed + b"\nendstream"


def write_pdf(path, *contents, box="0 0 144 72", entries="", image_size=(53, 37), trailer=""):
    """Written from ISO 32000-1. The pages inherit their box, the image /I and the fonts /H and /F."""
    kids = " ".join(f"{4 + 2 * index} 0 R" for index in range(len(contents)))
    fonts = "/H<</Subtype/Type1/BaseFont/Helvetica>>/F<</Subtype/Type1/BaseFont/Frutiger>>"
    image = "/Subtype/Image/Width {}/Height {}/ColorSpace/DeviceRGB/BitsPerComponent 8".format(*image_size)
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Count {len(contents)}/Kids[{kids}]/MediaBox[{box}]"
        f"/Resources<</XObject<</I 3 0 R>>/Font<<{fonts}>>>>>>".encode(),
        stream(NOISE.tobytes(), image),
    ]
    for content in contents:
        objects += [f"<</Type/Page/Parent 2 0 R/Contents {len(objects) + 2} 0 R{entries}>>".encode()]
        objects += [stream(content.encode())]
    body, table = b"%PDF-1.7\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, entry in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += b"%d 0 obj\n%b\nendobj\n" % (number, entry)
    end = f"trailer<</Size {len(objects) + 1}/Root 1 0 R{trailer}>>\nstartxref\n{len(body)}\n%%EOF\n"
    path.write_bytes(body + (table + end).encode())
    return path


@pytest.fixture
def pdf(tmp_path):
    return lambda *contents, **options: write_pdf(tmp_path / "a.pdf", *contents, **options)


def test_a_page_has_its_size_and_its_colours(pdf):
    page = read_image(pdf(RED_CORNER))
    assert (page.shape, page.dpi, page.warnings) == ((300, 600), 300, [])
    assert page.size_mm == pytest.approx((50.8, 25.4))
    is_red = (page.device == (255, 0, 0)).all(axis=2)
    assert is_red[225:, :150].all()
    assert is_red.sum() == 75 * 150


@pytest.mark.parametrize(
    ("entries", "size_mm"),
    [
        ("/Rotate 90", (25.4, 50.8)),
        ("/CropBox[0 0 72 36]", (25.4, 12.7)),
        ("/BleedBox[0 0 90 54]/TrimBox[9 9 81 45]", (25.4, 12.7)),
        ("/UserUnit 2.5", (127, 63.5)),
    ],
)
def test_the_size_is_that_of_the_finished_print(pdf, entries, size_mm):
    page = read_image(pdf(RED_CORNER, entries=entries))
    assert page.size_mm == pytest.approx(size_mm)
    assert page.shape[1] / page.dpi * 25.4 == pytest.approx(size_mm[0])


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize(("box", "corner"), [("0 0 15.9 11.1", "0 0"), ("-5 3 40.07 31.3", "7.77 9.21")])
def test_a_lone_picture_keeps_its_own_pixels(pdf, box, corner, turns):
    page = read_image(pdf(f"15.9 0 0 11.1 {corner} cm /I Do", box=box, entries=f"/Rotate {90 * turns}"))
    rows, columns = np.nonzero(page.device.min(axis=2) < 255)
    drawn = page.device[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    np.testing.assert_array_equal(drawn, np.rot90(NOISE, -turns))
    assert page.dpi == pytest.approx(240, rel=0.005)


def test_pages_are_chosen_by_name_and_are_different_originals(pdf, tmp_path):
    path = pdf(RED_CORNER, "0 0 1 rg 0 0 144 72 re f")
    assert "has 2 pages" in read_image(path).warnings[0]
    second = read_image(f"{path}#page=2&dpi=100")
    assert (second.shape, second.device[0, 0].tolist(), second.warnings) == ((100, 200), [0, 0, 255], [])
    assert len({file_sha256(f"{path}#page={number}") for number in (1, 2)}) == 2
    assert (page_stem(path), page_stem(f"{path}#page=2")) == ("a", "a page 2")
    with pytest.raises(InputError, match="also an input"):
        refuse_to_replace_inputs(path, tmp_path / "a.pdf#page=2")
    copy = read_image(copy_original(f"{path}#page=2&dpi=100", tmp_path / "kept"))
    assert (copy.device == second.device).all()
    assert (copy.dpi, copy.warnings) == (100, [])
    assert copy_original(path, tmp_path / "kept").read_bytes() == path.read_bytes()


def test_a_file_that_really_has_such_a_name_is_itself(tmp_path):
    Image.fromarray(NOISE).save(tmp_path / "a.pdf#page=2.png")
    assert (read_image(tmp_path / "a.pdf#page=2.png").device == NOISE).all()


@pytest.mark.parametrize(
    ("selector", "cause"),
    [
        ("#page=3", "has 2 pages, so there is no page 3"),
        ("#page=2", "nothing on page 2"),
        ("#page=0", "counted from 1"),
        ("#2", "name.pdf#page=2"),
        ("#page=1&page=2", "does not name a page"),
        ("#dpi=90000", "pixels at 90000 dpi, and the limit"),
    ],
)
def test_a_bad_choice_is_explained(pdf, selector, cause):
    with pytest.raises(InputError, match=cause):
        read_image(f"{pdf(RED_CORNER, '')}{selector}")


def test_what_cannot_be_drawn_is_refused_with_its_cause(pdf):
    lock = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O<{'11' * 32}>/U<{'22' * 32}>>>/ID[<00><00>]"
    with pytest.raises(InputError, match="password"):
        read_image(pdf(RED_CORNER, trailer=lock))
    with pytest.raises(InputError, match="pixels in an image"):
        read_image(pdf("9 0 0 9 0 0 cm /I Do", image_size=(20_000, 20_000)))
    with pytest.raises(InputError, match="Scan to TIFF"):
        read_image(path := pdf(RED_CORNER), device_values=True)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"a\.pdf: is cut short"):
        read_image(path)
    path.write_bytes(b"%PDF-1.4\nnothing\n%%EOF")
    with pytest.raises(InputError, match="damaged PDF"):
        read_image(path)


def test_a_page_without_area_or_that_unpacks_without_end_is_refused(pdf, monkeypatch):
    with pytest.raises(InputError, match="no area"):
        read_image(pdf(RED_CORNER, entries="/TrimBox[500 500 600 600]"))
    monkeypatch.setattr("rig.formats.pdf_source.MAX_UNPACKED_BYTES", 2**23)
    with pytest.raises(InputError, match="bytes on the page"):
        read_image(pdf(RED_CORNER + " " * 2**24))


def test_damage_inside_a_picture_is_said(pdf):
    content = bytearray((path := pdf("53 0 0 37 9 9 cm /I Do")).read_bytes())
    content[3000] ^= 1
    path.write_bytes(content)
    assert "damaged data" in read_image(path).warnings[0]


def test_a_poster_is_drawn_more_coarsely(pdf, monkeypatch):
    monkeypatch.setattr("rig.formats.pdf_page._USUAL_MOST_PIXELS", 20_000)
    assert read_image(pdf(RED_CORNER)).dpi == pytest.approx(100)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("0 1 1 0 k 0 0 9 9 re f", "CMYK"),
        ("BT /F 12 Tf 9 9 Td (Gamut) Tj ET", "Frutiger"),
        ("0 0 0 1 k BT /H 12 Tf 9 9 Td (Gamut) Tj ET", None),
    ],
)
def test_what_may_differ_from_the_print_is_said(pdf, content, doubt):
    warnings = read_image(pdf(content)).warnings
    assert [doubt in warning for warning in warnings] == [True] * bool(doubt)


def test_a_spooled_file_and_several_threads(pdf):
    path = pdf(RED_CORNER)
    path.write_bytes(b"\x1b%-12345X@PJL ENTER LANGUAGE=PDF\r\n" + path.read_bytes() + b"\x1b%-12345X")
    with ThreadPoolExecutor(4) as pool:
        assert {page.shape for page in pool.map(read_image, [path] * 8)} == {(300, 600)}


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler")
def test_the_drawing_agrees_with_poppler(pdf, tmp_path):
    path = pdf(f"{RED_CORNER} 0.2 0.6 0.4 rg 50 10 m 130 20 l 70 60 l f", entries="/Rotate 270")
    subprocess.run(["pdftoppm", "-r", "300", "-png", "-singlefile", path, tmp_path / "b"], check=True)
    assert np.abs(read_image(path).rgb - read_image(tmp_path / "b.png").rgb).mean() < 0.5
