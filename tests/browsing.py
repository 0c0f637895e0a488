"""The explorer as its command starts it, and headless Chromium. The benchmark uses these too."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
NO_CHROMIUM = "there is no chromium on PATH"
_OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
# A suite that runs in the background ignores Ctrl-C, and would pass that on.
_OTOLITH = (
    "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "runpy.run_module('otolith', run_name='__main__')"
)


@contextmanager
def explorer(**settings):
    """The command's process, and the address that it printed."""
    command = [sys.executable, "-c", _OTOLITH, "explore", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **settings) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.send_signal(signal.SIGTERM)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)


def settle(page):
    """Wait until the page has the answer to its last question."""
    page.wait_for_selector("#page:not([aria-busy=true])")


def enter(page, field, text):
    box = page.locator(f'[id="field-{field}"]')
    box.fill(text)
    box.press("Enter")
    settle(page)
