import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.features import lyapunov
from tests.features.systems import delay_vectors, henon, logistic, noise, signals


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_the_logistic_map_loses_a_bit_a_step(dimension):
    assert lyapunov(logistic(3000), dimension) == pytest.approx(1.0, abs=0.01)


def test_henon_and_a_sine():
    assert lyapunov(henon(3000), sfreq=10) == pytest.approx(10 * 0.42 / np.log(2), rel=0.04)
    assert lyapunov(np.sin(0.31 * np.arange(1000))) == pytest.approx(0, abs=0.01)


def test_linear_noise_is_positive_too():
    assert lyapunov(noise(3000, memory=0.9)) > 0.3


@given(signals(50, 150), st.integers(2, 5), st.integers(1, 3), st.integers(1, 3))
def test_agrees_with_plain_numpy(x, dimension, delay, evolve):
    states, direction, growths = delay_vectors(x, dimension, delay), np.zeros(dimension), []
    for now in range(0, len(states) - evolve, evolve):
        others = np.flatnonzero(np.abs(np.arange(len(states) - evolve) - now) > 10)
        distances = np.linalg.norm(states[others] - states[now], axis=1)
        aligned = np.abs((states[others] - states[now]) @ direction) >= np.cos(0.5) * distances
        nearest = np.argmin(np.where(aligned | ~aligned.any(), distances, np.inf))
        apart = states[others[nearest] + evolve] - states[now + evolve]
        direction = apart / np.linalg.norm(apart)
        growths.append(np.log2(np.linalg.norm(apart) / distances[nearest]) / evolve)
    assert lyapunov(x, dimension, delay, evolve=evolve) == pytest.approx(np.mean(growths))
