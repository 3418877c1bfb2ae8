"""What the service's latency is set beside. Each publishes the stamp of the newest sample used, once a hop."""

import time

import numpy as np
import zmq

HOP_S = 0.1


def _publisher(endpoint):
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)
    return lambda stamp: socket.send_multipart([b"score", b'{"lsl_time": %r}' % float(stamp)])


def relay(name, endpoint):
    """One process and no arithmetic: the floor."""
    import pylsl

    publish, info = _publisher(endpoint), pylsl.resolve_byprop("name", name, timeout=30)[0]
    inlet, hop, count = pylsl.StreamInlet(info), round(HOP_S * info.nominal_srate()), 0
    buffer = np.empty((hop, info.channel_count()), np.float32)
    while True:
        _, stamps = inlet.pull_chunk(1.0, hop - count, buffer)
        if (count := (count + len(stamps)) % hop) == 0 and len(stamps):
            publish(stamps[-1])


def mne_lsl_loop(name, endpoint):
    """MNE-LSL's stream and filter, polled every millisecond, then the libraries. Plain decimation is in its favour."""
    from mne_lsl.stream import StreamLSL

    from benchmarks.peers import libraries

    libraries(*np.random.default_rng(0).standard_normal((2, 1, 256)))
    publish = _publisher(endpoint)
    stream = StreamLSL(bufsize=4, name=name).connect(acquisition_delay=None, timeout=30)
    stream.filter(0.5, 45, picks="all", verbose="error")
    sfreq = stream.info["sfreq"]
    step, warm_at = max(int(sfreq / 128), 1), time.monotonic() + 3
    while True:
        stream.acquire()
        if stream.n_new_samples < HOP_S * sfreq:
            time.sleep(0.001)
            continue
        data, stamps = stream.get_data(3, picks="all")
        if time.monotonic() > warm_at:
            long = np.ascontiguousarray(data[:, ::step][:, -256:], float)
            libraries(long, long[:, -128:])
            np.square(long).mean(axis=1)
            publish(stamps[-1])
