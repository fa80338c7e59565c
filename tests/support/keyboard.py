"""An owner who has a 320 px screen and only a keyboard."""

import os
from pathlib import Path

from tests.support.brokers import wait_until

_KEYS = {"Tab": (9, ""), "Enter": (13, "\r"), " ": (32, " "), "ArrowDown": (40, ""), "a": (65, "")}
_NAME = "(e => e === document.body ? '' : (e.labels?.[0] ?? e).innerText ?? '')(document.activeElement)"
_UNLABELLED = "[...document.querySelectorAll('input, select')].filter(e => !e.labels.length).length"
_MOST_PRESSES = 250


class Keyboard:
    def __init__(self, tab, patience_s=60):
        self.tab, self.patience_s = tab, patience_s

    def open(self, url):
        self.tab.call("Page.navigate", url="about:blank")
        self.tab.open(url, width=320)
        self.tab.call("Emulation.setFocusEmulationEnabled", enabled=True)

    def key(self, key, **more):
        code, text = _KEYS[key]
        self.tab.call(
            "Input.dispatchKeyEvent", type="keyDown", key=key, windowsVirtualKeyCode=code, text=text, **more
        )
        self.tab.call("Input.dispatchKeyEvent", type="keyUp", key=key, windowsVirtualKeyCode=code)

    def go(self, name, onward=False):
        """Press Tab until the focus is on what has this name. With `onward`, it leaves the present one."""
        self.see(name)
        for presses in range(_MOST_PRESSES):
            if (presses or not onward) and self.tab.evaluate(_NAME).strip().split("\n")[0] == name:
                return
            self.key("Tab")
        raise AssertionError(f"The keyboard does not reach {name!r}:\n{self.tab.text()}")

    def press(self, name):
        self.go(name)
        self.key(" " if self.tab.evaluate("document.activeElement.type") == "checkbox" else "Enter")

    def fill(self, name, text):
        self.go(name)
        self.key("a", commands=["selectAll"])
        self.tab.call("Input.insertText", text=str(text))

    def choose(self, name, option):
        self.go(name)
        for _ in range(20):
            if self.tab.evaluate("document.activeElement.selectedOptions[0].text") == option:
                return
            self.key("ArrowDown")
        raise AssertionError(f"{name} does not offer {option}")

    def upload(self, name, path):
        """The dialogue that picks a file is the system's, so its outcome is set directly."""
        self.go(name)
        chooser = self.tab.call("Runtime.evaluate", expression="document.activeElement")["result"]
        self.tab.call("DOM.setFileInputFiles", files=[str(path)], objectId=chooser["objectId"])

    def see(self, words, picture=None):
        """Wait for these words. The page must fit the screen, label its fields and raise no error."""

        def text():
            try:
                return self.tab.evaluate("document.body?.innerText ?? ''").replace("\xa0", " ")
            except AssertionError:  # between two pages
                return ""

        try:
            wait_until(lambda: words in text(), repr(words), self.patience_s)
        except BaseException:
            print(text())
            raise
        assert self.tab.evaluate("document.documentElement.scrollWidth") <= 320
        assert self.tab.evaluate(_UNLABELLED) == 0
        assert not self.tab.heard("Runtime.exceptionThrown")
        assert not [
            each for each in self.tab.heard("Log.entryAdded") if each["entry"]["source"] == "security"
        ]
        if picture and (folder := os.environ.get("MORROWATT_PICTURES")):
            self.tab.screenshot(Path(folder, f"{picture}.png"))
