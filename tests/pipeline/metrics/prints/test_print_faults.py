"""Each attribute against the fault that a simulated press was given, and the grade against each fault."""

from functools import cache

import cv2
import numpy as np
import pytest
from scipy import stats

from pipeline.grading.models.model import load_model
from pipeline.metrics.measuring import measure
from pipeline.metrics.pair import Pair
from rig.formats.images import read_image
from rig.formats.picture import Picture
from rig.formats.stored import to_json
from tests.pipeline.metrics.prints import rated
from tests.pipeline.metrics.prints.press import original_of, photograph
from tests.pipeline.metrics.prints.stocks import STEPS, Stock, print_on, speck_places

MODEL = load_model("print-quality")
OWN_ATTRIBUTE = {fault: fault for fault in STEPS} | {
    "ink spread": "acutance",
    "black density": "dmax",
    "yellow paper": "tint",
    "dark paper": "white",
}


@cache
def picture(name):
    rgb = photograph(name)[:320, 100:500]
    return rgb, original_of(rgb)


@cache
def measured(press="dye", name="coffee", **faults):
    rgb, original = picture(name)
    return measure(original, print_on(press, Stock(**faults), rgb), MODEL.attributes)


def grade(result):
    return float(MODEL.grade(result.values))


def stepped(fault, step, press="dye"):
    name, amounts = STEPS[fault]
    return measured(press, **{name: amounts[step]})


@pytest.mark.parametrize("fault", STEPS)
def test_a_slight_fault_lowers_the_grade_and_a_gross_one_is_the_chief_loss(fault):
    good, slight, gross = measured(), stepped(fault, 0), stepped(fault, -1)
    assert grade(good) > grade(slight) > grade(gross)
    assert grade(good) - grade(gross) > 8
    losses = MODEL.losses(gross.values)
    assert max(losses, key=losses.get) == f"print_{OWN_ATTRIBUTE[fault]}"


@pytest.mark.parametrize("fault", ["ink spread", "grain", "mottle", "banding", "specks", "misregistration"])
def test_a_fault_is_counted_once(fault):
    def alone(result):
        return {name: float(curve(result.values[name])) for name, curve in MODEL.curves.items()}

    before = alone(measured())
    added = {name: loss - before[name] for name, loss in alone(stepped(fault, -1)).items()}
    own = added.pop(f"print_{OWN_ATTRIBUTE[fault]}")
    assert max(added.values()) < 0.2 * own, added


@pytest.mark.parametrize(
    ("fault", "truth", "tolerance"),
    [
        ("black density", 1.0, 0.03),
        ("dark paper", 76, 0.5),
        ("yellow paper", 14, 0.7),
        ("misregistration", 0.4, 0.03),
    ],
)
def test_attributes_are_in_physical_units(fault, truth, tolerance):
    score = stepped(fault, -1).scores[f"print_{OWN_ATTRIBUTE[fault]}"]
    assert score.value == pytest.approx(truth, abs=tolerance)
    assert abs(score.value - truth) < 2 * score.details["uncertainty"] < 5 * tolerance


def test_the_papers_colour_and_the_chroma_of_a_proof():
    result = measured("proof", chroma=0.7, paper_b=-4.0)
    tint = result.scores["print_tint"]
    assert (tint.details["a"], tint.details["b"]) == pytest.approx((0, -4), abs=0.7)
    assert tint.value < 0.7, "a bluish white is no fault"
    assert result.values["print_chroma"] == pytest.approx(0.7, abs=0.02)
    curve = result.scores["print_tone"].details["curves"]["tone"]
    assert curve["y"] == pytest.approx(7.1 + 0.879 * np.array(curve["x"]), abs=0.7)


def test_a_bent_tone_curve_is_measured():
    rgb, original = picture("coffee")
    greys = np.linspace(0, 100, 21)
    lab = Picture.from_srgb(rgb).lab.copy()
    lab[..., 0] = 100 * (lab[..., 0].clip(0) / 100) ** 1.5
    truth = np.sqrt(np.mean((100 * (greys / 100) ** 1.5 - greys) ** 2))
    assert measure(original, Picture.from_lab(lab), ["print_tone"]).values["print_tone"] == pytest.approx(
        truth, abs=0.8
    )


def test_noise_that_is_the_same_at_every_tone_reads_its_own_size():
    assert measured("proof", banding=0.05).values["print_banding"] == pytest.approx(40 * 0.05, rel=0.08)
    # The share of a Gaussian spectrum, of 0.8 mm, that lies between 0.1 and 0.4 cycles/mm.
    in_band = np.exp(-((2 * np.pi * 0.8 * 0.1) ** 2)) - np.exp(-((2 * np.pi * 0.8 * 0.4) ** 2))
    assert measured("proof", mottle=0.05).values["print_mottle"] == pytest.approx(2 * in_band**0.5, rel=0.15)


def test_acutance_is_the_eyes_mean_of_a_known_mtf():
    per_degree = np.linspace(0, 16, 500)
    mtf = np.exp(-2 * (np.pi * 0.22 * per_degree / (300 * np.pi / 180)) ** 2)
    truth = np.average(mtf, weights=per_degree**0.8 * np.exp(-0.2 * per_degree))
    assert stepped("ink spread", -1).values["print_acutance"] == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("period_mm", [0.7, 4.0])
def test_bands_are_never_left_out_as_a_screen(period_mm):
    result = measured(banding=0.08, band_period_mm=period_mm)
    details = result.scores["print_banding"].details
    assert (details["direction"], details["period_mm"]) == ("horizontal", pytest.approx(period_mm, rel=0.03))
    assert not result.warnings


def test_one_streak_is_a_sure_fault():
    rgb, original = picture("coffee")
    streaked = rgb.copy()
    streaked[150:152] = 1
    score = measure(original, print_on("dye", Stock(), streaked), ["print_banding"]).scores["print_banding"]
    assert score.details["direction"] == "horizontal"
    assert score.details["uncertainty"] < 0.2 * score.value


def test_a_ramps_tone_curve_is_not_taken_for_uneven_light():
    ramp = np.tile(np.linspace(0, 1, 400)[:, None], (320, 1, 3))
    printed = Picture.from_srgb(0.06 + 0.88 * ramp + np.random.default_rng(0).normal(0, 0.006, ramp.shape))
    scores = measure(original_of(ramp, aligned=True), printed, ["print_white", "print_dmax"]).scores
    # The L* of sRGB's 0.94 and 0.06.
    assert [score.details["lab"][0] for score in scores.values()] == pytest.approx([94.7, 4.4], abs=1.5)


def test_gross_misregistration_is_not_taken_for_another_page(data):
    rgb = read_image(data / "quality/pairs/rgb/tid_i04_ref.png").rgb / 255
    printed = print_on("proof", Stock(misregistration_mm=0.4), rgb)
    result = measure(original_of(rgb), printed, ["print_misregistration"])
    assert (result.values["print_misregistration"], result.warnings) == (pytest.approx(0.4, abs=0.03), [])


def test_specks_are_counted_sized_and_mapped():
    score = stepped("specks", -1).scores["print_specks"]
    count = len(speck_places(Stock(specks_per_dm2=200), (44, 54)))
    # Some touch, and some lie on the picture's own edges.
    assert 0.85 * count <= score.details["count"] <= count
    assert score.details["area_mm2"] == pytest.approx(count * np.pi * 0.2**2, rel=0.2)
    assert min(score.details[kind]["count"] for kind in ("dirt", "missing_ink")) > 5
    assert cv2.connectedComponents(np.uint8(score.map > 0))[0] - 1 == pytest.approx(count, abs=6)


@pytest.mark.parametrize("press", ["offset", "inkjet"])
def test_a_halftone_is_no_fault_and_hides_none(press):
    good, faulty = measured(press), measured(press, misregistration_mm=0.2, specks_per_dm2=80)
    assert good.scores["print_specks"].details["count"] <= 1
    assert good.values["print_misregistration"] < 0.03
    assert faulty.values["print_misregistration"] == pytest.approx(0.2, abs=0.04)
    assert faulty.scores["print_specks"].details["count"] == pytest.approx(16, abs=3)


def test_an_ink_that_the_picture_lacks_does_not_wander():
    rgb = picture("coffee")[0].copy()
    rgb[..., 0] = rgb.max(axis=2)
    printed = print_on("proof", Stock(misregistration_mm=0.05), rgb)
    score = measure(original_of(rgb), printed, ["print_misregistration"]).scores["print_misregistration"]
    assert score.details["not_in_colours"] == ["cyan"]
    assert score.value == pytest.approx(0.05, abs=0.015)


def test_one_paper_reads_alike_on_any_picture():
    results = [measured(name=name, grain=0.06, mottle=0.02) for name in ("coffee", "astronaut", "motorcycle")]
    grain = [result.values["print_grain"] for result in results]
    assert max(grain) < 1.15 * min(grain)
    assert np.ptp([grade(result) for result in results]) < 4


def test_what_the_picture_cannot_show_is_said():
    no_black = measured(name="immunohistochemistry")
    assert no_black.scores["print_dmax"].details["extrapolated"]
    assert any("black lies" in text for text in no_black.warnings)
    assert not measured().scores["print_dmax"].details["extrapolated"]
    assert any("no colour" in text for text in measured(name="camera").warnings)


def test_the_margin_gives_the_paper_where_the_picture_has_no_white(monkeypatch):
    monkeypatch.setattr(Pair, "margin_lab", np.array([90.0, 0.0, 6.0]))
    for name, source in (("chelsea", "margin"), ("astronaut", "picture")):
        rgb, original = picture(name)
        score = measure(original, print_on("dye", Stock(), rgb), ["print_white"]).scores["print_white"]
        assert (score.details["from"], score.value) == (
            source,
            pytest.approx(90 if source == "margin" else 95, abs=0.5),
        )


def test_a_copy_loses_nothing_and_every_attribute_has_an_uncertainty():
    rgb, original = picture("coffee")
    result = measure(original, Picture.from_srgb(rgb), MODEL.attributes)
    assert grade(result) > 99
    assert all(score.details["uncertainty"] > 0 for score in result.scores.values())
    assert not result.warnings
    assert to_json(result.as_dict())


def rank_correlation(rows):
    by_level = {}
    for row in rows:
        result = measure(row.original, row.test, MODEL.attributes)
        by_level.setdefault((row.fault, row.level), []).append((row.rating, grade(result)))
    return stats.spearmanr(*np.transpose([np.mean(each, axis=0) for each in by_level.values()])).statistic


def test_the_grade_ranks_noise_blur_and_fading_as_observers_did(data):
    assert rank_correlation(rated.rebuilt_tid2013(data)) >= 0.9


def test_the_grade_ranks_real_prints_as_observers_did(data):
    assert rank_correlation(rated.real_prints(data)) >= 0.9


def test_the_grade_ranks_gross_blur_and_noise_as_observers_did(data):
    assert rank_correlation(row for row in rated.live(data) if row.scene == "monarch") >= 0.9
