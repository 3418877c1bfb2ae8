"""Close a gripper on each intent, open it on release, and stop it whenever the service cannot be trusted.

Usage: python examples/gripper.py [ENDPOINT]
"""

import contextlib
import sys
import threading

from bci_rt.client import Client, Intent, Release


class Gripper:
    """Stands in for a robot's driver."""

    def command(self, action):
        print(action, flush=True)


gripper = Gripper()
# The stop comes from another thread, and must never be overtaken by a move that was decided just before it.
driving = threading.Lock()


def safe_stop(unsafe):
    with driving:
        gripper.command(f"stop ({unsafe.reason})")


with contextlib.suppress(KeyboardInterrupt), Client(*sys.argv[1:], on_unsafe=safe_stop) as client:
    try:
        for message in client:
            with driving:
                if not client.safe:
                    continue
                if isinstance(message, Intent):
                    gripper.command(f"close {message.label}")
                elif isinstance(message, Release):
                    gripper.command(f"open {message.label}")
    finally:
        gripper.command("stop (exit)")
