"""A headless Chromium that stays off the network, and a service with its console."""

import contextlib
import os
import shutil

from tests.running import Running
from tests.support import BCI_RT, wait_until

NO_CHROMIUM = "no Chromium on PATH: install it (apt install chromium), or set BCI_RT_TEST_CHROMIUM to its file"
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


def find_chromium():
    return os.environ.get("BCI_RT_TEST_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in _FLAGS.split()]
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        with contextlib.closing(browser):
            yield browser


class WithConsole(Running):
    def __init__(self, folder, *arguments, command="run"):
        super().__init__(folder, *arguments, "--console", 0, "--no-lsl", command=(*BCI_RT, command))

    @property
    def url(self):
        """The address that the command printed."""

        def printed():
            assert self.process.poll() is None, self.log_path.read_text()
            return next((line["message"].split()[-1] for line in self.log() if line.get("event") == "console"), None)

        return wait_until(printed, 120, "the console")
