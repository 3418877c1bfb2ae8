"""Every streaming feature, by name. A feature's module is imported only by a session that uses it."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from bci_rt.errors import BciError

if TYPE_CHECKING:
    from bci_rt.features.base import Feature


class Entry(NamedTuple):
    module: str
    feature_class: str


# The module also holds the feature's plain function, under the feature's name.
CATALOGUE = {
    "hurst": Entry("dfa", "Hurst"),
    "arfima": Entry("long_memory", "Arfima"),
    "acf_decay": Entry("autocorrelation", "AcfDecay"),
    "erd": Entry("desynchronisation", "Erd"),
    "slow": Entry("slow_potential", "Slow"),
    "slow_wave": Entry("slow_potential", "SlowWave"),
    "band_power": Entry("power", "BandPower"),
    "covariance": Entry("spatial", "Covariance"),
    "rqa": Entry("recurrence", "Rqa"),
    "k2": Entry("kolmogorov", "K2"),
    "correlation_dimension": Entry("correlation_sum", "CorrelationDimension"),
    "rescaled_range": Entry("hurst_range", "RescaledRange"),
    "lyapunov": Entry("divergence", "Lyapunov"),
    "singular_entropy": Entry("singular_spectrum", "SingularEntropy"),
    "plv": Entry("synchrony", "Plv"),
    "pli": Entry("synchrony", "Pli"),
    "phase": Entry("slow_phase", "Phase"),
    "pac": Entry("coupling", "Pac"),
}


def check_name(name: str) -> str:
    if name not in CATALOGUE:
        raise BciError(f"There is no feature '{name}'. Choose from {', '.join(CATALOGUE)}.")
    return name


def feature_class(name: str) -> "type[Feature]":
    entry = CATALOGUE[check_name(name)]
    return getattr(import_module(f"bci_rt.features.{entry.module}"), entry.feature_class)
