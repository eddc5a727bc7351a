import json
from pathlib import Path

import numpy as np
import pytest

from pipeline.grading.models.model import load_model
from pipeline.metrics import Original, Settings, load_original, measure, write_features
from pipeline.metrics.reduced.block_statistics import knee_count
from pipeline.metrics.registry import PRINT_ATTRIBUTES, all_metrics, find_metric
from pipeline.targets.reference_picture import make_picture
from rig.errors import InputError
from rig.formats.picture import Picture
from tests.pipeline.sheets import photograph, print_sheet, scan, spoil

REVISED_OPTIONS = load_model("nuutinen-revised").options
FIXTURES = Path(__file__).parents[3] / "fixtures"


def test_the_revised_model_asks_for_what_a_features_file_holds():
    revised = {name: each.revised_options for name, each in all_metrics().items() if each.revised_options}
    assert revised == REVISED_OPTIONS
    assert load_model("nuutinen").options == {}


def test_the_published_recipes_are_those_that_frozen_ranges_and_baselines_were_made_with():
    recipes = {name: (find_metric(name).version, find_metric(name).recipe({})) for name in PRINT_ATTRIBUTES}
    assert recipes == {
        "color_contrast": (1, {"cone_deg": 20.0}),
        "graininess": (1, {"block_px": 32, "share": 0.25}),
        "sharpness": (1, {"block_px": 32, "share": 0.1}),
    }


def test_a_clean_print_keeps_the_values_of_version_0_1():
    rgb = photograph("coffee", halved=True)
    frame, _ = scan(print_sheet(spoil(rgb, blur=0.6, grain=0.02, fade=0.1), dots=2), angle_deg=2)
    original = Original(Picture.from_srgb(rgb))
    values = [
        list(measure(each, frame).values.values()) for each in (original, Original(original.describe()[0]))
    ]
    np.testing.assert_allclose(values, [[24.55168, 0.43778, 0.72468], [24.55245, 0.4371, 0.72373]], rtol=1e-4)


def test_the_wide_cone_sees_lost_lightness_contrast():
    picture = Picture.from_srgb(make_picture(width_px=600))
    flat = Picture.from_lab(picture.lab * (0.5, 1, 1))

    def loss(options):
        original = Original(picture, Settings(aligned=True, options=options))
        whole, halved = (measure(original, each, ["color_contrast"]).values for each in (picture, flat))
        return 1 - halved["color_contrast"] / whole["color_contrast"]

    assert loss({}) < 0.03
    assert loss(REVISED_OPTIONS) > 0.09


@pytest.mark.parametrize("smooth", [10, 40, 160])
def test_the_knee_is_where_a_plateau_ends(smooth):
    energies = np.r_[np.linspace(0.1, 0.12, smooth), np.linspace(0.3, 9, 200 - smooth)]
    assert knee_count(np.random.default_rng(0).permutation(energies)) == smooth


def test_the_knee_reads_grain_where_a_quarter_of_the_blocks_reads_texture():
    texture = np.random.default_rng(1).normal(0, 0.08, (320, 320, 1)) * (np.arange(320) > 70)[:, None, None]
    rgb = (0.5 + texture * np.ones(3)).clip(0, 1)
    good, poor = spoil(rgb, grain=0.003), spoil(rgb, blur=1.5, grain=0.01)

    def rises(options):
        original = Original(Picture.from_srgb(rgb), Settings(aligned=True, options=options))
        first, second = (measure(original, Picture.from_srgb(each)).values for each in (good, poor))
        return second["graininess"] > first["graininess"]

    assert rises(REVISED_OPTIONS) and not rises({})


def test_one_features_file_serves_both_models(tmp_path):
    rgb = photograph("coffee", halved=True)
    picture, test = Picture.from_srgb(rgb), Picture.from_srgb(spoil(rgb, grain=0.01, fade=0.1))
    write_features(tmp_path / "a.json", Original(picture).describe()[0])
    results = []
    for options in ({}, REVISED_OPTIONS):
        settings = Settings(aligned=True, options=options)
        results.append(measure(load_original(tmp_path / "a.json", settings), test).values)
        assert results[-1] == measure(Original(picture, settings), test).values
    assert results[0]["graininess"] != results[1]["graininess"]
    stored = json.loads((tmp_path / "a.json").read_text())
    assert (stored["version"], stored["metrics"]["graininess"]["options"]) == (
        1,
        {"block_px": 32, "share": 0.25},
    )


def test_a_features_file_without_the_revised_choices_says_what_to_do():
    original = load_original(FIXTURES / "features-v1.json", Settings(options=REVISED_OPTIONS))
    with pytest.raises(InputError, match="Describe the original again"):
        original.check(find_metric("graininess"))
