import numpy as np
import pytest
from scipy import signal

from bci_rt.features import phase
from tests.features.systems import noise


def degrees_off(estimate, truth):
    return np.degrees(np.abs(np.angle(np.exp(1j * (estimate - truth)))))


@pytest.mark.parametrize(("frequency", "limit"), [(1.0, 4), (0.75, 13), (1.25, 13), (0.5, 40), (1.5, 25)])
def test_a_tone_at_the_newest_sample(frequency, limit):
    angles = np.linspace(0, 2 * np.pi, 50)[:, None] + 2 * np.pi * frequency * np.arange(256) / 128
    assert degrees_off(phase(np.cos(angles) + 300), angles[:, -1]).max() < limit


def test_another_band_and_rate():
    angles = np.linspace(0, 2 * np.pi, 50)[:, None] + 2 * np.pi * 10.5 * np.arange(500) / 500
    assert degrees_off(phase(np.cos(angles), 500, (8, 13)), angles[:, -1]).max() < 3


def test_it_follows_a_filter_that_sees_the_future_where_a_hilbert_transform_does_not():
    x = noise(300, 2048)
    slow = signal.sosfiltfilt(signal.butter(4, (0.5, 1.5), "bandpass", output="sos", fs=128), x)
    truth, window = np.angle(signal.hilbert(slow)[:, 1023]), (slow + 0.01 * x)[:, 768:1024]
    assert degrees_off(phase(window), truth).mean() < 20
    assert degrees_off(np.angle(signal.hilbert(window)[:, -1]), truth).mean() > 35
