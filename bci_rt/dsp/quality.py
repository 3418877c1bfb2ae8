"""Causal signal quality, one electrode at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from bci_rt.dsp.bands import BROAD, RATE, Band
from bci_rt.dsp.conditioner import Conditioner
from bci_rt.dsp.faults import Fault
from bci_rt.dsp.filter_bank import FilterBank
from bci_rt.dsp.jit import kernel
from bci_rt.stream import Array

MUSCLE = Band(30.0, 45.0, order=2)
BANDS = (BROAD, MUSCLE)
DEAD = int(Fault.MISSING | Fault.FLAT | Fault.RAILED)

SPAN_S = 0.25
"""Bursts are looked for in this much of the newest signal."""
HOLD_S = 0.5
"""A burst counts for this long after it has left that span."""
USUAL_S = 20.0
"""The time over which an electrode's usual size is followed."""
BLINK_PEAK, BLINK_FLOOR_UV = 8.0, 100.0
"""A blink peaks at this many times the electrode's usual RMS, and above this level."""
MUSCLE_RISE, MUSCLE_FLOOR_UV = 4.0, 8.0
"""A muscle burst has this many times the usual RMS at 30-45 Hz, and more than this."""
MAINS_UV = 150.0
"""The RMS of hum that means a loose electrode. The notch copes with less."""
SILENT_SHARE = 0.01
"""An electrode this far below the cap's median RMS carries converter noise alone."""

_MISSING, _FLAT, _MAINS, _BLINK, _MUSCLE = (
    int(Fault[name]) for name in ("MISSING", "FLAT", "MAINS", "BLINK", "MUSCLE")
)


class Quality:
    def __init__(self, sfreq: float, n_electrodes: int, window_s: float, hop_s: float) -> None:
        self._timing = np.array([window_s * sfreq, HOLD_S * sfreq, hop_s / USUAL_S])
        self._span = round(max(SPAN_S, hop_s) * RATE)
        self._usual = np.zeros((3, n_electrodes))  # log RMS in the two bands, and the hops that they rest on
        self._last_burst = np.full((3, n_electrodes), -np.inf)  # silence, blink, muscle

    def assess(self, conditioner: Conditioner, bank: FilterBank, index: int) -> NDArray[np.uint8]:
        """Each electrode's `Fault` bits at this sample. A dead stretch counts until it has left the features' window."""
        broad, muscle = bank.window(BROAD, self._span).T, bank.window(MUSCLE, self._span).T
        dead, hum = conditioner.last_fault, conditioner.hum_power
        return _assess(broad, muscle, dead, hum, index, self._timing, self._usual, self._last_burst)


@kernel
def _assess(
    broad: Array, muscle: Array, dead: Array, hum: Array, index: int, timing: Array, usual: Array, last_burst: Array
) -> Array:
    window, hold, rate = timing
    n_samples, n_electrodes = broad.shape
    rms, peak = np.zeros((2, n_electrodes)), np.zeros(n_electrodes)
    for t in range(n_samples):
        for c in range(n_electrodes):
            rms[0, c] += broad[t, c] ** 2
            rms[1, c] += muscle[t, c] ** 2
            peak[c] = max(peak[c], abs(broad[t, c]))
    rms = np.sqrt(rms / n_samples)
    silent = SILENT_SHARE * np.sort(rms[0])[(n_electrodes - 1) // 2]
    faults = np.zeros(n_electrodes, np.uint8)
    for c in range(n_electrodes):
        for kind in range(3):
            if index - dead[kind, c] < window:
                faults[c] |= _MISSING << kind
        if not faults[c] and rms[0, c] <= silent:
            last_burst[0, c] = index
        if index - last_burst[0, c] < hold:
            faults[c] |= _FLAT
        if faults[c]:
            continue
        if usual[2, c]:
            if peak[c] > max(BLINK_PEAK * math.exp(usual[0, c]), BLINK_FLOOR_UV):
                last_burst[1, c] = index
            if rms[1, c] > max(MUSCLE_RISE * math.exp(usual[1, c]), MUSCLE_FLOOR_UV):
                last_burst[2, c] = index
        usual[2, c] += 1
        for band in range(2):
            # A bounded step, so that bursts barely move the usual size while a lasting change still does.
            change = math.log(rms[band, c] + 1e-30) - usual[band, c]
            step = max(1 / usual[2, c], rate)
            usual[band, c] += step * (change if usual[2, c] < 10 else min(max(change, -1.0), 1.0))
        faults[c] = (
            _MAINS * (hum[c] > MAINS_UV**2)
            + _BLINK * (index - last_burst[1, c] < hold)
            + _MUSCLE * (index - last_burst[2, c] < hold)
        )
    return faults
