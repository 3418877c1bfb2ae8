from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.files.counters import LossCounter

BOARDS = {
    "cyton": (1, 1, 256),
    "daisy": (2, 1, 256),
    "ganglion": (1, 2, 100),
    "muse": (1, 12, 65536),
    "unicorn": (1, 1, None),
}


@pytest.mark.parametrize("board", BOARDS)
@given(packets=st.integers(1, 1200), size=st.integers(20, 500))
def test_loss_is_exact_however_long_and_however_chunked(board, packets, size):
    step, per_id, wrap = BOARDS[board]
    indices = np.r_[0:600, 600 + packets * per_id : 1200 + packets * per_id]
    ids = (65500 + indices // per_id) * step % (wrap or 2**31)
    counter = LossCounter(250, step=step, samples_per_id=per_id, wrap=wrap)
    lost = np.concatenate([counter.push(ids[at:][:size], indices[at:][:size] / 250) for at in range(0, 1200, size)])
    np.testing.assert_array_equal(lost, np.diff(indices, prepend=-1) - 1)


def test_bursts_and_a_stall_are_not_loss():
    counter = LossCounter(250, wrap=256)
    edges = [0, 150, 300, 450, 450, 1218, 1368]
    for start, stop in pairwise(edges):
        assert not counter.push(np.arange(start, stop) % 256, np.full(stop - start, stop / 250)).any()


def test_a_packet_out_of_order_is_not_an_hour_of_loss():
    ids = np.repeat([5, 6, 8, 7, 9], 12)
    assert LossCounter(256, samples_per_id=12, wrap=65536).push(ids, np.arange(60) / 256).sum() <= 24


def test_a_restart_is_a_break():
    assert LossCounter(250).push([900, 901, 1, 2]).tolist() == [0, 0, 250, 0]
