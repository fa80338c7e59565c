"""Headless Chromium, driven through its DevTools socket."""

import base64
import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess

import pytest
from websockets.sync.client import connect

from tests.support.brokers import PATIENCE_S, wait_until

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    *("--hide-scrollbars", "--no-proxy-server", "--remote-debugging-port=0"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextlib.contextmanager
def chromium(folder):
    """Yield a tab. Skips the test where Chromium is not installed."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [program, *_FLAGS, *as_root, f"--user-data-dir={folder}", "about:blank"]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        address = folder / "DevToolsActivePort"
        wait_until(lambda: address.exists() and len(address.read_text().split()) == 2, "Chromium to start")
        port, path = address.read_text().split()
        with connect(
            f"ws://127.0.0.1:{port}{path}", max_size=None, proxy=None, open_timeout=PATIENCE_S
        ) as socket:
            yield Tab(socket)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Tab:
    def __init__(self, socket):
        self.events = []
        self._socket = socket
        self._ids = itertools.count(1)
        self._session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params} | self._session))
        while (message := json.loads(self._socket.recv(PATIENCE_S))).get("id") != number:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def open(self, url, width=1200, scheme="light", scale=1):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=700,
            deviceScaleFactor=scale,
            mobile=width < 600,
        )
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.evaluate("window.left = true")
        self.events.clear()
        self.call("Page.navigate", url=url)
        wait_until(lambda: self.evaluate("!window.left && document.readyState == 'complete'"), "the page")

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def text(self, selector="body"):
        return self.evaluate(f"document.querySelector({selector!r}).innerText").replace("\xa0", " ")

    def count(self, selector):
        return self.evaluate(f"document.querySelectorAll({selector!r}).length")

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def complaints(self):
        """Script errors, failed loads and breaches of the content policy since `open`."""
        # The page before may still have been fetching its icon when its server closed.
        origin = self.evaluate("location.origin")
        entries = [
            entry
            for entry in (event["entry"] for event in self.heard("Log.entryAdded"))
            if not (url := entry.get("url", "")).endswith("/icon.svg") or url.startswith(f"{origin}/")
        ]
        return self.heard("Runtime.exceptionThrown") + entries

    def screenshot(self, path):
        size = self.call("Page.getLayoutMetrics")["cssContentSize"]
        shot = self.call("Page.captureScreenshot", captureBeyondViewport=True, clip=size | {"scale": 1})
        path.write_bytes(base64.b64decode(shot["data"]))
