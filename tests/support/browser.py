"""Headless Chromium, driven over a pair of pipes so that no port is opened."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.recipes import CHROMIUM


class Page:
    """`events` collects everything that the browser reports."""

    def __init__(self, commands, replies):
        self.events = []
        self._commands, self._replies, self._buffer = commands, replies, b""
        self._count, self._session = 0, {}
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        while (reply := self._next()).get("id") != self._count:
            self.events.append(reply)
        return reply["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.reported("Page.loadEventFired"):
            self.events.append(self._next())

    def evaluate(self, code):
        reply = self.call(
            "Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def reported(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _next(self):
        while b"\0" not in self._buffer:
            assert select.select([self._replies], [], [], 120)[0], "Chromium does not answer."
            chunk = os.read(self._replies, 1 << 20)
            assert chunk, "Chromium ended."
            self._buffer += chunk
        message, self._buffer = self._buffer.split(b"\0", 1)
        return json.loads(message)


@contextmanager
def chromium(profile):
    if os.name != "posix" or not shutil.which(CHROMIUM[0]):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("No chromium on PATH.")
    # Chromium wants its pipes as descriptors 3 and 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    options = ["--remote-debugging-pipe", f"--user-data-dir={profile}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*shell, *CHROMIUM, *options], **pipes) as browser:
        try:
            yield Page(browser.stdin.fileno(), browser.stdout.fileno())
        finally:
            browser.terminate()
