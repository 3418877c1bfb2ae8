import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.features import correlation_dimension
from tests.features.systems import delay_vectors, henon, noise, signals


def test_henon():
    x = henon(10_000)
    assert correlation_dimension(x.reshape(-1, 1000)).mean() == pytest.approx(1.19, abs=0.02)
    assert correlation_dimension(x[:3000], radius=0.2, beta=0.05) == pytest.approx(1.21, abs=0.03)


def test_noise_fills_its_embedding():
    assert correlation_dimension(noise(3000), dimension=3) == pytest.approx(3, abs=0.1)


@given(signals(100, 250), st.integers(1, 4), st.integers(1, 4), st.integers(0, 10))
def test_agrees_with_a_distance_matrix(x, dimension, delay, theiler):
    vectors, radii = delay_vectors(x, dimension, delay), np.geomspace(0.2, 2, 20)
    distances = np.linalg.norm(vectors[:, None] - vectors, axis=2)[np.triu_indices(len(vectors), theiler + 1)]
    counts = (distances < radii[:, None]).sum(axis=1)
    expected = np.polyfit(np.log(radii[counts > 0]), np.log(counts[counts > 0]), 1)[0]
    assert correlation_dimension(x, dimension, delay, 2.0, theiler=theiler) == pytest.approx(expected)
