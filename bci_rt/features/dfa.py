"""The Hurst exponent by detrended fluctuation analysis (Wairagkar 2019)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bci_rt.dsp.jit import kernel
from bci_rt.features.base import Feature, Windows, over_windows
from bci_rt.stream import Array

MIN_SAMPLES = 48
"""Box sizes run from 10 to a quarter of the window, and a slope needs a few of them."""
SMOOTHING_S = 0.3
"""The time constant of the streamed H: a factor of 0.28 at hops of 100 ms. The thesis gives none."""
LANES = 32
"""Windows worked on side by side: enough to fill the vector units, few enough to stay in cache."""


def hurst(x: ArrayLike, taper: bool = True) -> Array:
    """The slope of log F(n) against log n, where F is the RMS of the profile about straight lines in boxes of n.

    x is (..., n_samples) and the result is (...). The profile is the cumulative sum of the demeaned signal, under a
    Hann window if `taper`. Boxes of 25 sizes, from 10 to n_samples / 4, are cut from both ends. White noise gives
    about 0.5. A flat window, or one with NaN or infinity, gives NaN.
    """
    return over_windows(lambda windows: hurst_of_rows(windows, taper), x, MIN_SAMPLES)


def hurst_of_rows(windows: Array, taper: bool = True) -> Array:
    sizes, slope, hann = _plan(windows.shape[1], taper)
    return slope @ np.log(_fluctuations(np.ascontiguousarray(windows.T), hann, sizes))


@lru_cache(maxsize=16)
def _plan(n_samples: int, taper: bool) -> tuple[NDArray[np.int64], Array, Array]:
    """Box sizes, the weights that turn log F into its least-squares slope, and the taper."""
    sizes = np.unique(np.round(np.geomspace(10, n_samples / 4, 25)).astype(np.int64))
    centred = np.log(sizes) - np.log(sizes).mean()
    return sizes, centred / (centred @ centred), np.hanning(n_samples) if taper else np.ones(n_samples)


@kernel
def _fluctuations(x: Array, taper: Array, sizes: NDArray[np.int64]) -> Array:
    """F for each box size and window, from (n_samples, n_windows)."""
    n_samples, n_windows = x.shape
    out = np.empty((len(sizes), n_windows))
    sums = np.empty((3, n_samples + 1, LANES))
    for first in range(0, n_windows, LANES):
        width = min(LANES, n_windows - first)
        _running_sums(x, first, width, taper, sums)
        for row in range(len(sizes)):
            size = sizes[row]
            forward = _residual(sums, width, 0, size)
            backward = _residual(sums, width, n_samples % size, size) if n_samples % size else forward
            for c in range(width):
                fluctuation = (math.sqrt(forward[c]) + math.sqrt(backward[c])) / 2
                out[row, first + c] = fluctuation if 0 < fluctuation < np.inf else np.nan
    return out


@kernel
def _running_sums(x: Array, first: int, width: int, taper: Array, sums: Array) -> None:
    """Running sums of the profile y, of t·y and of y², which give any box's residual in constant time."""
    n_samples = len(x)
    origin = x[0, first : first + width]  # taking it off first makes a flat window exactly zero
    mean, tapered_mean, y = np.zeros(width), np.zeros(width), np.zeros(width)
    for t in range(n_samples):
        row, weight = x[t, first : first + width], taper[t]
        for c in range(width):
            mean[c] += row[c] - origin[c]
            tapered_mean[c] += (row[c] - origin[c]) * weight
    taper_sum = taper.sum()
    for c in range(width):
        mean[c] /= n_samples
        tapered_mean[c] = (tapered_mean[c] - mean[c] * taper_sum) / n_samples
        mean[c] += origin[c]
    sums[:, 0] = 0.0
    for t in range(n_samples):
        row, weight = x[t, first : first + width], taper[t]
        for c in range(width):
            y[c] += (row[c] - mean[c]) * weight - tapered_mean[c]
        for c in range(width):
            sums[0, t + 1, c] = sums[0, t, c] + y[c]
            sums[1, t + 1, c] = sums[1, t, c] + y[c] * t
            sums[2, t + 1, c] = sums[2, t, c] + y[c] * y[c]


@kernel
def _residual(sums: Array, width: int, start: int, size: int) -> Array:
    """The mean square left by least-squares lines in consecutive boxes from `start` on."""
    covered = (sums.shape[1] - 1) // size * size
    per_sample, per_spread = 1.0 / size, 12.0 / (size * (size * size - 1.0))
    left = np.empty(width)
    for c in range(width):
        left[c] = sums[2, start + covered, c] - sums[2, start, c]
    for low in range(start, start + covered, size):
        centre = low + (size - 1) / 2
        y_low, y_high, ty_low, ty_high = sums[0, low], sums[0, low + size], sums[1, low], sums[1, low + size]
        for c in range(width):
            total = y_high[c] - y_low[c]
            moment = ty_high[c] - ty_low[c] - centre * total
            left[c] -= total * total * per_sample + moment * moment * per_spread
    for c in range(width):
        left[c] /= covered
    return left


class Hurst(Feature):
    summary = "Hurst exponent by detrended fluctuation analysis"
    outputs = ("hurst",)

    def __init__(self, ch_names: Sequence[str], hop_s: float) -> None:
        super().__init__(ch_names, hop_s)
        self._factor = 1 - math.exp(-hop_s / SMOOTHING_S)
        self.restart()

    def restart(self) -> None:
        self._smoothed = np.full(len(self.ch_names), np.nan)

    def compute(self, windows: Windows) -> Array:
        latest, before = np.where(windows.good, hurst_of_rows(windows.bands[0]), np.nan), self._smoothed
        self._smoothed = np.where(np.isnan(before), latest, before + self._factor * (latest - before))
        return self._smoothed
