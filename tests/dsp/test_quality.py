import numpy as np
import pytest

from bci_rt.dsp.faults import Fault, describe
from bci_rt.features.extractor import Extractor
from bci_rt.features.recipe import Recipe
from tests.signals import altered, noise

CAP = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "P3", "Pz", "P4", "CP3")
RANDOM = np.random.default_rng(1)


def frames_with(artifact, channels=slice(None)):
    """On a cap whose electrodes share most of their signal, as real ones do. The artifact starts at 5 s."""

    def add(data):
        data[:] = 0.2 * data + noise(("common",), 9, seed=5).data
        data[channels, 800 : 800 + artifact.shape[-1]] += artifact

    recording = altered(noise(CAP, 9), add)
    return list(Extractor(Recipe.for_source(recording.info), recording.info).frames(recording))[20:]


@pytest.mark.parametrize(
    ("artifact", "fault"),
    [
        (300 * np.hanning(48), Fault.BLINK),
        (100 * RANDOM.standard_normal((10, 80)), Fault.MUSCLE),
        (15 * RANDOM.standard_normal((10, 80)), Fault.MUSCLE),
    ],
    ids=["blink", "clench", "tension"],
)
def test_a_burst_makes_the_signal_poor_for_a_while(artifact, fault):
    frames = frames_with(artifact)
    assert {frame.state for frame in frames if not 5 < frame.stream_time < 7.3} == {"ready"}
    during = [frame for frame in frames if 5.25 < frame.stream_time < 5.9]
    assert all(frame.state == "poor_signal" and frame.faults[3] & fault for frame in during)


def test_strong_hum_marks_its_electrode_and_mild_hum_does_not():
    hum = np.sin(2 * np.pi * 50 * np.arange(640) / 160)
    assert not frames_with(100 * hum, 3)[-1].faults.any()
    last = frames_with(600 * hum, 3)[-1]
    assert (last.state, describe(last.faults, CAP)) == ("ready", "mains: C3")


def test_converter_noise_alone_is_flat():
    recording = altered(noise(CAP, 3), lambda data: data[4].__imul__(1e-4))
    *_, last = Extractor(Recipe.for_source(recording.info), recording.info).frames(recording)
    assert describe(last.faults, CAP) == "flat: Cz"
