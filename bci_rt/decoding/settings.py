"""What the user chooses about training."""

import msgspec

from bci_rt.decoding.paradigms import paradigm_named
from bci_rt.errors import BciError

PRESETS = ("default", "thesis")
MIN_BUDGET, MAX_BUDGET = 0.05, 20.0
MAX_LABELS, MAX_LABEL_LENGTH = 32, 64
REST = "rest"


def check_budget(false_per_min: float) -> float:
    if not MIN_BUDGET <= false_per_min <= MAX_BUDGET:
        raise BciError(
            f"A budget of {false_per_min:g} false events a minute is out of range. "
            f"Give --false-per-min between {MIN_BUDGET:g} and {MAX_BUDGET:g}."
        )
    return false_per_min


class TrainSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    events: dict[str, str] = {}
    """The movement label for each marker."""
    paradigm: str = "cued"
    preset: str = "default"
    false_per_min: float = 2.0
    channels: tuple[str, ...] | None = None
    features: tuple[str, ...] | None = None
    without: tuple[str, ...] = ()
    montage: str = "monopolar"
    notch: str = "both"
    onsets_from: str | None = None

    def __post_init__(self) -> None:
        paradigm_named(self.paradigm)
        check_budget(self.false_per_min)
        if self.preset not in PRESETS:
            raise BciError(f"There is no preset '{self.preset}'. Choose from {', '.join(PRESETS)}.")
        for label in self.labels:
            if not (0 < len(label) <= MAX_LABEL_LENGTH and label.isprintable()):
                raise BciError(f"{label!r} cannot be a label. Use 1 to {MAX_LABEL_LENGTH} printable characters.")
        if len(self.labels) > MAX_LABELS:
            raise BciError(f"--events gives {len(self.labels)} labels; the limit is {MAX_LABELS}. Merge some.")

    @property
    def labels(self) -> tuple[str, ...]:
        """Whatever is not a movement is rest, so a marker mapped to `rest` adds no label."""
        return tuple(dict.fromkeys(label for label in self.events.values() if label != REST)) or ("move",)
