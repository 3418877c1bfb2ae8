"""Each kernel against a plain reference, and against processes whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal, special

from bci_rt import BciError
from bci_rt.features import acf_decay, arfima, band_power, covariance, erd, hurst, slow
from tests.signals import fractional_noise


def plain_hurst(x, taper=True):
    x = (x - x.mean()) * (np.hanning(len(x)) if taper else 1)
    profile = np.cumsum(x - x.mean())
    sizes = np.unique(np.round(np.geomspace(10, len(x) / 4, 25)).astype(int))

    def rms(y, size):
        boxes, t = y[: len(y) // size * size].reshape(-1, size).T, np.arange(size)
        slope, intercept = np.polyfit(t, boxes, 1)
        return np.sqrt(np.mean((boxes - np.outer(t, slope) - intercept) ** 2))

    fluctuation = [(rms(profile, size) + rms(profile[::-1], size)) / 2 for size in sizes]
    return np.polyfit(np.log(sizes), np.log(fluctuation), 1)[0]


def difference_weights(d, n):
    return special.binom(d, np.arange(n)) * (-1.0) ** np.arange(n)


def plain_arfima(x, order=10):
    d = plain_hurst(x) - 0.5
    forward = backward = np.convolve(x - x.mean(), difference_weights(d, len(x)))[: len(x)]
    phi = np.array([])
    for _ in range(order):
        f, b = forward[1:], backward[:-1]
        k = 2 * (f @ b) / (f @ f + b @ b)
        forward, backward, phi = f - k * b, b - k * f, np.append(phi - k * phi[::-1], k)
    return np.append(d, phi)


def plain_decay(x, sfreq):
    x = x - x.mean()
    acf = np.correlate(x, x, "full")[len(x) :][: len(x) // 2] / (x @ x)
    peaks = signal.find_peaks(acf)[0]
    peaks = peaks if len(peaks) else np.arange(len(acf))

    def error(tau):
        curve = np.exp(-(peaks + 1) / tau)
        return curve @ (curve - 2 * acf[peaks])

    grid = np.geomspace(1, 10 * len(x), 2000)
    best = np.argmin([error(tau) for tau in grid])
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return optimize.minimize_scalar(error, bounds=bounds, options={"xatol": 1e-9}).x / sfreq


@st.composite
def windows(draw):
    n, seed = draw(st.sampled_from([64, 128, 255, 256, 500])), draw(st.integers(0, 999))
    x = fractional_noise(draw(st.floats(0.2, 0.95)), (n,), seed) + draw(st.floats(0, 3)) * np.sin(np.arange(n) / 2)
    return (np.cumsum(x) if draw(st.booleans()) else x) + draw(st.sampled_from([0, 60_000]))


@given(windows(), st.booleans())
def test_hurst_agrees_with_the_reference(x, taper):
    assert hurst(x, taper) == pytest.approx(plain_hurst(x, taper), abs=1e-6)


@given(windows(), st.integers(0, 10))
def test_arfima_agrees_with_the_reference(x, order):
    np.testing.assert_allclose(arfima(x, order), plain_arfima(x, order), atol=1e-6)


@given(windows())
def test_decay_agrees_with_the_reference(x):
    assert acf_decay(x, 128) == pytest.approx(plain_decay(x, 128), rel=1e-4)


@pytest.mark.parametrize("known", [0.3, 0.5, 0.7, 0.9])
def test_hurst_recovers_a_known_exponent(known):
    assert hurst(fractional_noise(known, (400, 256)), taper=False).mean() == pytest.approx(known, abs=0.03)
    assert hurst(fractional_noise(known, (400, 256))).mean() == pytest.approx(known, abs=0.05)


@pytest.mark.parametrize("d", [0.0, 0.2, 0.4])
def test_arfima_recovers_known_coefficients(d):
    white = np.random.default_rng(0).standard_normal((40, 4096))
    short_memory = signal.lfilter([1], [1, -0.4, 0.3], white)
    x = signal.fftconvolve(short_memory, difference_weights(-d, 4096)[None])[:, :4096]
    np.testing.assert_allclose(arfima(x, 3).mean(axis=0), [d, 0.4, -0.3, 0.0], atol=0.04)


@pytest.mark.parametrize("tau", [0.15, 0.4])
def test_decay_recovers_a_known_time_constant(tau):
    pole = np.exp(-1 / (tau * 128) + 2j * np.pi * 16 / 128)
    x = signal.lfilter(
        [1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(0).standard_normal((60, 4096))
    )
    assert np.median(acf_decay(x, 128)) == pytest.approx(tau, rel=0.15)


def test_decay_stays_within_its_bounds():
    assert acf_decay(np.r_[1.0, -1.0, np.zeros(126)], 128) >= 1 / 128
    assert acf_decay(np.tile([1.0, -1.0], 64), 128) <= 10


KERNELS = {"hurst": hurst, "arfima": arfima, "acf_decay": lambda x: acf_decay(x, 128)}


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
@pytest.mark.parametrize("gain", [1e-6, -3.0, 1e6])
def test_gain_and_offset_change_nothing(kernel, gain):
    x = fractional_noise(0.7, (5, 256))
    np.testing.assert_allclose(kernel(gain * (x + 100)), kernel(x), atol=1e-6)


@pytest.mark.parametrize("kernel", [*KERNELS.values(), band_power, lambda x: erd(x, 1.0)])
def test_bad_windows_give_nan_and_spare_their_neighbours(kernel):
    x = fractional_noise(0.7, (2, 35, 256))  # more windows than lanes
    clean = kernel(x)
    x[0, 0], x[0, 1], x[0, 2, 100], x[0, 3, 5] = 0.1, -187500.02, np.nan, np.inf
    result = kernel(x)
    assert np.isnan(result[0, :4]).all()
    np.testing.assert_array_equal(result[1], clean[1])
    np.testing.assert_allclose(result[1, 34], kernel(x[1, 34]), atol=1e-9)


def test_power_erd_and_slow_have_their_plain_values():
    sine = np.sin(2 * np.pi * 8 * np.arange(256) / 128)
    assert band_power(3 * sine) == pytest.approx(4.5)
    assert erd(sine, baseline=2.0) == pytest.approx(-75)
    assert erd(7 * sine, baseline=49 * 2.0) == pytest.approx(-75)
    assert slow(sine + 2) == pytest.approx(2)


def test_covariance_is_the_matrix_logarithm():
    from scipy.linalg import logm

    x = np.random.default_rng(0).standard_normal((4, 64))
    np.testing.assert_allclose(covariance(x), logm(x @ x.T / 64)[np.triu_indices(4)], atol=1e-10)
    assert np.isnan(covariance(np.vstack([x, x]))).all()


def test_a_short_window_is_refused():
    with pytest.raises(BciError, match="at least 48 samples"):
        hurst(np.zeros((256, 3)))
