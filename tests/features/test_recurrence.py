import math
from itertools import groupby

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from bci_rt.features import reference_radius, rqa
from tests.features.systems import noise, signals


def line_measures(lines, shortest):
    lengths = np.array([len(list(run)) for line in lines for value, run in groupby(line) if value], int)
    long = lengths[lengths >= shortest]
    if not len(long):
        return 0, 0, 0, lengths.max(initial=0)
    return long.sum() / lengths.sum(), long.mean(), stats.entropy(np.bincount(long)), lengths.max()


def plain_rqa(x, radius, min_line):
    plot = np.abs(x[:, None] - x) < radius
    diagonal = line_measures([plot.diagonal(k) for k in range(1, len(x))], min_line)
    vertical = line_measures(plot.T, min_line)
    white = line_measures([~np.trim_zeros(column) for column in plot.T], 1)
    return [plot.mean(), diagonal[0], vertical[0], *np.transpose([diagonal, vertical, white])[1:].ravel()]


@given(signals(4, 200), st.floats(0.01, 5), st.integers(1, 4))
@example(noise(64), 100.0, 2)
@example(noise(65), 1e-9, 2)
@example(noise(128), 0.7, 2)
@example(np.arange(129.0) % 5, 1.0, 2)
def test_bit_rows_agree_with_following_each_line(x, radius, min_line):
    assert rqa(x, radius, min_line) == pytest.approx(plain_rqa(x, radius, min_line), abs=1e-9)


def test_gaussian_noise():
    rr, det, lam, length = rqa(noise(300, 100), 0.73375).mean(axis=0)[:4]
    assert (100 * rr - 1) / 99 == pytest.approx(math.erf(0.73375 / 2), abs=0.005)
    assert (det, lam, length) == pytest.approx((0.62, 0.67, 2.63), abs=0.015)


def test_each_window_has_its_own_radius_unless_one_is_given():
    x = noise(2, 3, 100) * np.array([1, 10, 100])[:, None]
    assert np.array_equal(rqa(x), rqa(x, reference_radius(x)))
    assert np.array_equal(rqa(x, [1, 10, 100])[1, 2], rqa(x[1, 2], 100))
