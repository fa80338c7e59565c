"""The owner's pages in Chromium, as far as they need no child process. tests/setup has the whole path."""

import socket

import pytest

from edge.config import load_config
from edge.daemon import loop
from edge.setup.password import PasswordFile
from tests.support.brokers import wait_until
from tests.support.browser import chromium
from tests.support.hosting import PASSWORD, hosted
from tests.support.keyboard import Keyboard

NAME = "<img src=x> `morrowatt train`"


@pytest.fixture
def own_port():
    """A port that refuses connections, in case the page should turn the broker on."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_the_first_run_and_a_change_of_settings_by_keyboard(tmp_path, monkeypatch, own_port):
    monkeypatch.setattr(loop, "NAP_S", 0.02)
    path = tmp_path / "morrowatt.toml"
    broker = f'[mqtt]\nenabled = false\nhost = "127.0.0.1"\nport = {own_port}\n'
    path.write_text(f'{broker}[web]\nlisten = "0"\n[storage]\ndirectory = "state"\n[forecast]\ndays = 3')
    code = PasswordFile(tmp_path / "state").new_code()
    with hosted(path, with_password=False) as site, chromium(tmp_path / "chromium") as tab:
        owner = Keyboard(tab)
        owner.open(f"{site.url}manage#code={code}")
        owner.fill("New password", PASSWORD)
        owner.key("Enter")
        owner.fill("Latitude", "52.52, 13.40")
        owner.fill("Time zone", "Europe/Berlin")
        owner.fill("Name", NAME)
        owner.key("Enter")
        owner.fill("Capacity in watts", "5.2")
        owner.choose("Read its power from", "Nothing live: history only")
        owner.press("Next")
        owner.see("Give a value from 50")
        assert tab.evaluate("document.activeElement.ariaInvalid") == "true"
        owner.fill("Capacity in watts", "5.2 kW")
        owner.key("Enter")
        owner.press("Go on without")
        owner.see("rounded to about a kilometre")
        owner.press("No, stay offline")
        owner.see("Tomorrow")
        assert code not in str([event["request"]["url"] for event in tab.heard("Network.requestWillBeSent")])

        owner.press("Settings")
        owner.see(NAME)
        owner.press("Place")
        owner.press("Solar sources")
        owner.press("This inverter was replaced")
        wait_until(lambda: tab.count("#forecast"))
        tab.evaluate("document.querySelector('#forecast summary').focus()")
        owner.key("Enter")
        owner.see("From the config file.")
        owner.fill("Days ahead", "4")
        owner.key("Enter")
        owner.see("Set here, in place of “3” from the config file.")
    config = load_config(path)
    assert (config.site.name, config.site.capacity_w, config.forecast.days) == (NAME, 5200, 4)
    assert [source.replaced_names for source in config.sources] == [(), ("old inverter",)]
    assert not config.mqtt.enabled
