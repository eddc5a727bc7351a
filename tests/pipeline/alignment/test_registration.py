from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from pipeline.alignment.registration import Finder, make_thumbnail
from pipeline.metrics.full import psnr, vif
from pipeline.metrics.measuring import measure
from pipeline.metrics.original import Original
from pipeline.metrics.pair import Pair
from pipeline.metrics.settings import Settings
from rig.errors import InputError
from rig.formats.images import read_image
from rig.formats.picture import Picture
from tests.pipeline.sheets import PHOTOGRAPHS, photograph, print_sheet, scan, spoil, worst_error_px


def finders(original):
    """From the pixels, and from the thumbnail alone."""
    return Finder.of(original), Finder(original.shape, make_thumbnail(original.lightness))


@cache
def prepared(name):
    rgb = photograph(name, halved=True)
    return finders(Picture.from_srgb(rgb)), print_sheet(rgb, halftone=True)


@pytest.mark.parametrize(
    ("name", "placement"),
    [
        *((name, {"angle_deg": 90 * turns + 1.3}) for turns, name in enumerate(PHOTOGRAPHS)),
        ("astronaut", {"angle_deg": 200, "tilt": (0.08, -0.05)}),
        ("coffee", {"angle_deg": 43, "scale": 1.3, "tilt": (0.2, 0.15)}),
        ("chelsea", {"angle_deg": -90, "room": 3, "scale": 1.1, "shift": (90, 60)}),
        ("rocket", {"angle_deg": 6, "room": 1.5, "scale": 1.5, "surround": 0.94}),
    ],
)
def test_a_halftone_print_is_found_within_a_fifth_of_a_pixel(name, placement):
    (by_pixels, by_thumbnail), sheet = prepared(name)
    frame, truth = scan(sheet, **placement)
    found = by_pixels.register(frame)
    assert worst_error_px(found.matrix, truth, found.shape) < 0.2
    assert found.residual_px < 0.4
    assert found.warnings == []
    assert (found.rotation_deg - placement["angle_deg"] + 180) % 360 == pytest.approx(180, abs=0.2)
    rough = by_thumbnail.register(frame)
    assert worst_error_px(rough.matrix, truth, found.shape) < 0.005 * max(found.shape)
    assert rough.residual_px is None


@pytest.mark.parametrize("transform", ["similarity", "affine", "homography"])
def test_each_model_keeps_its_form(transform):
    (finder, _), sheet = prepared("chelsea")
    frame, truth = scan(sheet, angle_deg=3)
    found = finder.register(frame, transform=transform)
    (a, b, _), (c, d, _), perspective = found.matrix
    assert found.transform == transform
    assert worst_error_px(found.matrix, truth, found.shape) < 0.2
    assert (np.abs(perspective[:2]).max() < 1e-12) == (transform != "homography")
    assert (np.hypot(a - d, b + c) < 1e-9) == (transform == "similarity")


def test_cockle_is_followed_unless_a_model_is_asked_for_and_then_it_is_warned_of():
    grey = photograph("astronaut").mean(axis=2)
    y, x = np.indices(grey.shape)
    # A wave of amplitude 0.8 on each axis has an RMS displacement of 0.8.
    cockled = ndimage.map_coordinates(
        grey, [y + 0.8 * np.sin(x / 27), x + 0.8 * np.sin(y / 27)], mode="nearest"
    )
    original, test = Picture.from_srgb(grey), Picture.from_srgb(np.pad(cockled, 20))
    rigid, followed = (Pair.of(original, test, width_mm=100, transform=name) for name in ("affine", "auto"))
    assert rigid.registration.residual_px == pytest.approx(0.8, rel=0.2)
    assert rigid.warnings == []
    assert psnr(*followed.grey).value > psnr(*rigid.grey).value + 10
    assert "out of place" in rigid.warnings[0]
    assert followed.local_shift_px == pytest.approx(0.8, rel=0.2)
    assert followed.warnings == []


@pytest.mark.parametrize("fault", [{"blur": 4}, {"grain": 0.15}])
def test_following_cockle_does_not_flatter_a_flat_print(fault):
    rgb = photograph("chelsea")
    test = Picture.from_srgb(np.pad(spoil(rgb, **fault), [(20, 20), (20, 20), (0, 0)]))
    original = Picture.from_srgb(rgb)
    rigid, followed = (
        vif(*Pair.of(original, test, transform=name).grey).value for name in ("affine", "auto")
    )
    assert followed == pytest.approx(rigid, rel=0.02)


@pytest.mark.parametrize("fault", [{"blur": 8}, {"grain": 0.25}, {"blur": 3, "grain": 0.1}])
def test_a_badly_damaged_copy_is_not_warped(fault):
    rgb = photograph("coffee")
    for finder in finders(Picture.from_srgb(rgb)):
        assert finder.register(Picture.from_srgb(spoil(rgb, **fault))).transform == "exact"


def test_blur_does_not_pull_the_fit():
    rgb = photograph("rocket")
    frame, truth = scan(print_sheet(spoil(rgb, blur=4), dots=1), scale=1, angle_deg=2)
    assert worst_error_px(Finder.of(Picture.from_srgb(rgb)).register(frame).matrix, truth, rgb.shape) < 0.5


def test_a_coarse_capture_is_warned_of_once_and_only_when_it_is_enlarged():
    rgb = photograph("coffee", halved=True)
    pair = Pair.of(Picture.from_srgb(rgb), scan(print_sheet(rgb, dots=1), scale=0.7)[0], width_mm=100)
    assert pair.native
    assert pair.warnings == []
    assert pair.cropped and pair.compared
    assert ["only 0.70 pixels" in text for text in pair.warnings] == [True]


def test_a_tint_and_a_test_of_its_size_are_taken_as_aligned_with_a_warning():
    tint = np.full((80, 90, 3), 0.5)
    pair = Pair.of(Picture.from_srgb(tint), Picture.from_srgb(spoil(tint, grain=0.02)))
    assert pair.registration.transform == "exact"
    assert "taken as aligned" in pair.warnings[0]
    with pytest.raises(InputError, match="no detail"):
        _ = Pair.of(Picture.from_srgb(tint), Picture.from_srgb(tint[1:])).registration


@pytest.mark.parametrize("margin", [0, 20])
def test_a_very_fine_original_is_compared_on_fewer_pixels_with_the_same_colour_error(monkeypatch, margin):
    rgb = photograph("coffee")
    test = Picture.from_srgb(np.pad(spoil(rgb, blur=3, fade=0.1), [(margin, margin)] * 2 + [(0, 0)]))
    original = Original(Picture.from_srgb(rgb), Settings(width_mm=20))
    whole = measure(original, test, ["delta_e00", "s_cielab"])
    monkeypatch.setattr("pipeline.metrics.descreened_grid._AMPLE_PIXELS", 1000)
    reduced = measure(original, test, ["delta_e00", "s_cielab"])
    # 30 pixels a millimetre become three to the cut-off of 0.2 mm.
    assert reduced.pair.compared[1].shape == pytest.approx(np.divide(whole.pair.compared[1].shape, 2), abs=1)
    seen_at = [each.scores["s_cielab"].details["pixels_per_degree"] for each in (whole, reduced)]
    assert seen_at[1] == pytest.approx(seen_at[0] / 2)
    assert reduced.values == pytest.approx(whole.values, rel=0.01)


def test_uneven_light_glare_and_lost_colour_do_not_pull_the_fit():
    (finder, _), sheet = prepared("coffee")
    frame, truth = scan(sheet, angle_deg=2)
    grey = frame.device.mean(axis=2) ** 1.5 * np.linspace(0.5, 1, frame.shape[1])
    grey[100:170, 200:300] = 1
    found = finder.register(Picture.from_srgb(grey))
    assert worst_error_px(found.matrix, truth, found.shape) < 0.2


@pytest.mark.parametrize("shift", [(0, 0), (0.25, 0)])
def test_a_copy_is_taken_as_exact_only_if_it_has_not_moved(shift):
    rgb = photograph("coffee", halved=True)
    (finder, _), _ = prepared("coffee")
    sheet = print_sheet(spoil(rgb, blur=1, grain=0.02), margin=0)
    frame, truth = scan(sheet, scale=1, room=1, shift=np.subtract(shift, 0.5))
    found = finder.register(frame)
    assert (found.transform == "exact") == (shift == (0, 0))
    assert worst_error_px(found.matrix, truth, found.shape) < 0.2


def test_a_repetitive_picture_is_not_taken_one_period_off():
    rgb = np.kron(np.indices((8, 11)).sum(axis=0) % 2 * 0.5 + 0.25, np.ones((22, 22)))[..., None].repeat(3, 2)
    rgb[30:60, 30:90] = 0.05
    frame, truth = scan(print_sheet(rgb, dots=2), angle_deg=182, scale=1.4, room=1.3)
    for finder in finders(Picture.from_srgb(rgb)):
        assert worst_error_px(finder.register(frame).matrix, truth, rgb.shape) < 1


@pytest.mark.parametrize("route", [0, 1])
def test_other_pictures_are_refused(route):
    finder = prepared("astronaut")[0][route]
    inverted = 1 - photograph("astronaut", halved=True)
    for other in (photograph("coffee", halved=True), inverted, np.zeros((90, 90))):
        with pytest.raises(InputError, match="does not show a print of the original"):
            finder.register(Picture.from_srgb(other))


def test_a_mirrored_print_is_named_and_a_symmetric_picture_is_not():
    both, sheet = prepared("chelsea")
    mirrored = Picture.from_srgb(scan(sheet, angle_deg=92)[0].device[::-1])
    half = photograph("chelsea", halved=True)[:, :120]
    symmetric = np.hstack([half, half[:, ::-1]])
    frame, truth = scan(print_sheet(symmetric, dots=2), angle_deg=2)
    for finder, symmetric_finder in zip(both, finders(Picture.from_srgb(symmetric)), strict=True):
        with pytest.raises(InputError, match="mirrored"):
            finder.register(mirrored)
        assert worst_error_px(symmetric_finder.register(frame).matrix, truth, symmetric.shape) < 1


@pytest.mark.parametrize(
    ("grey", "cause"),
    [
        (np.full((80, 80), 0.5), "no detail"),
        (np.eye(5), "too small"),
        (np.tile(np.linspace(0, 1, 200), (100, 1)), "one direction"),
    ],
)
def test_an_original_that_cannot_fix_a_place_is_refused(grey, cause):
    with pytest.raises(InputError, match=cause):
        Finder.of(Picture.from_srgb(grey))


@pytest.mark.parametrize(
    ("original", "test"),
    [
        ("chart_pair/original.tif", "chart_pair/scan.tif"),
        ("chart_pair/original_small.tif", "chart_pair/scan_small.tif"),
        ("photo_pair/0801_original_512.png", "photo_pair/0801_print_photo.png"),
    ],
)
def test_real_prints_register(data, original, test):
    by_pixels, by_thumbnail = finders(read_image(data / "prints" / original))
    frame = read_image(data / "prints" / test)
    found = by_pixels.register(frame)
    assert found.residual_px < 1
    assert found.agreement > 0.9
    assert worst_error_px(by_thumbnail.register(frame).matrix, found.matrix, found.shape) < 0.005 * max(
        found.shape
    )
    with pytest.raises(InputError, match="mirrored"):
        by_thumbnail.register(Picture.from_lab(frame.lab[:, ::-1]))
