"""Telling lost samples from late ones, by their stamps.

A sample's *lag* is how far its stamp lies behind what its count predicts. Late delivery raises the lag until the
backlog has arrived. Loss raises it for good. So a step in the stamps is only a suspect, until either the lag comes
down again or enough time has passed. Stamps that lie on an exact grid need no such wait.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from bci_rt.stream import BRIDGE_S

_PATIENCE_S = 0.25
_HICCUP_S = 0.025  # A sender that stamps with the time of sending can slip this much on any busy computer.
_PAUSE_S = 0.5  # A step that is suspect whatever else is known.
_MEMORY_S = 2.0
_EQUAL_STEPS = 16  # So many equal steps in a row are the sender's true period, and no accident.


@dataclass
class _Suspect:
    position: int
    stamp: float
    threshold: float
    lag: float
    lowest: float


class GapFinder:
    """Takes stamps one by one and appends (position, n_lost) to `gaps`. Positions count the samples received.

    Samples from `undecided` on may yet turn out to follow a gap too long to bridge, and must be held back.
    `cycle` is given if a packet counter has told of all loss except whole turns of that many samples.
    """

    def __init__(self, sfreq: float, cycle: float | None = None) -> None:
        self.period = 1 / sfreq
        self.burst_s = 0.0
        """The usual time between deliveries, which the caller keeps up to date."""
        self.gaps: deque[tuple[int, int]] = deque()
        self.undecided: int | None = None
        self._sfreq, self._cycle = sfreq, cycle
        self._tolerance = max(1e-6, 1e-3 / sfreq)
        self._position = -1
        self._stamp: float | None = None
        self._suspect: _Suspect | None = None
        self._strays: deque[tuple[int, float]] = deque(maxlen=64)  # Recent steps off the grid: position and error.
        self._seen_grid = False
        self._step, self._n_equal = 0.0, 0

    def push(self, stamp: float, n_lost: int = 0) -> None:
        """`n_lost` is what a packet counter says was lost before this sample."""
        previous, self._stamp = self._stamp, stamp
        self._position += 1
        if n_lost:
            self.gaps.append((self._position, n_lost))
        if previous is None:
            return
        error = stamp - previous - (1 + n_lost) * self.period
        if self._suspect is not None and self._still_suspect(self._suspect, stamp, error):
            self._learn(stamp - previous, error)
        elif -self._tolerance < error < self._tolerance:
            self._seen_grid = True
        else:
            self._examine(stamp, error)
            self._learn(stamp - previous, error)

    def restart(self, stamp: float, n_lost: int) -> None:
        """Take a sample whose stamp says nothing about the one before it."""
        self.settle()
        self._stamp = None
        self.push(stamp, n_lost)

    def settle(self, position: int | None = None) -> None:
        """Stop waiting for the lag to come down, and count what is left of it as loss."""
        if (suspect := self._suspect) is None:
            return
        n_lost = round(suspect.lowest / self.period)
        if self._cycle is not None and math.isfinite(self._cycle):
            n_lost = int(round(n_lost / self._cycle) * self._cycle) or n_lost
        if self.undecided is not None:
            position = suspect.position
        elif position is None:
            position = self._position + 1
        if n_lost:
            self.gaps = deque(sorted([*self.gaps, (position, n_lost)]))
        self._strays = deque((stray for stray in self._strays if stray[0] != suspect.position), maxlen=64)
        self._suspect = self.undecided = None

    @property
    def patience_s(self) -> float:
        return max(_PATIENCE_S, 1.5 * self.burst_s)

    @property
    def usual_error_s(self) -> float:
        """How far a step that is off the grid usually is so."""
        errors = self._recent_errors()
        return median(map(abs, errors)) if len(errors) >= 3 else 0.0

    def _still_suspect(self, suspect: _Suspect, stamp: float, error: float) -> bool:
        """Follow the lag. False if the suspect is settled, and this step is a matter of its own."""
        if stamp - suspect.stamp > self.patience_s or error > max(BRIDGE_S, suspect.threshold):
            if self.undecided is not None and stamp - suspect.stamp <= self.patience_s and self._n_equal < 2:
                suspect.lag += error  # A second stall, before the backlog of the first has arrived.
                return True
            self.settle(self._position)
            return False
        suspect.lag += error
        suspect.lowest = min(suspect.lowest, suspect.lag)
        if suspect.lowest < suspect.threshold:
            self._suspect = self.undecided = None
        return True

    def _examine(self, stamp: float, error: float) -> None:
        if error < 0.5 * self.period:
            return
        errors = self._recent_errors()
        n_lost = round(error / self.period)
        slack = min(self._tolerance * (n_lost + 1), 0.02 * self.period)
        if self._cycle is None and self._seen_grid and not errors and abs(error - n_lost * self.period) < slack:
            self.gaps.append((self._position, n_lost))
        elif error > (threshold := self._threshold(errors)):
            self._suspect = _Suspect(self._position, stamp, threshold, error, error)
            # A gap short enough to bridge is not worth any delay: it is counted where it is confirmed.
            self.undecided = self._position if error > BRIDGE_S else None

    def _threshold(self, errors: list[float]) -> float:
        """The smallest lasting step that is loss, and not this sender's way of keeping time."""
        if self._cycle is not None or (len(errors) < 3 and self._position < self._sfreq):
            return _PAUSE_S
        threshold = max(_HICCUP_S, 0.5 * self.period, 4 * self.usual_error_s, 0.5 * self.burst_s)
        if len(errors) >= _EQUAL_STEPS and abs(sum(errors)) <= 2 * (worst := max(map(abs, errors))):
            # Its errors cancel, so it follows a real clock, and any step well beyond them means something.
            return min(threshold, max(0.5 * self.period, 4 * worst))
        return threshold

    def _recent_errors(self) -> list[float]:
        while self._strays and self._strays[0][0] < self._position - _MEMORY_S * self._sfreq:
            self._strays.popleft()
        return [error for _, error in self._strays]

    def _learn(self, step: float, error: float) -> None:
        """Remember a step off the grid, and adopt the period of a sender that runs at another speed."""
        self._n_equal = self._n_equal + 1 if abs(step - self._step) < 5e-7 else 0
        self._step = step
        if abs(error) < self._tolerance or (self.gaps and self.gaps[-1][0] == self._position):
            self._n_equal = min(self._n_equal, 2)
            return
        self._strays.append((self._position, error))
        if self._n_equal >= _EQUAL_STEPS and self._cycle is None and step * self._sfreq > 0.005:
            self.period, self._n_equal = step, 0
            self._strays.clear()
            self._suspect = self.undecided = None
