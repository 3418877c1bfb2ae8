import mne
import numpy as np
import pytest

import bci_rt
from tests.signals import simulated


def test_an_mne_raw_is_read_in_microvolts_with_its_annotations():
    recording = simulated(20, seed=2)
    info = mne.create_info(list(recording.info.ch_names), 160.0, "eeg")
    raw = mne.io.RawArray(recording.data * 1e-6, info, first_samp=500, verbose="error")
    raw.set_annotations(mne.Annotations([4.0], [2.0], ["left"]))
    read = bci_rt.read(raw)
    np.testing.assert_allclose(read.data, recording.data)
    assert [(marker.onset, marker.label, marker.duration) for marker in read.markers] == [(4.0, "left", 2.0)]


def test_something_else_is_refused():
    with pytest.raises(bci_rt.BciError, match="Cannot read a ndarray"):
        bci_rt.train(np.zeros((3, 1000)), {"a": "b"})
