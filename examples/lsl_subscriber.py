"""Print intents and releases with pylsl alone, and leave out the intents that have expired.

Usage: python examples/lsl_subscriber.py
"""

import contextlib
import json
import sys

import pylsl

streams = pylsl.resolve_byprop("source_id", "bci-rt-out-events", timeout=60)
if not streams:
    sys.exit("No bci-rt service was found. Start `bci-rt run` with a model.")
# With proc_clocksync, stamps are on this host's clock.
inlet = pylsl.StreamInlet(streams[0], processing_flags=pylsl.proc_clocksync)
with contextlib.suppress(KeyboardInterrupt):
    while True:
        sample, stamp = inlet.pull_sample(timeout=0.5)
        if sample is not None:
            message = json.loads(sample[0])
            if message["kind"] == "release" or pylsl.local_clock() < stamp + message["ttl_s"]:
                print(message["kind"], message["label"], f"at {message['stream_time']:.2f} s", flush=True)
