import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline.metrics import Original, Settings, load_original, measure
from pipeline.metrics.reduced import attribute_ranges, quality_index
from pipeline.metrics.reduced.block_statistics import block_statistics, ggd_shape
from pipeline.metrics.reduced.contrast import axis_deviations, dominant_axes
from pipeline.metrics.registry import PRINT_ATTRIBUTES
from rig.errors import InputError
from rig.formats.picture import Picture
from tests.pipeline.sheets import PHOTOGRAPHS, photograph, print_sheet, scan, spoil


def aligned(rgb, **options):
    return Original(Picture.from_srgb(rgb), Settings(aligned=True, options=options))


def value(original, rgb, name):
    return measure(original, Picture.from_srgb(rgb), [name]).values[name]


@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_each_attribute_follows_its_own_fault(name):
    rgb = photograph(name)
    original = aligned(rgb)
    grain = [value(original, spoil(rgb, grain=amount), "graininess") for amount in (0, 0.005, 0.01, 0.03)]
    blur = [value(original, spoil(rgb, blur=amount), "sharpness") for amount in (0, 0.6, 1.2, 2.5)]
    fade = [value(original, spoil(rgb, fade=amount), "color_contrast") for amount in (0.3, 0.1, 0.05, 0)]
    for series in (grain, blur, fade):
        assert (np.diff(series) > 0).all()
    paler = Picture.from_lab(original.picture.lab * (1, 0.8, 0.8))
    assert measure(original, paler).values["color_contrast"] < fade[-1]


def test_grain_raises_sharpness_too():
    rgb = photograph("rocket")
    original = aligned(rgb)
    assert value(original, spoil(rgb, grain=0.03), "sharpness") > 1.2 * value(original, rgb, "sharpness")


@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_the_ranking_by_colour_contrast_is_stable_around_the_cone_angle(name):
    rgb = photograph(name, halved=True)
    prints = [rgb, spoil(rgb, fade=0.08), spoil(rgb, fade=0.2), np.maximum(spoil(rgb, fade=0.3), 0.35)]
    for cone_deg in (10, 15, 20, 25, 30):
        original = aligned(rgb, color_contrast={"cone_deg": cone_deg})
        assert (np.diff([value(original, each, "color_contrast") for each in prints]) < 0).all()


def test_two_colour_clusters_give_their_axes_and_deviations():
    first, second = np.array([0.8, 0.6, 0]), np.array([0, 0, 1.0])
    spread = np.linspace(-1, 1, 2000)[:, None]
    lab = (np.stack([40 * spread * first, 20 * spread * second]) + np.array([50, 5, -5])).astype(np.float32)
    axes = dominant_axes(lab)
    np.testing.assert_allclose(axes, [first, second], atol=1e-4)
    np.testing.assert_allclose(axis_deviations(lab, axes), np.array([40, 20]) / np.sqrt(6), rtol=1e-3)


def test_a_grey_original_has_the_deviation_of_its_lightness():
    grey = photograph("coffee", halved=True).mean(axis=2)
    expected = Picture.from_srgb(grey).lightness.std()
    assert value(aligned(grey), grey, "color_contrast") == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_the_shape_of_a_generalised_gaussian_is_recovered(beta):
    samples = stats.gennorm(beta, scale=5).rvs(200_000, random_state=0)
    assert ggd_shape(np.abs(samples).mean(), np.mean(samples**2)) == pytest.approx(beta, rel=0.03)


def test_block_energy_is_the_pyramids_in_every_piece():
    # At the first scale's peak the four bands' squared gains sum to 1, and a cosine's power is a half.
    grating = 50 + 4 * np.cos(np.pi / 2 * np.arange(1701)) * np.ones((70, 1))
    np.testing.assert_allclose(block_statistics(grating, 32).energy, 4**2 / 2 / 4, rtol=0.01)


def test_blank_paper_and_clipped_black_do_not_hide_grain():
    rgb = np.kron([[0, 0.5, 1]], np.ones((192, 128)))[..., None].repeat(3, 2)
    grainy = np.where(rgb == 0.5, spoil(rgb, grain=0.02), rgb)
    tint = np.s_[:, 128:256]
    expected = value(aligned(rgb[tint]), grainy[tint], "graininess")
    assert value(aligned(rgb), grainy, "graininess") == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("colour", [(0, 0, 0), (1, 1, 1), (0.2, 0.5, 0.7)])
def test_flat_pictures_have_defined_values(colour):
    flat = np.full((70, 90, 3), colour, float)
    values = measure(aligned(flat), Picture.from_srgb(flat)).values
    assert values == pytest.approx({"color_contrast": 0, "graininess": 0, "sharpness": 2}, abs=1e-3)


@pytest.mark.parametrize("scale", [1.5, 2.0])
def test_scores_hardly_change_when_the_sheet_is_laid_differently(scale):
    rgb = photograph("coffee")[40:340, 100:500]
    sheet = print_sheet(spoil(rgb, blur=0.6, grain=0.02, fade=0.1), dots=3)
    original = Original(Picture.from_srgb(rgb), Settings(width_mm=60))
    features = Original(original.describe()[0])
    placements = [{"shift": (0.5, 0.5)}, {"angle_deg": 90}, {"angle_deg": 183.7, "shift": (5.2, -3)}]
    frames = [scan(sheet, scale=scale, **placement)[0] for placement in placements]
    names = [*PRINT_ATTRIBUTES, "ssim", "vif", "delta_e00"]
    scores = np.array([list(measure(original, frame, names).values.values()) for frame in frames])
    assert (np.ptp(scores, axis=0) / scores.mean(axis=0) < 0.02).all()
    reduced = [list(measure(features, frame).values.values()) for frame in frames]
    np.testing.assert_allclose(reduced, scores[:, :3], rtol=0.02)


@pytest.mark.parametrize(("on_the_pixels", "spread"), [(False, 0.01), (True, 0.055)])
def test_at_one_scan_pixel_to_the_originals_only_aliasing_moves_graininess(on_the_pixels, spread):
    # Grain in squares of one pixel aliases in step with the scan, which no interpolation undoes.
    rgb = photograph("coffee")[40:340, 100:500]
    sheet = print_sheet(spoil(rgb, blur=0.6, grain=0.02 * on_the_pixels), dots=3)
    sheet.rgb = spoil(sheet.rgb, grain=0 if on_the_pixels else 0.06)
    original = Original(Picture.from_srgb(rgb))
    placements = [{"shift": (0.5, 0.5)}, {"angle_deg": 90}, {"angle_deg": 183.7, "shift": (5.2, -3)}]
    frames = [scan(sheet, scale=1, **placement)[0] for placement in placements]
    values = [measure(original, frame).values["graininess"] for frame in frames]
    assert np.ptp(values) / np.mean(values) < spread


def test_the_border_does_not_pass_for_detail():
    rgb = photograph("chelsea", halved=True)
    original = Original(Picture.from_srgb(rgb))
    alone, surrounded = (
        measure(original, Picture.from_srgb(np.pad(rgb, [(side, side), (side, side), (0, 0)]))).values
        for side in (0, 30)
    )
    assert surrounded == pytest.approx(alone, rel=0.02)
    betas = [value(aligned(rgb), spoil(rgb, blur=blur), "sharpness") for blur in (1, 3, 8)]
    assert betas == sorted(betas)


def test_graininess_agrees_with_observers_of_real_prints(data):
    folder = data / "quality/mos/prints"
    rows = list(csv.DictReader((folder / "scores.csv").read_text().splitlines()))
    original = load_original(folder / rows[0]["reference"])
    ratings = [float(row["graininess_mean"]) for row in rows]
    for source in (original, Original(original.describe()[0])):
        values = [measure(source, folder / row["test"], ["graininess"]).values["graininess"] for row in rows]
        assert stats.pearsonr(values, ratings).statistic >= 0.98


def prints(*rows):
    return [dict(zip(PRINT_ATTRIBUTES, row, strict=True)) for row in rows]


def test_the_index_is_equation_31():
    papers = prints((30, 0.2, 0.5), (20, 0.6, 0.9), (25, 0.3, 0.8))
    assert quality_index(papers) == pytest.approx([0, 1, (0.5 + 0.25 + 0.75) / 3])
    weights = {"color_contrast": 2, "sharpness": 0}
    assert quality_index(papers, weights=weights)[2] == pytest.approx((1 + 0.25) / 3)
    assert quality_index(papers[:1] * 2) == pytest.approx([0.5, 0.5])
    with pytest.raises(InputError, match="graininess"):
        quality_index([{"color_contrast": 1}])


@given(st.lists(st.tuples(*[st.floats(0, 50)] * 3), min_size=2, max_size=6))
def test_with_frozen_ranges_a_new_print_moves_no_other(rows):
    old = prints(*rows[1:])
    index = quality_index(prints(*rows), ranges=attribute_ranges(old))[1:]
    assert index == pytest.approx(quality_index(old))
    assert ((index >= 0) & (index <= 1)).all()


def test_graininess_warns_when_it_reads_the_pictures_own_texture():
    random = np.random.default_rng(0)
    ramp = np.linspace(0.3, 0.7, 256) * np.ones((192, 1))
    texture, grain = random.normal(0, 0.04, ramp.shape), random.normal(0, 0.015, ramp.shape)

    def warnings(original, printed):
        prepared = Original(Picture.from_srgb(original), Settings(aligned=True))
        return measure(prepared, Picture.from_srgb(printed), ["graininess"]).warnings

    assert warnings(ramp, ramp + grain) == []
    assert "own texture" in warnings(ramp + texture, ramp + 0.8 * texture + grain)[0]
