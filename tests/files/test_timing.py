import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.files.stored import gaps_from
from bci_rt.files.timing import find_timing


def _stamped(kind, indices, sfreq, rng):
    if kind == "milliseconds":
        return (indices / sfreq).round(3)
    if kind == "jitter":
        return indices / sfreq + rng.normal(0, 0.002, len(indices))
    size = {"packets": 12, "bursts": 120}[kind]
    packet = indices // size
    arrival = (packet + 1) * size / sfreq + rng.exponential(0.005, packet.max() + 1)[packet]
    return np.maximum.accumulate(arrival + indices % size * 1e-5)


KINDS = ["milliseconds", "jitter", "packets", "bursts"]


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 999), sfreq=st.sampled_from([128, 250, 256, 500]), n_samples=st.integers(3000, 9000))
def test_uneven_delivery_is_not_loss(kind, seed, sfreq, n_samples):
    times = _stamped(kind, np.arange(n_samples), sfreq, np.random.default_rng(seed))
    timing = find_timing(times, None, n_samples, sfreq)
    assert not timing.lost.any()
    assert timing.rate == pytest.approx(sfreq, rel=0.005)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 999), packets=st.integers(1, 30))
def test_loss_is_found_among_uneven_delivery(kind, seed, packets):
    indices = np.r_[0:2400, 2400 + 120 * packets : 9000]
    timing = find_timing(_stamped(kind, indices, 250, np.random.default_rng(seed)), None, len(indices), 250)
    assert gaps_from(timing.lost) == ((2400, pytest.approx(120 * packets, abs=8)),)


def test_a_stall_whose_backlog_arrives_is_not_loss():
    times = np.arange(9000) / 250
    times[3000:3800] = times[3800]
    for ids in (None, np.arange(9000.0) % 256):
        assert not find_timing(times, ids, 9000, 250).lost.any()


def test_a_third_of_the_samples_lost_here_and_there():
    indices = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.35)
    timing = find_timing((indices / 250).round(3), None, len(indices), 250)
    np.testing.assert_array_equal(timing.lost[1:], np.diff(indices) - 1)


def test_a_rate_that_is_off_is_reported_and_is_not_loss():
    timing = find_timing(np.arange(5000) / 240, None, 5000, 250)
    assert not timing.lost.any()
    assert "--sfreq 240.00" in timing.warnings(250)[0]
