"""liblsl and its clock, loaded on demand so that file work runs where liblsl does not."""

import time
from collections.abc import Callable
from functools import cache
from types import ModuleType

from bci_rt.errors import BciError


def load_pylsl() -> ModuleType:
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise BciError(f"liblsl cannot be loaded ({cause}). Install liblsl and set PYLSL_LIB to its file.") from error
    return pylsl


@cache
def _clock() -> Callable[[], float]:
    try:
        return load_pylsl().local_clock
    except BciError:
        return time.perf_counter


def now() -> float:
    """Seconds on this host's LSL clock, or without liblsl on a steady clock that all processes share."""
    return _clock()()
