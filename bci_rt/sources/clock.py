"""Putting a source's stamps on this host's clock, and measuring how its samples arrive."""

import math
from collections import deque
from statistics import median

import numpy as np

from bci_rt.sources.base import SourceHealth

FAR_S = 5.0
"""Stamps further than this from this host's clock are taken to come from another clock."""
DRIFT_S = 0.2
_WINDOW_S = 1.0
_LATE_S = 0.4
_BURST_S = 0.15
_RATE_TOLERANCE = 0.02
_STAMP_REMEDY = "Times are taken from arrival instead. Have the sender stamp with LSL's local_clock()."


class Anchor:
    """Keeps `offset`, which is added to stamps. It is zero for good stamps, so that a late sample is seen as late.

    A sample's *age* is its arrival less its stamp. The lowest age in a window is free of jitter and of backlogs.
    """

    def __init__(self, name: str, health: SourceHealth) -> None:
        self.offset = 0.0
        self._name, self._health = name, health
        self._following = False
        self._window_start: float | None = None
        self._lowest = self._lowest_before = math.inf
        self._usual_age: float | None = None

    def observe(self, stamp: float, arrival: float) -> None:
        """Take the newest stamp of a delivery."""
        age = arrival - stamp
        if self._window_start is None:
            self._start(age, arrival)
        elif arrival - self._window_start > _WINDOW_S:
            self._close_window()
            self._window_start = arrival
        if age < self._lowest:
            self._lowest = age
        if age < self.offset:
            self.offset = age
            if age < -DRIFT_S and not self._following:
                self._follow(f"The stamps of {self._name} run ahead of this computer's clock.")

    def jumped(self, step: float) -> None:
        self._health.warn(
            f"The stamps of {self._name} jumped by {step:+.1f} s, so a new segment starts. "
            "Check that the sender's clock is steady."
        )
        self._window_start, self._following = None, True

    def _start(self, age: float, arrival: float) -> None:
        if abs(age) > FAR_S and not self._following:
            unix = ", as Unix time would be" if age < -1e9 else ""
            self._follow(f"The stamps of {self._name} are far from this computer's LSL clock ({-age:+.0f} s{unix}).")
        self._following = self._following and abs(age) > DRIFT_S
        self.offset = age if self._following else 0.0
        self._window_start, self._lowest, self._lowest_before, self._usual_age = arrival, math.inf, math.inf, None

    def _close_window(self) -> None:
        lowest, before = self._lowest, self._lowest_before
        self._lowest, self._lowest_before = math.inf, lowest
        if self._following:
            # A sudden rise must last for two windows, because it may be a backlog.
            self.offset = lowest if lowest - before < _LATE_S else before
            return
        self.offset = min(lowest, 0.0)
        self._usual_age = lowest if self._usual_age is None else min(self._usual_age, lowest)
        if before - self._usual_age > DRIFT_S and lowest > before - 0.02:  # A backlog would be shrinking.
            self._follow(f"The stamps of {self._name} have fallen behind this computer's clock.")
            self.offset = lowest
        elif self._usual_age > _LATE_S and math.isfinite(before):
            self._health.warn(
                f"Samples of {self._name} arrive {self._usual_age:.1f} s after their stamps, which is too late to "
                "act on. Check the network, and the sender's buffering and clock."
            )

    def _follow(self, problem: str) -> None:
        self._following = True
        self._health.warn(f"{problem} {_STAMP_REMEDY}")


class Meter:
    """Keeps the effective rate, jitter and burst length in `health` up to date, from when samples arrive."""

    def __init__(self, name: str, sfreq: float, health: SourceHealth, burst_remedy: str) -> None:
        self._name, self._sfreq, self._health, self._burst_remedy = name, sfreq, health, burst_remedy
        self.deliveries: list[tuple[float, int]] = []
        """The caller appends when each delivery arrived, and the index that it reached."""
        self._promptest: deque[tuple[float, float]] = deque(maxlen=60)
        self._bursts: deque[float] = deque(maxlen=5)
        self._jitters: deque[float] = deque(maxlen=5)
        self._told_rate = self._told_bursts = False

    def restart(self) -> None:
        """Forget the line of time against index, after a gap whose length is only an estimate."""
        self.deliveries.clear()
        self._promptest.clear()

    def update(self) -> None:
        if len(self.deliveries) < 2 or self.deliveries[-1][0] - self.deliveries[0][0] < _WINDOW_S:
            return
        arrivals, indices = np.array(self.deliveries).T
        del self.deliveries[:-1]
        waits = np.diff(arrivals)
        ordered = np.sort(waits)
        # Weighted by time, so that the many short waits inside a burst do not count.
        burst = float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])
        self._bursts.append(burst)
        self._health.burst_s = min(self._bursts) if len(self._bursts) < 3 else median(self._bursts)

        ends = np.flatnonzero(waits >= burst / 4)
        rate = self._health.effective_sfreq or max(1.0, indices[-1] - indices[0]) / waits.sum()
        ages = arrivals[ends] - indices[ends] / rate
        self._jitters.append(float(ages.std()))
        self._health.jitter_s = median(self._jitters)
        best = ends[ages.argmin()]
        self._promptest.append((arrivals[best], indices[best]))
        times, counts = (np.array(self._promptest) - self._promptest[0]).T
        if times[-1] >= _WINDOW_S:
            times -= times.mean()
            self._health.effective_sfreq = float(times @ counts / (times @ times))
        self._warn()

    def _warn(self) -> None:
        rate, burst = self._health.effective_sfreq, self._health.burst_s
        off = rate is not None and abs(rate / self._sfreq - 1) > (_RATE_TOLERANCE if len(self._promptest) > 9 else 0.1)
        if off and len(self._promptest) >= 3 and not self._told_rate:
            self._told_rate = True
            self._health.warn(
                f"{self._name} delivers {rate:.1f} samples a second, not {self._sfreq:g}. Unless it is a replay at "
                "another speed, check the link, or give the true rate with --sfreq."
            )
        if burst > _BURST_S and len(self._bursts) >= 3 and not self._told_bursts:
            self._told_bursts = True
            self._health.warn(
                f"{self._name} arrives in bursts {burst:.2f} s apart, which delays decisions. {self._burst_remedy}"
            )
