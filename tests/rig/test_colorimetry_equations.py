"""sRGB, Bradford, CIELAB and CIEDE2000 at values that their standards and authors give."""

import numpy as np
import pytest

from rig import colorimetry

D50 = np.array([0.96422, 1, 0.82521])


def test_the_srgb_curve_on_both_sides_of_its_toe():
    encoded, linear = [0.039, 0.042, 0.5, 1], [0.00301858, 0.00325422, 0.21404114, 1]
    assert colorimetry.decode_srgb(encoded) == pytest.approx(linear, abs=1e-7)
    assert colorimetry.encode_srgb(linear) == pytest.approx(encoded, abs=1e-6)
    assert colorimetry.encode_srgb([-1, 2]) == pytest.approx([0, 1])


def test_lindblooms_matrices_for_bradford_and_for_srgb_under_d50():
    bradford = [[1.0478112, 0.0228866, -0.0501270], [0.0295424, 0.9904844, -0.0170491]]
    bradford += [[-0.0092345, 0.0150436, 0.7521316]]
    assert colorimetry.adaptation_matrix([0.95047, 1, 1.08883], D50) == pytest.approx(
        np.array(bradford), abs=1e-7
    )
    srgb = [
        [0.4360747, 0.3850649, 0.1430804],
        [0.2225045, 0.7168786, 0.0606169],
        [0.0139322, 0.0971045, 0.7141733],
    ]
    np.testing.assert_allclose(colorimetry.SRGB_TO_XYZ, srgb, atol=1e-7)


@pytest.mark.parametrize(
    ("ratios", "lab"),
    [
        ([0.6**3, 0.5**3, 0.3**3], [42, 50, 40]),
        ([0.21**3] * 3, [8.36, 0, 0]),
        ([0.004, 0.008, 0.002], [903.2963 * 0.008, -2 * 7.787037, 1.2 * 7.787037]),
    ],
)
def test_cielab_above_and_below_its_knee(ratios, lab):
    assert colorimetry.xyz_to_lab(D50 * ratios) == pytest.approx(lab)
    assert colorimetry.lab_to_xyz(lab) == pytest.approx(D50 * ratios)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [  # Sharma, Wu and Dalal (2005), Table I
        ((50, 2.8361, -74.0200), (50, 0, -82.7485), 3.4412),
        ((50, 2.49, -0.001), (50, -2.49, 0.0012), 7.2195),
        ((50, 2.5, 0), (61, -5, 29), 22.8977),
        ((50, 2.5, 0), (56, -27, -3), 31.9030),
        ((50, 2.5, 0), (58, 24, 15), 19.4535),
        ((60.2574, -34.0099, 36.2677), (60.4626, -34.1751, 39.4387), 1.2644),
        ((22.7233, 20.0904, -46.6940), (23.0331, 14.9730, -42.5619), 2.0373),
        ((6.7747, -0.2908, -2.4247), (5.8714, -0.0985, -2.2286), 0.6377),
    ],
)
def test_ciede2000_in_each_quarter_of_the_hue_circle(first, second, expected):
    assert colorimetry.delta_e00([first, second], [second, first]) == pytest.approx(expected, abs=1e-4)


def test_the_lightness_weight_can_be_left_out():
    # At a mean L* of 54, S_L = 1 + 0.015 × 16 / 6.
    assert colorimetry.delta_e00([51, 0, 0], [57, 0, 0]) == pytest.approx(6 / 1.04)
    assert colorimetry.delta_e00([51, 0, 0], [57, 0, 0], weigh_lightness=False) == pytest.approx(6)
