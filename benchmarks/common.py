"""What the benchmarks share."""

import contextlib
import os
import statistics
import tempfile
import time
from pathlib import Path

from tests.support import loopback_lsl_config


@contextlib.contextmanager
def scratch_on_loopback():
    """A scratch folder, with LSL confined to this machine and to this run, child processes included."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        os.environ["LSLAPICFG"] = str(loopback_lsl_config(folder))
        yield folder


def race(calls, rounds=15, round_s=0.05):
    """Median seconds a call. The contestants take turns, so that a busy moment hits them all."""
    repeats, times = {}, {name: [] for name in calls}
    for name, call in calls.items():
        call()
        repeats[name] = max(1, int(round_s / _time(call, 1)))
    for _ in range(rounds):
        for name, call in calls.items():
            times[name].append(_time(call, repeats[name]))
    return {name: statistics.median(values) for name, values in times.items()}


def _time(call, repeats):
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
