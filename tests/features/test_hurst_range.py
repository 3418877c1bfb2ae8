import numpy as np
import pytest
from hypothesis import given

from bci_rt.features import rescaled_range
from tests.features.systems import noise, signals


def test_white_noise_and_a_random_walk():
    x = noise(40, 3000)
    assert rescaled_range(x).mean() == pytest.approx(0.525, abs=0.015)
    assert rescaled_range(x.cumsum(axis=1)).mean() == pytest.approx(1.0, abs=0.015)


@given(signals(32, 600))
def test_agrees_with_plain_numpy(x):
    sizes, ratios = [n for n in {len(x) // count for count in range(1, 51)} if n >= 8], []
    for size in sizes:
        segments = x[len(x) % size :].reshape(-1, size)
        profile = np.cumsum(segments - segments.mean(axis=1, keepdims=True), axis=1)
        ratios.append(np.mean(np.ptp(profile, axis=1) / segments.std(axis=1)))
    assert rescaled_range(x + 5000) == pytest.approx(np.polyfit(np.log(sizes), np.log(ratios), 1)[0])
