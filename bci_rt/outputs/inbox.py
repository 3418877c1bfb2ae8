"""The receiving end's rules: what an effector may still act on. No sockets, and the time is always passed in."""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from bci_rt.outputs.messages import Intent, Message, Release, Status, life_left_s

HEARTBEAT_TIMEOUT_S = 0.4
_STALE_S = 0.5
_DRIFT = 3e-4
"""How fast two hosts' clocks may run apart."""
_MOST_WAITING = 10_000


@dataclass(frozen=True)
class Unsafe:
    """Stop. `reason` is the service's state, or `no_heartbeat`."""

    reason: str
    detail: str = ""


@dataclass(frozen=True)
class Missed:
    """Messages of one kind never arrived."""

    kind: str
    count: int


def clock() -> float:
    """A steady clock that also counts the time for which this host was asleep, where the system has one."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class Inbox:
    def __init__(self, now: float) -> None:
        self.session: str | None = None
        self.status: Status | None = None
        self.missed = self.dropped = 0
        self._waiting: deque[tuple[Message | Unsafe | Missed, int]] = deque()
        self._seqs: dict[str, int] = {}
        self._held: str | None = None
        # Our clock minus the service's, from the quickest message so far. Any message that waited on the way is older.
        self._offset, self._offset_at = math.inf, now
        self._heartbeat_until = now + HEARTBEAT_TIMEOUT_S
        self._alarmed = False
        self._alarms = 0
        self._new_alarms: list[Unsafe] = []

    def is_safe(self, now: float) -> bool:
        return self.status is not None and not self._alarmed and now < self._heartbeat_until

    def put(self, messages: Sequence[Message], now: float) -> list[Unsafe]:
        """Take in what has arrived by now. Gives the alarms raised since the last call."""
        self._check_heartbeat(now)
        if messages:
            if messages[-1].session != self.session:
                self._start_session(messages[-1].session)
            current = [message for message in messages if message.session == self.session]
            self._offset = min(self._offset + _DRIFT * (now - self._offset_at), *(now - each.sent for each in current))
            self._offset_at = now
            for message in current:
                self._admit(message, now)
        if len(self._waiting) > 2 * _MOST_WAITING:
            valid = [entry for entry in self._waiting if self._is_valid(*entry, now)]
            self._waiting = deque(valid[-_MOST_WAITING:])
        alarms, self._new_alarms = self._new_alarms, []
        return alarms

    def take(self, now: float) -> Message | Unsafe | Missed | None:
        """The next message that is valid at this moment, so that a consumer that was busy gets nothing stale."""
        self._check_heartbeat(now)
        while self._waiting:
            message, alarms = self._waiting.popleft()
            if self._is_valid(message, alarms, now):
                return message
        return None

    def _start_session(self, session: str) -> None:
        if self.session is not None:
            self._alarm(Unsafe("starting", "another service has taken over"))
        self.session, self.status, self._seqs, self._offset, self._held = session, None, {}, math.inf, None

    def _admit(self, message: Message, now: float) -> None:
        expected = self._seqs.get(message.kind, message.seq)
        if message.seq < expected:
            self.dropped += isinstance(message, Intent)
            return
        self._seqs[message.kind] = message.seq + 1
        if message.seq > expected:
            self.missed += message.seq - expected
            self._queue(Missed(message.kind, message.seq - expected))
        if isinstance(message, Status):
            self._note_status(message, now)
        elif isinstance(message, Release):
            self._held = None
        elif message.kind != "score" and not self.is_safe(now):
            self.dropped += isinstance(message, Intent)
            return
        elif isinstance(message, Intent):
            self._held = message.label
        self._queue(message)

    def _note_status(self, status: Status, now: float) -> None:
        self._heartbeat_until = status.sent + self._offset + HEARTBEAT_TIMEOUT_S
        if status.state != "ready":
            self._alarm(Unsafe(status.state, status.detail))
        elif now >= self._heartbeat_until:
            self._alarm(Unsafe("no_heartbeat", "messages arrive late"))
        else:
            self._alarmed = False
        self.status = status
        if self._held is not None and status.held is None:
            header = {name: getattr(status, name) for name in ("session", "stream_time", "lsl_time", "sent")}
            self._queue(Release(**header, seq=-1, label=self._held, reason="release_lost"))
            self._held = None

    def _check_heartbeat(self, now: float) -> None:
        if now >= self._heartbeat_until:
            self._alarm(Unsafe("no_heartbeat"))

    def _alarm(self, alarm: Unsafe) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._alarms += 1
            self._new_alarms.append(alarm)
            self._queue(alarm)

    def _queue(self, message: Message | Unsafe | Missed) -> None:
        self._waiting.append((message, self._alarms))

    def _is_valid(self, message: Message | Unsafe | Missed, alarms_before: int, now: float) -> bool:
        if not isinstance(message, Message) or isinstance(message, Release):
            return True
        age_s = now - self._offset - message.sent
        valid = message.session == self.session and age_s < (
            life_left_s(message) if isinstance(message, Intent) else _STALE_S
        )
        if message.kind in ("intent", "trajectory"):
            valid = valid and alarms_before == self._alarms
        self.dropped += isinstance(message, Intent) and not valid
        return valid
