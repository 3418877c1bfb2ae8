"""What the decoder concludes from a frame. The runtime adds times and sequence numbers to make messages of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    p_move: float
    probabilities: dict[str, float]
    """For `rest` and each movement label; they sum to 1."""


@dataclass(frozen=True)
class Intent:
    label: str
    confidence: float


@dataclass(frozen=True)
class Release:
    label: str
    reason: str


@dataclass(frozen=True)
class Trajectory:
    values: dict[str, float]


Event = Score | Intent | Release | Trajectory
