"""An LSL inlet on which no call waits without end."""

import socket
from contextlib import suppress

from bci_rt.lsl import load_pylsl, now
from bci_rt.sources.base import SourceLost
from bci_rt.sources.lsl_streams import Stream, description, printable

_ANSWER_S = 3.0
_BUFFER_S = 60
_CORRECTION_EVERY_S = 1.0


class Inlet:
    def __init__(self, stream: Stream) -> None:
        pylsl = load_pylsl()
        self.stream = stream
        self.errors = (pylsl.util.LostError, pylsl.util.TimeoutError)
        # Recovery would hide a loss, and accept a replacement that has another rate.
        self.lsl = pylsl.StreamInlet(stream.handle, max_buflen=_BUFFER_S, recover=False, as_numpy=True)
        self._correction, self._corrected_at = 0.0, 0.0
        try:
            self.desc = description(self.lsl, _ANSWER_S)
        except self.errors as error:
            raise SourceLost(
                f"The LSL stream {printable(stream.name)} is visible but does not answer. Check that its program "
                "runs, and that no firewall blocks TCP ports 16572 to 16604."
            ) from error
        # The first estimate takes most of a second, and is not worth the wait for a sender on this host.
        with suppress(*self.errors):
            self._correction = self.lsl.time_correction(0.0 if stream.host == socket.gethostname() else _ANSWER_S)

    def correction(self) -> float:
        """What to add to a stamp to put it on this host's clock."""
        if (time := now()) > self._corrected_at + _CORRECTION_EVERY_S:
            self._corrected_at = time
            with suppress(*self.errors):
                self._correction = self.lsl.time_correction(0.0)
        return self._correction
