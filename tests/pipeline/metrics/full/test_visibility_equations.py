"""NQM, PDiff, HDR-VDP and S-CIELAB: by hand, and against their definitions written out plainly.

The plain versions hold the authors' constants and none of the product's shortcuts. The authors' own values
need real files, and are in test_golden.py.
"""

import numpy as np
import pytest
from scipy import ndimage

from pipeline.metrics import full
from pipeline.metrics.full.visible_difference import display_luminance, response
from pipeline.metrics.vision import threshold_cd_m2
from rig.colorimetry import D50_XYZ, D65_XYZ, adaptation_matrix, xyz_to_lab
from tests.golden import noisy, scene
from tests.gratings import grating


def filtered(image, gain):
    return np.fft.ifft2(np.fft.fft2(image) * gain).real


@pytest.mark.parametrize(("gain", "noise_share"), [(3, 4), (1.5, 1 / 8)])
def test_eerolas_eq_6_of_one_octave(gain, noise_share):
    # Tripled, the error is twice the signal. Half as much again is masked on the crests alone.
    wave = 20 * grating((32, 32), 1 / 4)
    assert full.nqm(100 + wave, 100 + gain * wave).value == pytest.approx(-10 * np.log10(noise_share))


def plain_nqm(x, y, angle_deg):
    rows, columns = np.indices(x.shape)
    radius = np.hypot(rows - len(x) / 2, columns - x.shape[1] / 2)

    def octave(r, k):
        inside = (r >= 2 ** (k - 1)) & (r <= 2 ** (k + 1))
        return np.fft.fftshift(inside * (1 + np.cos(np.pi * (np.log2(np.maximum(r, 0.1)) - k))) / 2)

    def threshold(f):
        return 1 / (520 * (0.0192 + 0.114 * f) * np.exp(-((0.114 * f) ** 1.1)))

    gains = [octave(radius + 2, 1)] + [octave(radius, k) for k in range(1, 6)]
    a, b = ([filtered(image, gain) for gain in gains] for image in (x, y))
    seen_x = seen_y = 0
    for k in range(1, 6):
        c, e = a[k] / sum(a[:k]), b[k] / sum(b[:k])
        masked = np.abs(np.where(np.abs(e) > 1, 1, e) - c) < 0.86 * c - 0.56 * threshold(k)
        seen_x += a[k] * (np.abs(c) >= threshold(2**k / angle_deg))
        seen_y += np.where(masked, a[k], b[k]) * (np.abs(e) >= threshold(2**k / angle_deg))
    return 10 * np.log10(np.sum(seen_x**2) / np.sum((seen_x - seen_y) ** 2))


@pytest.mark.parametrize(("shape", "darker"), [((40, 132), 0), ((47, 51), 90)])
def test_nqm(shape, darker):
    x = np.maximum(scene(*shape) - darker, 1)
    y = noisy(x, 12)
    assert full.nqm(x, y).value == pytest.approx(plain_nqm(x, y, 180 / (3.5 * np.pi)), abs=1e-5)
    assert full.nqm(x, y, view_angle_deg=2).value == pytest.approx(plain_nqm(x, y, 2), abs=1e-5)


def ward_threshold(luminance):
    level = np.log10(luminance)
    with np.errstate(invalid="ignore"):
        pieces = [
            -2.86,
            (0.405 * level + 1.6) ** 2.18 - 2.86,
            level - 0.395,
            (0.249 * level + 0.65) ** 2.7 - 0.72,
        ]
    return 10 ** np.select(
        [level < -3.94, level < -1.44, level < -0.0184, level < 1.9], pieces, level - 1.255
    )


@pytest.mark.parametrize("luminance", [0.004, 0.035, 0.038, 0.9, 1.0, 10, 75, 85])
def test_pdiff_of_even_fields_is_wards_threshold(luminance):
    for share, failures in ((0.999, 0), (1.001, 9)):
        step = share * ward_threshold(luminance) / 2
        fields = (np.full((3, 3, 3), 255 * ((luminance + each) / 100) ** (1 / 2.2)) for each in (-step, step))
        assert full.pdiff(*fields).value == failures


def test_wards_threshold_is_constant_in_the_dark():
    # No pair of images is so dark around a visible difference.
    luminances = 10 ** np.array([-5, -4, -3.5, -0.019, -0.018])
    assert threshold_cd_m2(luminances) == pytest.approx(ward_threshold(luminances))


def plain_pdiff(first, second, field_deg):
    adobe = np.array(
        [[0.5767, 0.185556, 0.188212], [0.297361, 0.627355, 0.0752847], [0.0270328, 0.0706879, 0.991248]]
    )
    xyz = np.array([(rgb / 255) ** 2.2 @ adobe.T for rgb in (first, second)])
    levels = [100 * xyz[..., 1]]
    for _ in range(7):
        padded = np.pad(
            np.pad(levels[-1], [(0, 0), (2, 0), (2, 0)], "reflect"), [(0, 0), (0, 2), (0, 2)], "symmetric"
        )
        taps = np.array([0.05, 0.25, 0.4, 0.25, 0.05])
        levels.append(ndimage.correlate(padded, np.outer(taps, taps)[None])[:, 2:-2, 2:-2])

    def csf(f, luminance):
        b = 0.3 * (1 + 100 / luminance) ** 0.15
        return 440 * (1 + 0.7 / luminance) ** -0.2 * f * np.exp(-b * f) * np.sqrt(1 + 0.06 * np.exp(b * f))

    degrees = 2 * np.tan(np.radians(field_deg / 2)) * 180 / np.pi
    adaptation = levels[min(int(np.log2(degrees)) + 1, 7)].mean(axis=0)
    weighted = total = 0
    for i in range(6):
        f = first.shape[1] / degrees / 2 ** (i + 1)
        contrast = np.abs(levels[i] - levels[i + 1]).max(axis=0) / levels[i + 2].max(axis=0)
        masking = (1 + (0.0153 * (392.498 * contrast * csf(f, adaptation)) ** 0.7) ** 4) ** 0.25
        weighted, total = weighted + contrast * masking * csf(3.248, 100) / csf(f, 100), total + contrast
    factor = np.clip(weighted / total, 1, 10)
    _, a, b = np.moveaxis(np.subtract(*xyz_to_lab(xyz, adobe.sum(axis=1))), -1, 0)
    in_luminance = np.abs(levels[0][0] - levels[0][1]) > factor * ward_threshold(adaptation)
    return in_luminance, in_luminance | ((adaptation >= 10) & (a**2 + b**2 > factor))


@pytest.mark.parametrize(("field_deg", "noise"), [(3, 0.6), (6, 2), (45, 3), (100, 9)])
def test_pdiff(field_deg, noise):
    first = ndimage.gaussian_filter(np.dstack([scene(64, 96, seed) for seed in range(3)]), (3, 3, 0))
    second = noisy(first, noise) + np.linspace(0, 25, 64)[:, None, None]
    in_luminance, in_either = plain_pdiff(first, second, field_deg)
    assert 0 < in_luminance.mean() < in_either.mean() < 1
    options = {"field_of_view_deg": field_deg, "swap_red_blue": False}
    np.testing.assert_array_equal(full.pdiff(first, second, color=False, **options).map, in_luminance)
    np.testing.assert_array_equal(full.pdiff(first, second, **options).map, in_either)
    swapped = full.pdiff(second, first, **options)
    assert (swapped.value, swapped.details["share"]) == (in_either.sum(), pytest.approx(in_either.mean()))
    if field_deg == 45:
        assert full.pdiff(first[..., ::-1], second[..., ::-1]).value == in_either.sum()


def test_the_response_of_hdr_vdp_counts_threshold_steps():
    # Our curve: a step is 1 % in bright light, and grows as the peak of Daly's CSF in a large field falls.
    luminances = np.array([0.01, 1, 100])
    peaks = (1 + 0.7 / luminances) ** -0.2 / (1 + 100 / luminances) ** 0.15
    assert response(luminances * 1.01**0.5) - response(luminances / 1.01**0.5) == pytest.approx(
        peaks, rel=1e-3
    )
    # The scale of HDR-VDP 1.7.1 at 1, 10, 100 and 1000 cd/m².
    assert np.diff(response(np.logspace(0, 3, 4))) == pytest.approx(
        np.diff([114.75, 239.66, 422.05, 642.34]), rel=0.06
    )
    assert np.diff(response(np.array([1e6, 1.01e6]))) == pytest.approx(1, abs=1e-3)


def test_the_display_runs_from_1_to_100_cd_m2():
    assert display_luminance(np.array([0, 127.5, 255]), "luma") == pytest.approx([1, 1 + 99 * 0.5**2.2, 100])
    shown = display_luminance(2.55 * np.array([0, 4, 42, 100]), "lightness")
    assert shown == pytest.approx([1, 1 + 99 * 4 / 903.2963, 1 + 99 / 8, 100])


def plain_hdr_vdp(x, y, pixels_per_degree, distance_m):
    down, across = np.meshgrid(*map(np.fft.fftfreq, x.shape), indexing="ij")
    r, angle = np.hypot(down, across), np.arctan2(down, across)
    rho = np.maximum(r * pixels_per_degree, 1e-9)
    pupil = 4.9 - 3 * np.tanh(0.4 * (np.log10(x).mean() + 1))
    otf = np.exp(-((rho / (20.9 - 2.1 * pupil)) ** (1.3 - 0.07 * pupil)))
    otf[0, 0] = max(otf[0, 1], otf[1, 0])
    otf /= otf.max()
    retinal = filtered(np.array([x, y]), otf)

    def daly(f, luminance):
        z = 0.9 * 0.3 * (1 + 100 / luminance) ** 0.15 * f
        return ((3.23 * f**-0.6) ** 5 + 1) ** -0.2 * f * np.exp(-z) * np.sqrt(1 + 0.06 * np.exp(z))

    seen, adaptations = 0, 10.0 ** np.arange(-3, 3)
    for level in adaptations:
        narrowing = 0.856 * distance_m**0.14 * (0.11 * np.cos(4 * angle) + 0.89)
        csf = np.minimum(daly(rho, level), daly(rho / narrowing, level)) * (r > 0)
        share = np.interp(retinal[0], adaptations, adaptations == level)
        seen += share * filtered(response(retinal) / 0.6, np.minimum(csf / csf.max() / otf, 1))

    mesas = [
        (1 + np.cos(np.pi * np.interp(r, [2 * h / 3, 4 * h / 3], [0, 1]))) / 2 for h in 0.5 ** np.arange(5)
    ]
    mesas.append(np.exp(-(r**2) / (2 * (1 / 72) ** 2)) * (r < 1 / 24))
    channels = [(mesas[5], mesas[5])]
    for k, centre_deg in np.ndindex(5, 6):
        off_deg = np.abs((np.degrees(angle) - 30 * centre_deg + 90) % 180 - 90)
        fan = (off_deg <= 30) * (1 + np.cos(np.radians(6 * off_deg))) / 2
        channels.append((np.maximum(mesas[k] - mesas[k + 1], 0) * fan, mesas[k]))
    missed = 1
    for gain, mesa in channels:
        u = filtered(seen, gain)
        threshold = np.maximum(filtered((1 + (6 * u) ** 4) ** 0.25, mesa).min(axis=0), 1)
        missed *= np.exp(-((np.abs(u[1] - u[0]) / threshold) ** 3.5))
    return (1 - missed) * (np.abs(x - y) >= 1e-4)


@pytest.mark.parametrize(
    ("decades", "change", "viewing"),
    [((1, 1.6), 0.06, {}), ((-3, 0.5), 0.15, {"pixels_per_degree": 12, "distance_m": 2})],
)
def test_hdr_vdp(decades, change, viewing):
    x = np.logspace(*decades, 51) * (1 + scene(49, 51) / 1000)
    y = x * np.exp(
        change
        * (noisy(np.zeros(x.shape), 1) + 2 * grating(x.shape, 0, 1 / 49))
        * np.linspace(0, 1, 49)[:, None]
    )
    expected = plain_hdr_vdp(x, y, **{"pixels_per_degree": 30, "distance_m": 0.5} | viewing)
    assert 0.05 < expected.mean() < 0.95
    score = full.hdr_vdp(x, y, **viewing)
    np.testing.assert_allclose(score.map, expected, atol=5e-4)
    shares = np.mean(expected >= 0.75), np.mean(expected >= 0.95)
    assert (score.value, score.details["p95"]) == pytest.approx(shares, abs=1e-3)


def plain_s_cielab(xyz, pixels_per_degree):
    """The Lab that is seen, of XYZ under D65."""
    opponent = np.array(
        [
            [0.2787336, 0.7218031, -0.106552],
            [-0.4487736, 0.2898056, 0.0771569],
            [0.0859513, -0.5899859, 0.5011089],
        ]
    )
    spreads = (
        {0.05: 1.00327, 0.225: 0.114416, 7: -0.117686},
        {0.0685: 0.616725, 0.826: 0.383275},
        {0.092: 0.567885, 0.6451: 0.432115},
    )
    factor = int(np.ceil(224 / pixels_per_degree))
    samples = factor * pixels_per_degree
    i = np.arange(1 - np.ceil(samples / 2), np.ceil(samples / 2))
    planes, seen = xyz @ opponent.T, np.zeros(xyz.shape)
    for channel, gaussians in enumerate(spreads):
        for width_deg, weight in gaussians.items():
            bell = np.exp(-4 * np.log(2) * i**2 / (width_deg * samples - 1) ** 2)
            taps = np.convolve(bell / bell.sum(), np.maximum(1 - np.abs(i) / factor, 0), "same")[
                i % factor == 0
            ]
            blurred = ndimage.correlate1d(ndimage.correlate1d(planes[..., channel], taps, 0), taps, 1)
            seen[..., channel] += weight * blurred
    return xyz_to_lab(seen @ np.linalg.inv(opponent).T, D65_XYZ)


@pytest.mark.parametrize("viewing", [{}, {"pixels_per_degree": 56}])
def test_s_cielab(viewing):
    xyz = np.random.default_rng(0).uniform(0.2, 0.5, (2, 30, 32, 3))
    # Only a large, strong shape shows the width of the broadest Gaussian.
    xyz[0, 5:25, 6:26] /= 5
    first, second = (plain_s_cielab(image, viewing.get("pixels_per_degree", 23)) for image in xyz)
    expected = np.linalg.norm(first - second, axis=-1)
    score = full.s_cielab(*xyz_to_lab(xyz @ adaptation_matrix(D65_XYZ, D50_XYZ).T), **viewing)
    np.testing.assert_allclose(score.map, expected, atol=5e-4)
    assert score.value == pytest.approx(expected.mean(), rel=1e-5)
