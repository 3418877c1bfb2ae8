"""The thesis features as one would write them with other libraries, and in NumPy batched over channels."""

from functools import cache

import antropy
import numpy as np
from scipy import fft, optimize, signal
from statsmodels.tsa import stattools

ORDER = 10


def antropy_hurst(x):
    """Its box sizes differ from ours: 11 of them, cut from one end, against our 25 from both."""
    return np.array([antropy.detrended_fluctuation(channel) for channel in x])


def _difference_weights(d, n):
    k = np.arange(1, n)
    return np.cumprod(np.concatenate([np.ones_like(d)[..., None], (k - 1 - d[..., None]) / k], axis=-1), axis=-1)


def libraries(long, short):
    """antropy, SciPy and statsmodels, a channel at a time. H is computed once and serves ARFIMA too."""
    rows = []
    for h, window, recent in zip(antropy_hurst(long), long, short, strict=True):
        differenced = np.convolve(window - window.mean(), _difference_weights(h - 0.5, len(window)))[: len(window)]
        phi = stattools.levinson_durbin_pacf(stattools.pacf_burg(differenced, ORDER, demean=False)[0])[0]
        acf = stattools.acf(recent, nlags=len(recent) // 2, fft=False)[1:]
        peaks = signal.find_peaks(acf)[0]
        peaks = peaks if len(peaks) else np.arange(len(acf))
        fit = optimize.minimize_scalar(_decay_error, bounds=(0, np.log(10 * len(recent))), args=(peaks + 1, acf[peaks]))
        rows.append([h, h - 0.5, *phi, np.exp(fit.x)])
    return np.array(rows)


def _decay_error(log_tau, lags, acf):
    error = np.exp(-lags / np.exp(log_tau)) - acf
    return error @ error


@cache
def _dfa_plan(n):
    sizes = np.unique(np.round(np.geomspace(10, n / 4, 25)).astype(int))
    lines = [np.linalg.qr(np.vander(np.arange(size), 2))[0] for size in sizes]
    return sizes, lines, np.linalg.pinv(np.vander(np.log(sizes), 2))[0], np.hanning(n)


def batched_hurst(x):
    sizes, lines, slope, taper = _dfa_plan(x.shape[1])
    tapered = (x - x.mean(axis=1, keepdims=True)) * taper
    profile = np.cumsum(tapered - tapered.mean(axis=1, keepdims=True), axis=1)
    both = np.vstack([profile, profile[:, ::-1]])
    energy, fluctuation = np.cumsum(both**2, axis=1), np.empty((len(sizes), len(both)))
    for index, (size, line) in enumerate(zip(sizes, lines, strict=True)):
        covered = x.shape[1] // size * size
        fitted = (both[:, :covered].reshape(-1, size) @ line).reshape(len(both), -1)
        fluctuation[index] = (energy[:, covered - 1] - np.einsum("ij,ij->i", fitted, fitted)) / covered
    return slope @ np.log(np.sqrt(fluctuation).reshape(len(sizes), 2, -1).mean(axis=1))


def _batched_burg(z):
    forward = backward = z
    phi = np.zeros((len(z), ORDER))
    for m in range(ORDER):
        f, b = forward[:, 1:], backward[:, :-1]
        k = (2 * np.vecdot(f, b) / (np.vecdot(f, f) + np.vecdot(b, b)))[:, None]
        forward, backward = f - k * b, b - k * f
        phi[:, :m] -= k * phi[:, :m][:, ::-1]
        phi[:, m] = k[:, 0]
    return phi


@cache
def _decay_plan(n):
    lags, rates = np.arange(1, n // 2 + 1), np.geomspace(1 / (10 * n), 1, 64)
    return lags, rates, np.exp(-np.outer(lags, rates))


def _batched_decay(x):
    n = x.shape[1]
    lags, rates, curves = _decay_plan(n)
    spectrum = fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)
    acf = fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, : n // 2 + 1]
    acf = acf[:, 1:] / acf[:, :1]
    peaks = np.zeros(acf.shape)
    peaks[:, 1:-1] = (acf[:, 1:-1] > acf[:, :-2]) & (acf[:, 1:-1] >= acf[:, 2:])
    peaks[~peaks.any(axis=1)] = 1
    best = np.argmin(peaks @ curves**2 - 2 * (peaks * acf) @ curves, axis=1)
    rate, low, high = (rates[np.clip(best + step, 0, len(rates) - 1)] for step in (0, -1, 1))
    for _ in range(3):
        value = np.exp(-np.outer(rate, lags))
        weighted = peaks * value
        rate = np.clip(rate - (weighted * (acf - value)) @ lags / ((weighted * (2 * value - acf)) @ lags**2), low, high)
    return 1 / rate


def batched(long, short):
    n, h = long.shape[1], batched_hurst(long)
    spectrum = fft.rfft(long - long.mean(axis=1, keepdims=True), 2 * n) * fft.rfft(
        _difference_weights(h - 0.5, n), 2 * n
    )
    return np.column_stack([h, h - 0.5, _batched_burg(fft.irfft(spectrum)[:, :n]), _batched_decay(short)])


def pyunicorn_rqa(x, radii):
    """The measures in the order of `bci_rt.features.rqa`."""
    from pyunicorn.timeseries import RecurrencePlot

    rows = []
    for channel, radius in zip(x, radii, strict=True):
        plot = RecurrencePlot(channel, threshold=radius, silence_level=2)
        rows.append(
            [
                *(plot.recurrence_rate(), plot.determinism(), plot.laminarity()),
                *(plot.average_diaglength(), plot.trapping_time(), plot.mean_recurrence_time()),
                *(plot.diag_entropy(), plot.vert_entropy(), plot.white_vert_entropy()),
                *(plot.max_diaglength(), plot.max_vertlength(), plot.max_white_vertlength()),
            ]
        )
    return np.array(rows)
