"""Frames in, events out. NumPy alone: the live path only multiplies."""

import math

import numpy as np

from bci_rt.decoding.baseline import Baseline, standardise
from bci_rt.decoding.events import Event, Intent, Release, Score
from bci_rt.decoding.model import Model
from bci_rt.decoding.settings import REST, check_budget
from bci_rt.decoding.trigger import Readiness, Trigger
from bci_rt.errors import BciError
from bci_rt.features.frame import Frame, FrameState
from bci_rt.stream import Array


def sigmoid(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)


class Decoder:
    def __init__(self, model: Model) -> None:
        self._model, self._weights, self._labels = model, model.weights, model.labels
        weights = model.weights
        self._baseline = Baseline(weights.logged, weights.offset, weights.relative, model.recipe.hop_s)
        self._taps = np.ascontiguousarray(weights.taps.transpose(0, 2, 1)).reshape(-1, len(weights.center))
        # What the frames so far add to the logits of this hop and of the coming ones.
        self._ahead = np.zeros((len(weights.taps), len(weights.bias)))
        self._readiness = Readiness()
        self._trigger = Trigger(model.description.trigger)
        self._hop: int | None = None
        self.state: FrameState = "warming_up"
        self.held: str | None = None
        """The label of the intent that has not been released yet."""
        self.evidence = np.zeros(len(weights.center))
        """The last frame's standardised values."""
        self.logits = weights.bias
        self.set_budget(model.false_per_min)

    def set_budget(self, false_per_min: float) -> None:
        self._threshold = self._model.threshold_for(check_budget(false_per_min))
        self.threshold = sigmoid(self._threshold)
        """On p_move."""

    def push(self, frame: Frame, may_fire: bool = True) -> list[Event]:
        """A Score, then any Intent or Release."""
        if len(frame.values) != len(self.evidence):
            raise BciError("The model's weights do not fit its features. Copy it again, or run `bci-rt train`.")
        hops = 1 if self._hop is None else max(frame.hop - self._hop, 1)
        self._hop = frame.hop
        self.logits = self._accumulate(frame, hops)
        self.state = self._readiness.push(frame.state, hops)
        if self.state != "ready":
            self._trigger.push(False, hops=hops)
            at_rest = Score(0.0, {REST: 1.0} | dict.fromkeys(self._labels, 0.0))
            return [at_rest, *self.release(self.state)]
        move, *sides = self.logits.tolist()
        p_move, odds = sigmoid(move), [math.exp(side - max(sides)) for side in sides]
        shares = {label: p_move * odd / sum(odds) for label, odd in zip(self._labels, odds, strict=True)}
        events: list[Event] = [Score(p_move, {REST: 1 - p_move} | shares)]
        match self._trigger.push(move > self._threshold, may_fire, hops):
            case "fire":
                self.held = self._labels[odds.index(1.0)]
                events.append(Intent(self.held, shares[self.held]))
            case "release":
                events += self.release("ended")
        return events

    def release(self, reason: str) -> list[Event]:
        """End the held intent, if there is one."""
        label, self.held = self.held, None
        self._trigger.let_go()
        return [] if label is None else [Release(label, reason)]

    def _accumulate(self, frame: Frame, hops: int) -> Array:
        """Frames that were lost or bad add nothing, so no decision rests on them."""
        ahead, weights = self._ahead, self._weights
        ahead[:-hops] = ahead[hops:]
        ahead[-hops:] = 0.0
        if frame.state == "ready":
            self.evidence = standardise(self._baseline.push(frame.values, frame.hop), weights.center, weights.scale)
            ahead += (self._taps @ self.evidence).reshape(ahead.shape)
        else:
            self.evidence = np.zeros(len(self.evidence))
        return ahead[0] + weights.bias
