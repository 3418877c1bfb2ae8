import numpy as np
import pytest
from hypothesis import given

from bci_rt.features import k2
from tests.features.systems import delay_vectors, henon, signals


@pytest.mark.parametrize(("n", "expected"), [(150, 0.447), (1500, 0.437)])
def test_henon(n, expected):
    assert k2(henon(15_000).reshape(-1, n)).mean() == pytest.approx(expected, abs=0.012)


@given(signals(60, 150))
def test_agrees_with_counting_pairs(x):
    counts = []
    for m in range(2, 7):
        vectors = delay_vectors(x, m, 1)
        counts.append((np.abs(vectors[:, None] - vectors).max(axis=2) < 1.5).sum() - len(vectors))
    assert k2(x, 1.5, sfreq=10) == pytest.approx(-10 * np.polyfit(range(2, 7), np.log(counts), 1)[0])


def test_no_close_pairs_gives_nan():
    assert np.isnan(k2(np.arange(100.0), 0.5))
