import numpy as np
import pytest

from bci_rt.dsp.conditioner import Conditioner


def amplitude_after(sfreq, frequency, notches=()):
    sine = np.sin(2 * np.pi * frequency * np.arange(6 * sfreq) / sfreq)
    out = Conditioner(sfreq, 1, notches, None).push(sine[None], 0)[:, 0]
    assert len(out) == 6 * 128
    return np.sqrt(2) * out[-256:].std()


@pytest.mark.parametrize("sfreq", [100, 125, 128, 160, 250, 500, 2048, 20000])
@pytest.mark.parametrize("frequency", [1, 10, 25])
def test_rhythms_pass_at_any_rate(sfreq, frequency):
    assert amplitude_after(sfreq, frequency) == pytest.approx(1, abs=0.035)


@pytest.mark.parametrize(("sfreq", "frequency"), [(250, 118), (500, 90), (1000, 138), (2048, 266)])
def test_nothing_aliases_into_the_band(sfreq, frequency):
    assert amplitude_after(sfreq, frequency) < 1e-3


@pytest.mark.parametrize("mains", [50.0, 60.0])
@pytest.mark.parametrize("sfreq", [128, 250])
def test_the_notch_removes_mains(sfreq, mains):
    assert amplitude_after(sfreq, mains, (mains,)) < 1e-3 * amplitude_after(sfreq, mains)


def test_an_offset_causes_no_transient():
    x = np.random.default_rng(0).standard_normal((2, 500))
    plain, offset = (Conditioner(250, 2, (50.0,), None).push(x + level, 0) for level in (0, 61379.0))
    np.testing.assert_allclose(offset, plain, atol=1e-8)


def test_many_short_gaps_count_as_missing():
    x = np.random.default_rng(0).standard_normal((2, 1000))
    x[0, ::50], x[1, ::3] = np.nan, np.nan
    out = Conditioner(250, 2, (), None).push(x, 0)
    assert np.isnan(out[-50:]).any(axis=0).tolist() == [False, True]
