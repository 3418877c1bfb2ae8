"""Pass bands, and the one rate at which all features work."""

from dataclasses import dataclass

RATE = 128.0
"""Every source is resampled to this rate, the thesis's."""


@dataclass(frozen=True)
class Band:
    """A causal Butterworth band-pass, in Hz."""

    low: float
    high: float
    order: int = 4


BROAD = Band(0.5, 45.0)
