"""Train a model from Python on an MNE Raw. This one is simulated: put your own in its place.

Usage: python examples/train_from_mne.py [MODEL.bci]
"""

import sys

import mne

import bci_rt
from bci_rt.bundled import bundled

raw = mne.io.read_raw(bundled("replay_data") / "train.edf", verbose="error")
# Choose channels, crop and rename as you like, but do not filter: the model must see what the amplifier will give it.
raw.pick(["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"])

# `events` gives the movement for each annotation. For PhysioNet's eegmmidb it is {"T1": "left", "T2": "right"}.
model = bci_rt.train([raw], events={"left": "left", "right": "right"}, paradigm="cued")
model.save(path := sys.argv[1] if len(sys.argv) > 1 else "me.bci")
print(f"Saved {path}. Try it with: bci-rt run sim --model {path}")
