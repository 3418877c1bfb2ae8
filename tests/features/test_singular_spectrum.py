import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from bci_rt.features import singular_entropy
from tests.features.systems import delay_vectors, noise, signals


@pytest.mark.parametrize("regularisation", [0, 0.05])
def test_a_sine_has_two_components(regularisation):
    x = np.sin(2 * np.pi * 10 * np.arange(750) / 256) + 0.05 * noise(750)
    assert singular_entropy(x, 120, regularisation)[1:] == pytest.approx([np.log(2), 2], abs=1e-3)


def test_white_noise_has_all_the_entropy_and_no_component():
    assert singular_entropy(noise(1500), 150, 0) == pytest.approx([4.99, 0, 1], abs=0.01)


def test_without_regularisation_the_cut_off_saturates_on_filtered_noise():
    x = signal.sosfilt(signal.butter(4, (0.5, 48), "bandpass", output="sos", fs=256), noise(2750))[2000:]
    _, entropy, order = singular_entropy(x, 120, 0)
    assert order >= 110
    assert entropy == pytest.approx(4.1, abs=0.1)
    assert singular_entropy(x, 120)[2] < 70


@given(signals(80, 200), st.integers(2, 40), st.booleans())
def test_agrees_with_a_plain_svd(x, size, taper):
    matrix = delay_vectors((x - x.mean()) * (np.hamming(len(x)) if taper else 1), size, 1)
    values, n = np.linalg.svd(matrix, compute_uv=False), len(matrix)
    u = values / values[0] + 0.05
    lengths = [
        -n * (size - k) * np.log(stats.gmean(u[k:]) / u[k:].mean()) + k * (2 * size - k) * np.log(n) / 2
        for k in range(1, size)
    ]
    kept = 1 + np.argmin(lengths)
    expected = [stats.entropy(values), stats.entropy(values[:kept]), kept]
    assert singular_entropy(x, size, taper=taper) == pytest.approx(expected, abs=1e-6)
