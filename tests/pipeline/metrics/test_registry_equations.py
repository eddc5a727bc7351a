"""Each name in the registry reaches its own equation, under the right viewing conditions."""

import numpy as np
import pytest

from pipeline.metrics import Original, Settings, blind, full, measure, statistical
from pipeline.metrics.visual_index import hasler_colorfulness
from rig.formats.picture import Picture
from tests.golden import noisy, scene

RGB = np.dstack([scene(72, 80, seed) for seed in range(3)])
X, Y = (Picture.from_srgb(rgb.clip(0, 255).astype(np.uint8)) for rgb in (RGB, noisy(0.95 * RGB, 3)))
GREYS, LABS, RGBS = (X.luma, Y.luma), (X.lab, Y.lab), (X.rgb, Y.rgb)
SHOWN_CD_M2 = [1 + 99 * (grey / 255) ** 2.2 for grey in GREYS]


def measured(name, **settings):
    return measure(Original(X, Settings(aligned=True, channel="luma", **settings)), Y, [name]).values[name]


AS_PUBLISHED = {
    "psnr": lambda: full.psnr(*GREYS),
    "lab_mse": lambda: full.lab_mse(*LABS),
    "delta_e00": lambda: full.delta_e00(*LABS),
    "uqi": lambda: full.uqi(*GREYS),
    "ssim": lambda: full.ssim(*GREYS),
    "vif": lambda: full.vif(*GREYS),
    "ifc": lambda: full.ifc(*GREYS),
    "nqm": lambda: full.nqm(*GREYS, view_angle_deg=16.3702227),
    "pdiff": lambda: full.pdiff(*RGBS, field_of_view_deg=45),
    "hdr_vdp": lambda: full.hdr_vdp(*SHOWN_CD_M2, pixels_per_degree=30, distance_m=0.5),
    "s_cielab": lambda: full.s_cielab(*LABS, pixels_per_degree=23),
    "fuzzy_union": lambda: full.fuzzy_neighbourhood(*GREYS, measure="union"),
    "fuzzy_distance_area": lambda: full.fuzzy_combined(*LABS, blocks="distance", histograms="area"),
    "fuzzy_ratio_union": lambda: full.fuzzy_combined(*LABS, blocks="ratio", histograms="union"),
    "d2": lambda: statistical.d2(statistical.d2_features(X.luma), Y.luma),
    "d3": lambda: statistical.d3(statistical.d3_features(X.luma), Y.luma),
    "marziliano": lambda: blind.marziliano(Y.luma),
    "jnb": lambda: blind.jnb(Y.luma),
    "cpbd": lambda: blind.cpbd(Y.luma),
    "crete": lambda: blind.crete(Y.luma),
    "immerkaer": lambda: blind.immerkaer(Y.luma),
    "hasler_colorfulness": lambda: hasler_colorfulness(Y.rgb),
}
# The 80 columns span 4°. PDiff takes 2 tan(field / 2) for that angle, so its field is 3.998377°.
AT_20_PIXELS_A_DEGREE = {
    "nqm": lambda: full.nqm(*GREYS, view_angle_deg=4),
    "pdiff": lambda: full.pdiff(*RGBS, field_of_view_deg=3.998377),
    "hdr_vdp": lambda: full.hdr_vdp(*SHOWN_CD_M2, pixels_per_degree=20, distance_m=0.3),
    "s_cielab": lambda: full.s_cielab(*LABS, pixels_per_degree=20),
    "visual_noise": lambda: blind.visual_noise(Y.lab, pixels_per_degree=20),
}


@pytest.mark.parametrize("name", AS_PUBLISHED)
def test_with_no_viewing_stated(name):
    assert 0 < measured(name) == pytest.approx(AS_PUBLISHED[name]().value)


@pytest.mark.parametrize("name", AT_20_PIXELS_A_DEGREE)
def test_with_the_viewing_stated(name):
    assert 0 < measured(name, pixels_per_degree=20) == pytest.approx(AT_20_PIXELS_A_DEGREE[name]().value)
