"""A print's MTF and noise against simulated truth, and on real prints."""

import csv
from functools import cache

import numpy as np
import pytest
from scipy import ndimage, stats

from pipeline.metrics.measuring import measure
from pipeline.metrics.original import load_original
from pipeline.metrics.settings import Settings
from rig.colorimetry import lab_to_xyz, xyz_to_lab
from rig.errors import InputError
from rig.formats.picture import Picture
from rig.formats.stored import to_json
from rig.formats.tables import write_csv
from tests.pipeline.metrics.prints.press import (
    PIXELS_PER_MM,
    Press,
    filtered,
    original_of,
    photograph,
    scores,
)

ALL = ("print_mtf50", "print_grain", "print_color_grain", "print_mottle", "print_banding")
LIGHTNESS = np.array([1, 0, 0])


@cache
def small():
    rgb = photograph("astronaut")[:300, 60:400]
    return rgb, original_of(rgb)


def values(original, lab, names=ALL[:2]):
    return [score.value for score in scores(original, lab, names).values()]


@pytest.mark.parametrize("name", ["astronaut", "coffee", "motorcycle", "camera", "rocket"])
def test_blur_and_grain_come_apart(name):
    rgb = photograph(name)[:420, :520]
    original, press = original_of(rgb), Press(blur=1.0, tone="s-curve")
    laid = press.lay(press.sheet(rgb))
    clean, _ = values(original, laid)
    grainy, _ = values(original, press.but(grain=4).grained(laid))
    _, grain = values(original, press.but(grain=1).grained(laid))
    blurred, blurred_grain = values(original, press.but(grain=1, blur=2.0).print(rgb))
    assert [clean, grainy, 2 * blurred] == pytest.approx([press.mtf50] * 3, rel=0.1)
    assert grainy == pytest.approx(clean, rel=0.05)
    assert blurred_grain == pytest.approx(grain, rel=0.1)
    assert grain == pytest.approx(press.but(grain=1).true_grain(), rel=0.05)


@pytest.mark.parametrize(
    "changes",
    [
        {"order": "code, tone"},
        {"order": "tone, light"},
        {"order": "tone, code", "tone": "s-curve"},
        {"shape": "long tail"},
        {"shape": "sharpened", "order": "code, tone"},
        {"cockle": 1.5},
        {"zoom": 1.7},
        {"zoom": 0.6, "blur": 2.0},
        {"blur": 0.6},
        {"blur": 4.0},
        {"turn_deg": 0.0},
    ],
    ids=str,
)
def test_other_presses_and_captures(changes):
    (rgb, original), press = small(), Press(grain=1).but(**changes)
    mtf, grain = scores(original, press.print(rgb)).values()
    assert mtf.value == pytest.approx(press.mtf50, rel=0.05)
    assert grain.value == pytest.approx(press.true_grain(), rel=0.06)
    curve = mtf.details["curves"]["mtf"]
    assert curve["y"] == pytest.approx(press.mtf(np.array(curve["x"]) / PIXELS_PER_MM), abs=0.06)
    assert mtf.details["cockle_mm"] * PIXELS_PER_MM == pytest.approx(
        0.7 * press.cockle, abs=0.15 * press.blur + 0.1
    )


def test_the_truth_lies_within_twice_the_uncertainty():
    random, errors = np.random.default_rng(5), []
    pictures = [photograph(name)[40:280, 120:400] for name in ("coffee", "chelsea", "motorcycle", "camera")]
    for seed in range(24):
        press = Press(
            blur=random.uniform(0.8, 2.2),
            grain=random.uniform(0.5, 5),
            tone=random.choice(["gamma", "s-curve"]),
            order=random.choice(["light, tone", "code, tone", "tone, light", "tone, code"]),
            seed=seed,
        )
        found = scores(original_of(pictures[seed % 4]), press.print(pictures[seed % 4])).values()
        truths = press.mtf50, press.true_grain()
        errors.append([(s.value - t) / s.details["uncertainty"] for s, t in zip(found, truths, strict=True)])
    assert (np.mean(np.abs(errors) <= 2, axis=0) >= 0.85).all()
    # Nor is it so wide that it says nothing.
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) > 0.3).all()


def test_the_noise_power_curve_is_the_grains():
    rgb, press = photograph("motorcycle"), Press(grain=2, grain_size=0.5)
    curve = scores(original_of(rgb), press.print(rgb))["print_grain"].details["curves"]["noise_power"]
    x, y = np.array(curve["x"]), np.array(curve["y"])
    truth = press.grain_power(x / PIXELS_PER_MM) / PIXELS_PER_MM**2
    assert y[:-3] == pytest.approx(truth[:-3], rel=0.15)


def test_grain_that_grows_with_the_ink_is_shown_by_lightness():
    (rgb, original), press = small(), Press(grain=1)
    laid = press.lay(press.sheet(rgb))
    laid[..., 0] += press.grain_field(laid.shape) * (100 - laid[..., 0]) / 25
    mtf, grain = scores(original, laid).values()
    curve = grain.details["curves"]["grain_by_lightness"]
    assert len(curve["x"]) >= 3
    assert curve["y"] == pytest.approx(press.true_grain() * (100 - np.array(curve["x"])) / 25, rel=0.2)
    assert mtf.value == pytest.approx(press.mtf50, rel=0.05)


@pytest.mark.parametrize("cycles_per_mm", [3.3, 5.9])
def test_a_halftone_screen_is_neither_grain_nor_detail(cycles_per_mm):
    (rgb, original), press = small(), Press(grain=1, zoom=2.2)
    lab = press.print(rgb)
    y, x = np.indices(lab.shape[:2]) * 2 * np.pi * cycles_per_mm / (PIXELS_PER_MM * press.zoom)
    dots = 1 + 0.4 * (np.cos(0.866 * x + 0.5 * y) + np.cos(0.866 * y - 0.5 * x))
    mtf, grain = scores(original, xyz_to_lab(lab_to_xyz(lab) * dots[..., None])).values()
    is_resolved = cycles_per_mm < PIXELS_PER_MM / 2
    assert mtf.value == pytest.approx(press.mtf50, rel=0.05)
    # The harmonics of a screen that is coarse enough to see fold back among the grain.
    assert grain.value == pytest.approx(press.true_grain(), rel=0.1 if is_resolved else 0.05)
    assert abs(grain.value - press.true_grain()) < 2 * grain.details["uncertainty"]
    if is_resolved:
        assert grain.details["screen"]["cycles_per_mm"] == pytest.approx(cycles_per_mm, abs=0.25)
        assert "screen" in grain.warnings[0]


def test_each_kind_of_noise_shows_in_its_own_measure():
    rgb = photograph("coffee")
    original, press = original_of(rgb), Press()
    sheet = press.sheet(rgb)
    white = np.random.default_rng(1).standard_normal(sheet.shape[:2])
    blotches = filtered(white, lambda f: 1.0 * (abs(f * PIXELS_PER_MM - 0.22) < 0.08))
    bands = np.sqrt(2) * np.sin(2 * np.pi * np.arange(sheet.shape[1]) / (5 * PIXELS_PER_MM))
    faults = {
        "print_color_grain": press.but(grain=2).grain_field(sheet.shape)[..., None] * [0, 1, 0],
        "print_mottle": (blotches / blotches.std())[..., None] * LIGHTNESS,
        "print_banding": bands[:, None] * LIGHTNESS,
    }
    for name, fault in faults.items():
        found = scores(original, press.lay(sheet + fault), ALL[1:])
        own = found.pop(name)
        # Mottle and banding have an RMS of 1. The eye's filter leaves about as much of the colour grain's 2.
        assert own.value == pytest.approx(1, rel=0.4 if name == "print_color_grain" else 0.12), name
        assert max(score.value for score in found.values()) < 0.4 * own.value
    assert (own.details["direction"], own.details["period_mm"]) == ("vertical", pytest.approx(5, rel=0.03))


def test_blur_in_one_direction_is_told_from_the_other():
    (rgb, original), press = small(), Press(blur=0.8, grain=0.5, tone="straight", order="code, tone")
    smeared = ndimage.gaussian_filter1d(rgb, 1.4, axis=1)
    mtf, grain = scores(original, press.print(smeared)).values()
    assert mtf.details["mtf50_across"] == pytest.approx(press.but(blur=np.hypot(0.8, 1.4)).mtf50, rel=0.1)
    assert mtf.details["mtf50_down"] > 1.5 * mtf.details["mtf50_across"]
    assert grain.value == pytest.approx(press.true_grain(), rel=0.2)


def test_uneven_light_and_dust_change_little():
    (rgb, original), press = small(), Press(grain=1)
    lab = press.print(rgb)
    lab = xyz_to_lab(lab_to_xyz(lab) * np.linspace(0.8, 1.1, lab.shape[1])[:, None])
    lab[60:64, 330:334, 0] = lab[150:153, 50:55, 0] = 5
    assert values(original, lab) == pytest.approx([press.mtf50, press.true_grain()], rel=0.06)


def test_the_rigs_blur_and_noise_are_taken_out(tmp_path):
    rgb, press, lens_px, noise = small()[0], Press(grain=1.5, zoom=1.5), 1.0, 1.5
    lab = press.print(rgb)
    lab = ndimage.gaussian_filter(lab, (lens_px, lens_px, 0))
    lab += np.random.default_rng(2).normal(0, noise, lab.shape)
    frequencies = np.linspace(0, 0.5, 51).tolist()
    rows = [(f, float(np.exp(-2 * (np.pi * lens_px * f) ** 2)), *[noise**2] * 3) for f in frequencies]
    write_csv(tmp_path / "rig.csv", ["cycles_per_pixel", "mtf", "nps_l", "nps_a", "nps_b"], rows)
    both = dict.fromkeys(("rig_mtf", "rig_noise"), tmp_path / "rig.csv")
    options = {"print_mtf50": {"rig_mtf": both["rig_mtf"]}, "print_grain": both, "print_color_grain": both}
    mtf, grain, colour = values(original_of(rgb, options=options), lab, ALL[:3])
    assert [mtf, grain] == pytest.approx([press.mtf50, press.true_grain()], rel=0.05)
    raw_mtf, _, raw_colour = values(small()[1], lab, ALL[:3])
    assert raw_mtf < 0.92 * press.mtf50
    assert colour < 0.3 * raw_colour


def test_too_little_detail_is_refused_but_grain_is_still_given():
    soft, press = ndimage.gaussian_filter(small()[0], (6, 6, 0)), Press(grain=1, blur=0.8)
    result = measure(original_of(soft), Picture.from_lab(press.print(soft)), ALL[:2])
    assert "too little detail" in result.failures["print_mtf50"]
    assert result.values["print_grain"] == pytest.approx(press.true_grain(), rel=0.05)


@pytest.mark.parametrize(("zoom", "culprit"), [(1.0, "original"), (0.5, "capture")])
def test_a_print_sharper_than_the_files_can_show_gets_a_lower_bound(zoom, culprit):
    rgb, original = small()
    mtf = scores(original, Press(blur=0.2, zoom=zoom).print(rgb))["print_mtf50"]
    assert mtf.details["at_least"]
    assert mtf.details["uncertainty"] is None
    assert mtf.value == pytest.approx(0.45 * PIXELS_PER_MM * zoom, rel=0.02)
    assert f"the {culprit} has too few pixels" in mtf.warnings[0]


def test_a_tiny_original_is_refused():
    rgb = small()[0][:48, :80]
    with pytest.raises(InputError, match="the original has too few pixels"):
        measure(original_of(rgb, aligned=True), Picture.from_srgb(rgb), ALL)


def test_another_picture_gets_a_warning():
    rgb = small()[0]
    result = measure(original_of(rgb, aligned=True), Picture.from_srgb(rgb[::-1]), ["print_grain"])
    assert any("unexplained" in text for text in result.warnings)


def test_the_original_itself_has_next_to_no_noise_and_plain_details():
    rgb, original = small()
    result = measure(original, Picture.from_srgb(rgb), ALL)
    assert max(result.values[name] for name in ALL[1:]) < 0.1
    assert "null" not in to_json([result.scores[name].details["curves"] for name in ALL[:3]])


@pytest.mark.parametrize("width_mm", [None, 231.6])
def test_grain_ranks_real_prints_as_their_observers_did(data, width_mm):
    folder = data / "quality/mos/prints"
    rows = list(csv.DictReader((folder / "scores.csv").read_text().splitlines()))
    original = load_original(folder / "print_01.png", Settings(width_mm=width_mm))
    grain = [measure(original, folder / row["test"], ["print_grain"]).values["print_grain"] for row in rows]
    assert stats.spearmanr(grain, [float(row["graininess_mean"]) for row in rows]).statistic >= 0.95


def test_a_phones_photograph_of_a_real_print(data):
    folder = data / "prints/photo_pair"
    original = load_original(folder / "0801_original_512.png", Settings(width_mm=150))
    result = measure(original, folder / "0801_print_photo.png", ALL)
    mtf = result.scores["print_mtf50"]
    assert not result.failures
    assert (np.diff(mtf.details["curves"]["mtf"]["y"]) < 0).all()
    assert 0.7 < mtf.value < 1.5
    assert mtf.details["uncertainty"] < 0.05 * mtf.value
    assert 0.2 < result.values["print_grain"] < 1.5
    assert any("few smooth parts" in text for text in result.warnings)
