"""From nothing to a forecast in Chromium, at 320 px and by keyboard alone. `run` starts this."""

import contextlib
import gzip
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from edge.clock import SystemClock
from edge.config import load_config
from edge.series import SlotSeries
from edge.times import DAY_S
from firmware_bridge.simulator import SimulatedInverter, TcpServer
from tests.setup.ingress import SUPERVISOR, ingress
from tests.setup.sandbox import PROJECT, sandboxed
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.browser import chromium
from tests.support.homeassistant import TOKEN, StandIn, sample_until
from tests.support.hosting import PASSWORD
from tests.support.keyboard import Keyboard
from tests.support.sample import morrowatt, write_history
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.sample import SITE

HISTORY = sample_until(time.time(), 70)
TRAINING_S = 300


@pytest.fixture
def owner(tmp_path):
    with chromium(tmp_path / "chromium") as tab:
        tab.call("Emulation.setTimezoneOverride", timezoneId=SITE.timezone)
        tab.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path / "downloads"))
        yield Keyboard(tab, TRAINING_S)


@pytest.fixture
def hass():
    with StandIn() as hass:
        hass.add_solar("sensor.roof_energy", HISTORY, stat_rate="sensor.roof_power")
        hass.set("sensor.roof_power", 0)
        yield hass


@pytest.fixture
def weather():
    ahead = sample_until(time.time() + 15 * DAY_S, 100)
    with contextlib.closing(OpenMeteo(made_up_weather(ahead), SystemClock())) as server:
        yield server


@contextlib.contextmanager
def running(command, folder, **environment):
    """Yield a function that returns the log. The process must last, and end cleanly."""
    log = folder / "log"
    with log.open("w") as file:
        env = os.environ | {"PYTHONPATH": str(PROJECT)} | environment
        process = subprocess.Popen(
            command, cwd=folder, stdout=file, stderr=file, env=env, start_new_session=True
        )
    try:
        wait_until(lambda: "The status page is at" in log.read_text() or process.poll(), "the page", 120)
        assert process.poll() is None
        yield log.read_text
        assert process.poll() is None
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGTERM)  # bubblewrap passes no signal on.
            wait_until(lambda: "Stopped." in log.read_text(), "a clean stop")
        process.wait()
        print(log.read_text())
    assert "Traceback" not in log.read_text()


def choose_password(owner, text):
    owner.open(re.search(r"http://\S+#code=\S+", text)[0].replace("localhost", "127.0.0.1"))
    owner.see("Choose a password", "password")
    owner.fill("New password", PASSWORD)
    owner.key("Enter")


def backup(owner, folder):
    owner.press("Download a backup")
    wait_until(lambda: list(folder.glob("downloads/*.gz")), "the backup", 60)
    [path] = folder.glob("downloads/*.gz")
    assert len(gzip.decompress(path.read_bytes()).splitlines()) > 2000
    return path


def test_directly_with_no_config_from_home_assistant(owner, hass, weather, tmp_path):
    command = [sys.executable, "-m", "edge", "setup", "--listen", "127.0.0.1:0"]
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber, running(command, tmp_path) as log:
        wait_until(lambda: "#code=" in log())
        written, began_s = (tmp_path / "morrowatt.toml").read_bytes(), time.monotonic()
        choose_password(owner, log())
        owner.see("Where are the panels?", "place")
        owner.press("Fill it in from Home Assistant")
        owner.fill("Address", hass.url)
        owner.fill("Access token", TOKEN)
        owner.key("Enter")
        owner.see("Home Assistant filled this in", "found")
        owner.press("Next")
        owner.press("Try it")
        owner.see("sensor.roof_power reads 0 W now", "sources")
        owner.press("Use an MQTT broker")
        owner.fill("Broker’s port", broker.port)
        owner.press("Try the broker")
        owner.see("accepts the login")
        owner.press("Next")
        owner.press("Read it from Home Assistant")
        owner.see("Nothing is stored yet", "preview")
        owner.press("Store this history")
        owner.see("We recommend it", "weather")
        owner.press("No, stay offline")
        owner.see("Training", "training")
        owner.see("Tomorrow", "forecast")
        print(f"From the link to the forecast: {time.monotonic() - began_s:.0f} s")
        subscriber.wait_for("morrowatt/roof/state", lambda message: message.json["method"] == "mbb-sun")

        owner.press("Settings")
        owner.see("never rewritten", "settings")
        owner.press("Tariff")
        owner.fill("Price", "0,30")
        owner.press("Add a period")
        for name, text in (("From", "00:00"), ("To", "six"), ("Price in this period", "0.1")):
            owner.fill(name, text)
        owner.key("Enter")
        owner.see("is not a time of day", "mistake")
        owner.fill("To", "06:00")
        owner.press("Appliances")
        owner.press("Add an appliance")
        for name, text in (
            ("Name", "Dishwasher"),
            ("Power in watts", "1200"),
            ("Minutes for one run", "120"),
        ):
            owner.fill(name, text)
        owner.press("Weather")
        owner.choose("Weather forecasts", "Open-Meteo (recommended)")
        owner.press("More")
        owner.fill("Another server", weather.url)
        owner.key("Enter")
        owner.see("Saved, and in use")
        subscriber.wait_for("morrowatt/roof/state", lambda message: b"best_start_dishw" in message.payload)
        wait_until(lambda: weather.weights, "the weather")

        owner.press("Home Assistant")
        owner.fill("Address", "http://127.0.0.3:1")
        owner.key("Enter")
        owner.see("never sent to a changed address")
        owner.press("Discard")
        owner.press("Check-up")
        owner.press("What is set on this page")
        owner.see("[tariff] price = 0.3")
        owner.press("Train now")
        owner.press("Go back to it")
        owner.see("The live model is now", "models")
    assert (tmp_path / "morrowatt.toml").read_bytes() == written
    assert load_config(tmp_path / "morrowatt.toml").tariff.periods[0].price == 0.1
    assert TOKEN not in log()


def test_as_the_app_behind_ingress_with_a_bad_option(owner, hass, weather, tmp_path):
    (data := tmp_path / "data").mkdir()
    advanced = f'[weather]\nurl = "{weather.url}"'
    (data / "options.json").write_text(json.dumps({"entity": "Roof power", "advanced": advanced}))
    # As a user other than root, which spares it the image's own user.
    command = [
        "unshare",
        "--map-user=1000",
        "--map-group=1000",
        sys.executable,
        "-m",
        "edge.container",
        "run",
    ]
    environment = {"SUPERVISOR_TOKEN": TOKEN, "MORROWATT_INGRESS_CLIENT": SUPERVISOR, "TMPDIR": str(tmp_path)}
    environment["MORROWATT_SUPERVISOR"] = f"127.0.0.1:{hass.port}"
    with running(command, data, **environment), ingress(8099) as url:
        with pytest.raises(urllib.error.HTTPError, match="403"):
            urllib.request.urlopen("http://127.0.0.1:8099/api/settings")
        owner.open(url)
        owner.see("without the option entity")
        owner.see("Finish setting up", "app")
        owner.press("Finish setting up")
        owner.press("Next")
        owner.see("This capacity is a guess", "app-sources")
        owner.press("Next")
        owner.see("already read what Home Assistant has")
        owner.press("Next")
        owner.press("Yes, use weather")
        owner.see("Tomorrow")
        owner.see("Weather data by Open-Meteo")
        assert "Finish setting up" not in owner.tab.text()

        owner.press("History")
        owner.press("Ignore these days")
        owner.see("You ignored them", "history")
        saved = backup(owner, tmp_path)
        owner.press("Restore")
        owner.see("Restored")
        owner.upload("Restore a backup", saved)
        owner.press("Restore this backup")
        owner.see("You ignored them")
        owner.press("Undo this import")
        owner.see("Took back the import of morrowatt-history")
        requests = [event["request"]["url"] for event in owner.tab.heard("Network.requestWillBeSent")]
        assert all(each.startswith((url, "data:")) for each in requests)

        owner.tab.open(url.partition("/api")[0] + "/")
        owner.tab.evaluate(f"document.body.innerHTML = '<iframe src={url}manage#settings></iframe>'")
        framed = "document.querySelector('iframe').contentDocument?.body?.innerText ?? ''"
        wait_until(lambda: "Solar sources" in owner.tab.evaluate(framed), "the page in a frame")


def test_as_the_service_in_its_sandbox_from_a_file(owner, tmp_path):
    (image := tmp_path / "image").joinpath("etc").mkdir(parents=True)
    with contextlib.chdir(tmp_path):
        installed = morrowatt("install-service", "--setup", "--root", image)
    assert installed.exit_code == 0, installed.output
    values = HISTORY.values.copy()
    values[5 * 48 : 28 * 48] = 0
    export = write_history(tmp_path / "my export.csv", SlotSeries(HISTORY.start_s, values))
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        TcpServer(SimulatedInverter(lambda: 777.0)) as inverter,
    ):
        systemd.bind(str(notify := tmp_path / "notify"))
        notify.chmod(0o666)
        systemd.settimeout(10)
        with running(sandboxed(image, notify), tmp_path):
            assert b"READY=1" in systemd.recv(1000)
            choose_password(owner, installed.output)
            owner.fill("Latitude", f"{SITE.latitude}, {-SITE.longitude}")
            owner.key("Enter")
            owner.see("is not in the time zone", "doubt")
            owner.press(f"Use {SITE.latitude}, {SITE.longitude}")
            owner.press("Next")
            owner.fill("Capacity in watts", "3.4 kW")
            owner.choose("Read its power from", "The inverter itself")
            owner.fill("Port", inverter.port.removeprefix("tcp://"))
            owner.press("Try it")
            owner.see("777", "inverter")
            owner.press("Next")
            owner.upload("Upload files", export)
            owner.see("days of zeros", "upload")
            owner.press("Store this history")
            owner.see("Ignore these days", "warning")
            owner.press("Next")
            owner.press("No, stay offline")
            owner.see("mbb-sun")
            owner.see("777 W")
            owner.press("Check-up")
            owner.see("days of zeros", "check-up")
            owner.press("Ignore these days")
            owner.see("slots are set aside")
            owner.press("History")
            backup(owner, tmp_path)
        wait_until(lambda: not Path(image / "var/lib/morrowatt/uploads").exists(), "the service to stop")
