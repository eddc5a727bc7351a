import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from pipeline.metrics import Original, Settings, blind, full, measure, statistical, visual_index
from pipeline.metrics.registry import own_metrics
from rig import InputError, ScaleWarning, reflectance_to_lab, srgb_to_lab
from rig.formats import Picture, read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::rig.errors.ScaleWarning")

_random = np.random.default_rng(0)
_blocks = gaussian_filter(np.kron(_random.uniform(30, 220, (12, 12, 3)), np.ones((16, 16, 1))), (1, 1, 0))
RGB, NOISY = (np.rint(_blocks + _random.normal(0, sigma, _blocks.shape)).clip(0, 255) for sigma in (1, 8))
GREYS = RGB[..., 0], NOISY[..., 0]


def reduced(features_of, distance):
    return lambda x, y, **scale: distance(features_of(x, **scale), y, **scale)


NEED_A_SCALE = {
    **{name: (getattr(full, name), GREYS) for name in ("ssim", "ms_ssim", "psnr", "vif", "ifc", "nqm")},
    "fuzzy": (full.fuzzy_neighbourhood, GREYS),
    "pdiff": (full.pdiff, (RGB, NOISY)),
    "cpbd": (blind.cpbd, GREYS[:1]),
    "jnb": (blind.jnb, GREYS[:1]),
    "hasler": (visual_index.hasler_colorfulness, (RGB,)),
    "d1": (reduced(statistical.d1_features, statistical.d1), GREYS),
    "d2": (reduced(statistical.d2_features, statistical.d2), GREYS),
    "d3": (reduced(statistical.d3_features, statistical.d3), GREYS),
}


@pytest.mark.parametrize("name", NEED_A_SCALE)
def test_a_stated_scale_gives_the_same_value_and_an_unstated_one_a_warning(name):
    function, images = NEED_A_SCALE[name]
    unit = [(image / 255).astype(np.float32) for image in images]
    assert function(*unit, data_range=1).value == pytest.approx(function(*images).value, rel=1e-9)
    with pytest.raises(ScaleWarning, match="data_range=1"):
        function(*unit)
    with pytest.raises(ScaleWarning, match="data_range=65535"):
        function(*((image * 257).astype(np.uint16) for image in images))


@pytest.mark.parametrize(
    ("function", "images"), [(full.uqi, GREYS), (blind.crete, GREYS[:1]), (blind.marziliano, GREYS[:1])]
)
@pytest.mark.parametrize("factor", [1 / 255, 257])
def test_the_others_do_not_depend_on_the_scale(function, images, factor):
    scaled = function(*(image * factor for image in images))
    assert scaled.value == pytest.approx(function(*images).value, rel=1e-3)


def test_ssim_and_psnr_on_0_to_1_agree_with_scikit_image():
    oracle = pytest.importorskip("skimage.metrics")
    x, y = (image / 256.5 for image in GREYS)
    expected = oracle.structural_similarity(
        x, y, data_range=1, gaussian_weights=True, use_sample_covariance=False
    )
    assert full.ssim(x, y, data_range=1).value == pytest.approx(expected, abs=1e-5)
    assert full.psnr(x, y, data_range=1).value == pytest.approx(
        oracle.peak_signal_noise_ratio(x, y, data_range=1)
    )


def test_the_warning_points_at_the_caller_and_sees_a_mixed_pair():
    with pytest.warns(ScaleWarning) as caught:
        full.psnr(GREYS[0], GREYS[1] / 255)
    assert [each.filename for each in caught] == [__file__]


def test_dark_black_and_overshooting_pictures_on_the_right_scale_give_no_warning():
    for image in (np.eye(16, dtype=np.uint8), np.zeros((16, 16)), 300 * np.eye(16) - 20):
        assert full.psnr(image, image).value == 100


def test_our_own_calls_never_warn_of_a_nearly_black_picture():
    original, test = (Picture.from_srgb((image > 128).astype(np.uint8)) for image in (RGB, NOISY))
    names = [name for name in own_metrics() if not name.startswith(("print_", "camera"))]
    result = measure(Original(original, Settings(aligned=True, width_mm=30)), test, names)
    assert result.values.keys() >= {
        "ssim",
        "ms_ssim",
        "psnr",
        "pdiff",
        "cpbd",
        "d1",
        "d2",
        "d3",
        "fuzzy_union",
    }


@pytest.mark.parametrize("data_range", [0, -1, np.nan, np.inf])
def test_an_impossible_range_is_refused(data_range):
    with pytest.raises(InputError, match="data_range"):
        full.psnr(*GREYS, data_range=data_range)


def test_a_pictures_rgb_is_written_back_as_it_was(tmp_path):
    path = tmp_path / "copy.png"
    with pytest.warns(ScaleWarning, match="data_range=255"):
        write_image(path, RGB)
    assert np.array_equal(read_image(path).rgb, RGB)
    write_image(path, (NOISY * 16).astype(np.uint16), data_range=255 * 16)
    assert np.array_equal(read_image(path).rgb, NOISY)


@pytest.mark.parametrize("name", ["grey.png", "grey.tif"])
@pytest.mark.parametrize("bits", [8, 16])
def test_so_is_a_grey_plane(tmp_path, name, bits):
    for plane, scale in ((GREYS[0].astype(np.uint8), {}), (GREYS[0], {"data_range": 255})):
        write_image(tmp_path / name, plane, bits=bits, **scale)
        assert np.array_equal(read_image(tmp_path / name).rgb[..., 1], GREYS[0])


def test_colours_take_a_range_too():
    assert srgb_to_lab([119, 119, 119], data_range=255) == pytest.approx([50.03, 0, 0], abs=0.01)
    wavelengths_nm, per_cent = np.arange(400, 701, 10), np.full(31, 18.42)
    assert reflectance_to_lab(wavelengths_nm, per_cent, data_range=100) == pytest.approx([50, 0, 0], abs=0.01)
    with pytest.raises(ScaleWarning):
        srgb_to_lab([119, 119, 119])
    with pytest.raises(ScaleWarning):
        reflectance_to_lab(wavelengths_nm, per_cent)
