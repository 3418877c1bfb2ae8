import numpy as np
import pytest
from scipy import stats

from bci_rt.features import reference_radius
from tests.features.systems import noise

TABLE = {
    1: (1.843, 1.843, 1.843),
    2: (2.468, 2.000, 1.745),
    3: (3.087, 2.150, 1.694),
    4: (3.705, 2.294, 1.666),
    5: (4.325, 2.432, 1.649),
}


@pytest.mark.parametrize("dimension", TABLE)
def test_medranos_table(dimension):
    x = np.linspace(0, 1, 100)
    unit = x.std() * (100 - 3 * (dimension - 1)) ** (-1 / (dimension + 4))
    factors = [reference_radius(x, dimension, 3, norm) / unit for norm in (1, 2, np.inf)]
    assert factors == pytest.approx(TABLE[dimension], abs=1e-3)


def test_heavy_tails_use_the_interquartile_range():
    x = noise(4, 100) ** 3
    assert reference_radius(x) == pytest.approx(0.73375 * stats.iqr(x, axis=1) / 1.34, rel=1e-4)


def test_a_mostly_constant_window_still_has_a_radius():
    x = np.r_[np.zeros(95), np.ones(5)]
    assert reference_radius(x) == pytest.approx(0.73375 * x.std(), rel=1e-4)
