import json
from functools import cache

import numpy as np
import pytest
from PIL import Image

from pipeline.alignment.patching import patch_over
from pipeline.metrics import Original, Settings, load_original, measure
from pipeline.metrics.pair import Pair
from pipeline.metrics.registry import PRINT_ATTRIBUTES
from rig.errors import InputError
from rig.formats.images import read_image
from rig.formats.picture import Picture
from tests.pipeline.mishaps import BENDS, COVERS, FAULTS, LIDS, PAPER, Proof, invoice
from tests.pipeline.sheets import photograph

WIDTH_MM = 120
ROUTES = pytest.mark.parametrize("route", ["pixels", "features"])


@cache
def rgb(name="coffee"):
    return invoice(1) if name == "invoice" else photograph(name)[40:340, 30:480]


@cache
def original(route="pixels", name="coffee", **settings):
    if route == "features":
        return Original(original(name=name).describe()[0], Settings(**settings))
    return Original(Picture.from_srgb(rgb(name)), Settings(width_mm=proof(name).width_mm, **settings))


@cache
def proof(name="coffee"):
    return Proof.of(rgb(name), 210, 1) if name == "invoice" else Proof.of(rgb(name), WIDTH_MM)


def surveyed(source, test):
    pair = Pair(source, test)
    assert pair.covered
    return pair


def measured_pixels(pair):
    mask = np.zeros(pair.original.shape, bool)
    mask[pair.covered] = True
    return mask if pair.hidden is None else mask & ~pair.hidden


@pytest.mark.parametrize("fault", FAULTS)
def test_a_prints_own_faults_are_neither_hidden_nor_warned_of(fault):
    pair = surveyed(original(), FAULTS[fault](proof()).scanned())
    assert (pair.warnings, pair.hidden, pair.displacement) == ([], None, None)
    assert pair.covered == np.s_[3:297, 3:447]


@ROUTES
@pytest.mark.parametrize("lid", LIDS)
def test_a_trimmed_print_on_a_lid_reads_as_its_tight_crop(route, lid):
    trimmed = proof().scanned(cuts=(0.05,) * 4, lid=lid, turn_deg=0)
    room, (rows, columns) = (trimmed.shape[0] - 450) // 2, proof().rgb.shape[:2]
    tight = trimmed.crop(
        *(slice(room + round(0.05 * side) + 3, room + round(0.95 * side) - 3) for side in (rows, columns))
    )
    on_lid, alone = (measure(original(route), test) for test in (trimmed, tight))
    assert on_lid.values == pytest.approx(alone.values, rel=0.02)
    assert ["the sheet ends inside" in text for text in on_lid.pair.warnings] == [True]
    assert on_lid.pair.margin_lab is None


def test_a_lid_as_light_as_one_side_of_the_picture_is_found_from_its_other_sides():
    picture = rgb().copy()
    picture[:, :60] = 0.5 + 0.2 * (picture[:, :60] - picture[:, :60].mean(axis=(0, 1))) + (0.1, -0.02, -0.1)
    source = Original(Original(Picture.from_srgb(picture), Settings(width_mm=WIDTH_MM)).describe()[0])
    pair = surveyed(source, Proof.of(picture, WIDTH_MM).scanned(cuts=(0.05,) * 4, lid="grey"))
    assert pair.covered[1].start == pytest.approx(0.05 * 450 + 3, abs=3)


def test_a_sheets_edge_is_no_band():
    names = ["print_banding"]
    whole, cut = (
        measure(original(), proof().scanned(cuts=(depth, 0, 0, 0)), names).values for depth in (0, 0.04)
    )
    assert cut == pytest.approx(whole, abs=0.03)


def test_the_wedge_beyond_a_skew_cut_is_hidden_and_the_rest_is_kept():
    pair = surveyed(original(), proof().scanned(cuts=(0.01, 0, 0, 0), skew=0.15))
    y, x = np.indices((300, 450))
    is_lid = y / 300 < 0.01 + 0.15 * x / 450
    assert not (measured_pixels(pair) & is_lid).any()
    assert measured_pixels(pair)[~is_lid].mean() > 0.94


def test_white_paper_on_a_white_lid_ends_at_its_shadow():
    pair = surveyed(original(name="invoice"), proof("invoice").scanned(cuts=(0, 0, 0.08, 0)))
    assert pair.covered[0].stop == pytest.approx(0.92 * 1100 - 10, abs=9)
    assert pair.covered[1] == slice(5, 845)


@pytest.mark.parametrize(
    ("route", "cover"),
    [*(("pixels", cover) for cover in COVERS), ("features", "label"), ("features", "clip")],
)
def test_what_covers_a_print_is_left_out_and_named(route, cover):
    covered, mask = proof().covered(*COVERS[cover], is_round=cover in ("weight", "finger"))
    pair = surveyed(original(route), covered.scanned())
    truth = np.array(Image.fromarray(mask).resize((450, 300)))
    assert (measured_pixels(pair) & truth).sum() < 0.03 * truth.sum()
    assert (pair.hidden & ~truth).mean() < 0.035
    assert ["something covers the print" in text for text in pair.warnings] == [True]


def test_no_metric_depends_on_what_a_cover_looks_like():
    names = [*PRINT_ATTRIBUTES, "ssim", "delta_e00", "d3", "immerkaer", "vqi_contrast"]
    white, blue = (
        measure(original(), proof().covered(colour, 0.2, 0.25, 20, 16)[0].scanned(), names)
        for colour in ((1, 1, 1), (0.1, 0.2, 0.9))
    )
    assert white.values == pytest.approx(blue.values, rel=0.02)
    clean = measure(original(), proof().scanned(), names[:5])
    assert {name: white.values[name] for name in names[:5]} == pytest.approx(clean.values, rel=0.03)
    assert "top left" in white.warnings[0]
    assert white.scores["delta_e00"].map[72, 86] == 0
    assert json.loads(json.dumps(white.as_dict()))["registration"]["hidden_share"] == pytest.approx(
        0.045, abs=0.015
    )


@pytest.mark.parametrize("seed", range(5))
def test_stand_ins_are_seen_pixels_and_the_same_in_each_image(seed):
    random = np.random.default_rng(seed)
    hidden = np.kron(random.random((6, 8)) < 0.45, np.ones((7, 7))) > 0
    first = np.arange(hidden.size).reshape(hidden.shape)
    second, seen = -first, first[~hidden]
    patch_over(hidden, first, second)
    assert np.isin(first, seen).all() and (first == -second).all() and (first[~hidden] == seen).all()


@pytest.mark.parametrize("bend", BENDS)
def test_a_bent_sheet_is_followed(bend):
    names = ["ssim", "color_contrast"]
    flat, bent = (measure(original(), proof().scanned(bend=how), names) for how in (None, BENDS[bend]))
    assert bent.pair.displacement is not None
    assert bent.values == pytest.approx(flat.values, rel=0.02)
    assert bent.warnings == []


@pytest.mark.parametrize("source", [("pixels", "affine"), ("features", "auto")])
def test_bending_that_is_not_followed_closely_is_warned_of_for_every_metric(source):
    route, transform = source
    result = measure(
        original(route, transform=transform), proof().scanned(bend=BENDS["uneven feed"]), ["color_contrast"]
    )
    assert "mm out of place" in result.warnings[0]


def test_a_slip_that_no_smooth_field_follows_is_warned_of():
    slipped = proof().scanned(bend=lambda x, y: (3.0 * (np.sin(2 * np.pi * 4 * y) > 0.3), 0 * y))
    assert any("out of place" in text for text in surveyed(original(), slipped).warnings)


def test_another_page_of_the_template_is_refused_and_the_page_itself_is_not():
    source = original(name="invoice")
    assert surveyed(source, proof("invoice").grain(0.05).blur(0.2).scanned(lid="grey")).warnings == []
    with pytest.raises(InputError, match="another page"):
        surveyed(source, Proof.of(invoice(2), 210, 1).scanned(lid="grey"))


@ROUTES
def test_a_second_print_in_the_frame_is_reported_and_another_picture_is_not(route):
    first = proof().scanned().device
    second = proof().blur(0.4).fade(0.3).scanned(turn_deg=176).device
    (warning,) = surveyed(original(route), Picture.from_srgb(np.vstack([first, second]))).warnings
    assert "two or more prints" in warning
    other = proof("astronaut").scanned().device
    assert surveyed(original(route), Picture.from_srgb(np.vstack([first, other]))).warnings == []


@pytest.mark.parametrize("shift", [0, 1, 3])
def test_from_features_a_test_of_the_originals_size_is_exact_only_if_it_has_not_moved(shift):
    wide = 0.1 + 0.8 * photograph("coffee")[40:340, 30 + shift : 481 + shift] ** 1.3
    same_size, one_more = (
        measure(original("features"), Picture.from_srgb(each)) for each in (wide[:, :-1], wide)
    )
    assert (same_size.pair.registration.transform == "exact") == (shift == 0)
    if shift:
        assert same_size.values == pytest.approx(one_more.values, rel=0.02)


def test_the_margin_is_given_only_where_the_sheet_is_seen_to_end():
    paper = Picture.from_srgb(np.tile(PAPER, (1, 1, 1))).lab[0, 0]
    for lid in LIDS:
        assert surveyed(original(), proof().scanned(lid=lid)).margin_lab == pytest.approx(paper, abs=0.3)
        assert surveyed(original(), proof().scanned(lid=lid, margin_mm=0)).margin_lab is None


@pytest.mark.parametrize(
    ("name", "saving", "is_doubted"),
    [
        ("a.png", {}, False),
        ("a.jpg", {"quality": 100, "subsampling": 0}, False),
        ("a.jpg", {"quality": 100, "subsampling": 2}, True),
        ("a.jpg", {"quality": 60, "subsampling": 0}, True),
    ],
)
def test_jpeg_is_warned_of_where_it_takes_colour_grain(tmp_path, name, saving, is_doubted):
    Image.fromarray(np.uint8(255 * proof().scanned().device)).save(tmp_path / name, **saving)
    assert bool(Pair(original(), read_image(tmp_path / name)).jpeg_doubt(1.0)) == is_doubted


def test_real_trimmed_and_unevenly_fed_prints(data):
    folder = data / "faults/finding"
    source = load_original(folder / "photo_original.png", Settings(width_mm=150))
    for each in (source, Original(source.describe()[0])):
        on_lid, tight = (measure(each, folder / f"trim5_{name}.png").values for name in ("white", "tight"))
        assert on_lid == pytest.approx(tight, rel=0.02)
    fed, flat = (measure(source, folder / name, ["ssim"]).values for name in ("stretch10.png", "photo.png"))
    assert fed == pytest.approx(flat, rel=0.02)


def test_real_photographs_of_pages(data):
    def pair(name, *, by_features=False):
        source = load_original(data / f"faults/finding/{name}_original.png", Settings(width_mm=210))
        source = Original(source.describe()[0]) if by_features else source
        return surveyed(source, read_image(data / f"faults/finding/{name}.jpg"))

    curled = pair("curl").survey
    assert curled.bending_px * 210 / 1700 > 3
    assert curled.census.displaced + curled.census.changed < 0.02
    with pytest.raises(InputError, match="another page"):
        pair("other_page")
    assert pair("not_mirrored", by_features=True).registration.rotation_deg == pytest.approx(-35, abs=5)
