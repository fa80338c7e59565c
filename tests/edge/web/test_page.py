"""The status page in headless Chromium."""

import dataclasses

import numpy as np
import pytest

from edge.config import Site
from edge.config.outputs import Appliance, MqttConfig
from edge.publish.snapshot import TrackRecord
from edge.series import SlotSeries
from edge.sources.reading import Reading
from tests.support.brokers import PATIENCE_S, free_port, wait_until
from tests.support.browser import chromium
from tests.support.snapshots import make_snapshot, serving
from trainer.sample import SITE

LOOK_AGAIN = "document.dispatchEvent(new Event('visibilitychange'))"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as tab:
        yield tab


def test_it_shows_three_days_and_asks_only_the_daemon(tab):
    snapshot = make_snapshot(reading=Reading(1234, "producing"))
    snapshot.measured.values[24:26] = np.nan
    with serving(snapshot, appliances=(Appliance("kiln", 2000, 120),)) as outputs:
        tab.open(outputs.page_url)
        tomorrow = snapshot.forecast.energy(snapshot.time_s + 12 * 3600, snapshot.time_s + 38 * 3600)
        for text in ("1.23 kW", f"{tomorrow.kwh:.1f} kWh", "Part of the day is missing", "Tomorrow, 2 Jun"):
            assert text in tab.text()
        assert "today 12:00" in tab.text("#appliances")
        assert "Heading for" in tab.text("#totals")
        assert "10:10" in tab.text("#clock")
        assert tab.text("#verdict") == "All well"
        assert [tab.count(f"#chart .{part}") for part in ("band", "forecast", "measured")] == [1, 1, 2]
        assert tab.count("#record .bar") == len(snapshot.track_record.days)
        assert tab.count("a[href*='open-meteo']") == 0
        requests = [event["request"]["url"] for event in tab.heard("Network.requestWillBeSent")]
        assert {url[: len(outputs.page_url)] for url in requests} == {outputs.page_url}
        assert not tab.complaints()

        tab.evaluate("document.querySelector('#chart').focus()")
        tab.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowRight")
        assert f"10:30 · forecast {snapshot.forecast.power_w[1] / 1000:.2f} kW" in tab.text("#readout")


@pytest.mark.parametrize(("scheme", "bright"), [("light", True), ("dark", False)])
def test_names_stay_text_and_fit_a_small_phone(tab, scheme, bright):
    name = "</script><script>window.ran=1</script><img src=x> $name #+/é屋" + "w" * 30
    snapshot = make_snapshot(problems=(name,))
    with serving(
        snapshot, site=dataclasses.replace(SITE, name=name), appliances=(Appliance(name, 900, 60),)
    ) as outputs:
        tab.open(outputs.page_url, width=320, scheme=scheme)
        assert tab.text("h1") == tab.text("#appliances bdi") == tab.text("#alerts") == name
        assert (tab.count("script"), tab.count("img"), tab.evaluate("window.ran")) == (2, 1, None)
        assert tab.evaluate("document.documentElement.scrollWidth") == 320
        red = tab.evaluate("Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])")
        assert (red > 128) == bright
        assert not tab.complaints()


def test_a_first_start_in_the_polar_night_has_no_holes(tab):
    site = Site("polar", 78.2, 15.6, "Arctic/Longyearbyen", 5e6)
    blank = {"measured": SlotSeries.empty(), "track_record": TrackRecord(), "model_trained_s": None}
    snapshot = make_snapshot(
        "2026-12-21T12:00", site, reading=Reading(None, "none"), reading_time_s=None, **blank
    )
    with serving(snapshot, site=site, appliances=(Appliance("kiln", 2000, 120),)) as outputs:
        tab.open(outputs.page_url)
        assert "no sun ahead" in tab.text()
        markup = tab.evaluate("document.querySelector('main').innerHTML")
        assert not [word for word in ("NaN", "null", "undefined", "Infinity") if word in markup]
        assert not tab.complaints()


def test_it_follows_the_daemon_into_trouble_and_says_when_it_is_gone(tab):
    with serving(None, mqtt=MqttConfig("127.0.0.1", free_port())) as outputs:
        tab.open(outputs.page_url)
        assert "Waiting" in tab.text()
        forecast = dataclasses.replace(make_snapshot().forecast, uses_weather=True)
        reading = Reading(None, "unreachable", "Check the cable.")
        outputs.update(
            make_snapshot(forecast=forecast, reading=reading, track_record=TrackRecord(under_producing=True))
        )
        outputs.flush(PATIENCE_S)
        tab.evaluate(LOOK_AGAIN)
        wait_until(lambda: "Check the cable." in tab.text("#health"))
        assert "cannot be reached" in tab.text("#health")
        assert "no reading" in tab.text("#totals")
        assert "snow" in tab.text("#alerts")
        assert tab.count("a[href='https://open-meteo.com/']") == 1
    tab.evaluate(LOOK_AGAIN)
    wait_until(lambda: tab.text("#verdict") == "Offline")
