import numpy as np
import pytest

from calibration.models import MODELS, fit_transform
from calibration.models.fitting import deal_folds, predict_left_out
from calibration.models.lut_sampling import sample_lut
from calibration.models.matrix import affine_terms, fit_matrix, root_terms
from calibration.models.shen_xin import fit_shen_xin
from calibration.models.spline import fit_spline
from rig import InputError
from rig.colorimetry import SRGB_TO_XYZ, delta_e00, xyz_to_lab

RANDOM = np.random.default_rng(0)


def colours(count):
    return 0.9 * (0.3 + 0.7 * RANDOM.random((count, 1))) ** 2 * (0.25 + 0.75 * RANDOM.random((count, 3))) ** 2


def curved_camera(rgb):
    return (rgb + 0.15 * np.sqrt(rgb * rgb[:, [1, 2, 0]]) - 0.12 * rgb**2 + 0.003) @ SRGB_TO_XYZ.T


RGB, OTHERS = colours(180), colours(1500)
XYZ = curved_camera(RGB)


def test_3x5_recovers_the_matrix_of_equation_27():
    matrix = np.column_stack([SRGB_TO_XYZ, [0.05, -0.03, 0.02], [0.004, 0.002, 0.003]])
    red, green, blue = RGB.T
    xyz = (matrix @ [red, green, blue, red * green * blue, np.ones(len(RGB))]).T
    assert pytest.approx(matrix, abs=1e-9) == fit_transform("3x5", RGB, xyz).core.matrix.T


def test_root_polynomial_is_finlaysons_and_scales_with_exposure():
    colour = pytest.importorskip("colour")
    ordinary = RGB.min(axis=1) > 0.04 * RGB.max(axis=1)
    rgb, xyz = RGB[ordinary], XYZ[ordinary]
    theirs = colour.colour_correction(rgb, rgb, xyz, method="Finlayson 2015", degree=2)
    model = fit_matrix(root_terms, rgb, xyz)
    assert model(rgb) == pytest.approx(theirs, abs=1e-9)
    assert model(7 * OTHERS) == pytest.approx(7 * model(OTHERS))


def test_shen_xin_minimises_equation_29():
    ours = fit_shen_xin(RGB, XYZ, bandwidth=1.0)
    inverse = np.linalg.inv(np.cov(RGB.T))
    for colour in RGB[RGB.max(axis=1) < 0.25][:10] * 1.03:
        offsets = RGB - colour
        alpha = np.sqrt(np.linalg.det(inverse) / (2 * np.pi) ** 3) * np.exp(
            -0.5 * np.sum(offsets @ inverse * offsets, axis=1)
        )
        matrix = np.linalg.lstsq(alpha[:, None] * affine_terms(RGB), alpha[:, None] * XYZ)[0]
        assert ours(colour[None])[0] == pytest.approx(np.append(colour, 1) @ matrix, abs=1e-5)
    assert np.isfinite(ours(np.array([[50.0, -3, 900]]))).all()


def test_the_spline_is_scipys_cubic_radial_basis():
    from scipy.interpolate import RBFInterpolator

    from calibration.models.shaper import compress

    targets = xyz_to_lab(XYZ)
    spline = fit_spline(RGB, targets)
    theirs = RBFInterpolator(compress(RGB) @ spline.stretch, targets, kernel="cubic", degree=1)
    assert spline(OTHERS) == pytest.approx(theirs(compress(OTHERS) @ spline.stretch), abs=0.02)


def test_the_spline_smooths_noise_away():
    truth = xyz_to_lab(XYZ)
    noisy = truth + np.random.default_rng(1).normal(0, 1, truth.shape)
    assert np.std(fit_spline(RGB, noisy)(RGB) - truth) < 0.6


@pytest.mark.parametrize("model", MODELS[:3])
def test_refinement_lowers_delta_e00(model):
    plain, refined = (
        delta_e00(xyz_to_lab(fit_transform(model, RGB, XYZ, refine=r)(RGB)), xyz_to_lab(XYZ))
        for r in (False, True)
    )
    assert np.mean(refined**2) < 0.9 * np.mean(plain**2)


@pytest.fixture(scope="module", params=MODELS)
def sampled(request):
    transform = fit_transform(request.param, RGB, XYZ)
    return transform, sample_lut(transform, RGB)


def test_the_lut_is_true_to_the_exact_model(sampled):
    transform, result = sampled
    errors = delta_e00(result.lut.convert(OTHERS)[0], xyz_to_lab(transform(OTHERS)))
    assert errors.mean() < 0.05
    assert errors.max() < 0.3


def test_far_from_the_chart_every_model_is_linear(sampled):
    transform, result = sampled
    far = np.array([[3, 3, 3], [40, 50, 30], [900, 900, 900], [0.01, 2.5, 0.01]])
    assert result.lut.convert(far)[0] == pytest.approx(
        xyz_to_lab(affine_terms(far) @ transform.baseline), rel=1e-4, abs=0.02
    )


def test_more_light_is_always_lighter_without_a_jump(sampled):
    assert not sampled[1].folds
    exposures = np.geomspace(1e-3, 30, 600)[:, None, None]
    hues = np.vstack([np.ones(3), OTHERS[:80] / OTHERS[:80].max(axis=1, keepdims=True), np.eye(3) + 0.02])
    lab = sampled[1].lut.convert(exposures * hues)[0]
    assert np.diff(lab[..., 0], axis=0).min() > 0
    assert delta_e00(lab[1:], lab[:-1]).max() < 1


def test_pixels_outside_the_gamut_are_counted_and_none_breaks_the_kernel(sampled):
    lut = sampled[1].lut
    assert lut.convert(RGB)[1] == 0
    lab, outside = lut.convert(
        np.array([[2, 2, 2], [0.9, 0, 0], [-5, -5, -5], [1e30, 0, 0], [np.nan, np.inf, 0]])
    )
    assert outside == 5
    assert np.isfinite(lab[:3]).all()


def test_repeated_patches_leave_together():
    folds = deal_folds(np.vstack([XYZ[:40], XYZ[:40] * 1.002]))
    assert sorted(np.concatenate(folds)) == list(range(80))
    assert all(set(fold % 40 + 40) | set(fold % 40) == set(fold) for fold in folds)


def test_no_patch_is_predicted_by_a_fit_that_saw_it():
    indices = np.arange(60.0)[:, None]
    predicted = predict_left_out(
        lambda seen: lambda asked: asked + 100 * np.isin(asked, seen), indices, deal_folds(XYZ[:60])
    )
    assert np.array_equal(predicted, indices)


@pytest.mark.parametrize("model", MODELS)
def test_a_grey_scale_fits_nothing(model):
    greys = np.linspace(0.02, 0.9, 30)[:, None] * np.ones(3)
    with pytest.raises(InputError, match="too few colours"):
        fit_transform(model, greys, greys @ SRGB_TO_XYZ.T)
