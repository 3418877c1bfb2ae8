"""XDF files."""

from pathlib import Path

from bci_rt.errors import BciError
from bci_rt.files.recording import read_session
from bci_rt.files.stored import Stored
from bci_rt.stream import SourceOptions


def read_xdf(path: Path, options: SourceOptions) -> Stored:
    if session := read_session(path):
        return Stored(session.recording)
    raise BciError(f"{path} is not a bci-rt recording.")
