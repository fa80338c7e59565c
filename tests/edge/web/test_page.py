"""The status page in headless Chromium."""

import contextlib
import dataclasses
import http.server
import re
import threading
import urllib.request

import numpy as np
import pytest

from edge.config import Site
from edge.config.outputs import Appliance, MqttConfig, WebConfig
from edge.planning.plan import make_plan
from edge.publish.snapshot import SourceStatus
from edge.scoring.results import DayScore, TrackRecord
from edge.series import SlotSeries
from edge.sources.reading import Reading
from edge.web import site as status_site
from tests.support import plans
from tests.support.brokers import PATIENCE_S, free_port, wait_until
from tests.support.browser import chromium
from tests.support.snapshots import OUTSCORED, held_back, make_snapshot, serving, with_sources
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
    rival = dataclasses.replace(OUTSCORED.scoreboard[0], name=name)
    record = dataclasses.replace(OUTSCORED, scoreboard=(rival,), scoreboard_verdict=name)
    snapshot = make_snapshot(days=14, problems=(name,), track_record=record)
    snapshot = dataclasses.replace(snapshot, sources=(SourceStatus(name, 800, snapshot.reading, None),))
    with serving(
        snapshot, site=dataclasses.replace(SITE, name=name), appliances=(Appliance(name, 900, 60),)
    ) as outputs:
        tab.open(outputs.page_url, width=320, scheme=scheme)
        assert tab.text("h1") == tab.text("#appliances bdi") == tab.text("#alerts") == name
        assert tab.text("#health bdi") == tab.text("#scoreboard bdi") == name
        assert (tab.count("script"), tab.count("img"), tab.evaluate("window.ran")) == (2, 1, None)
        assert tab.evaluate("document.documentElement.scrollWidth") == 320
        red = tab.evaluate("Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])")
        assert (red > 128) == bright
        assert not tab.complaints()


def test_a_first_start_in_the_polar_night_has_no_holes(tab):
    site = Site("polar", 78.2, 15.6, "Arctic/Longyearbyen", 5e6)
    blank = {"measured": SlotSeries.empty(), "track_record": TrackRecord(), "model_trained_s": None}
    snapshot = make_snapshot(
        "2026-12-21T12:00", site, days=7, reading=Reading(None, "none"), reading_time_s=None, **blank
    )
    with serving(snapshot, site=site, appliances=(Appliance("kiln", 2000, 120),)) as outputs:
        tab.open(outputs.page_url)
        assert "no sun ahead" in tab.text()
        assert tab.text("#verdict") == "Not measuring"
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
    assert (tab.count("#health .good"), "Not known" in tab.text("#health")) == (0, True)


def test_a_first_screen_says_that_it_is_an_estimate_and_shows_no_forecast_for_yesterday(tab):
    snapshot = make_snapshot(
        model_trained_s=None, track_record=dataclasses.replace(OUTSCORED, days=OUTSCORED.days[:2])
    )
    forecast = dataclasses.replace(
        snapshot.forecast, note="An estimate.", uses_weather=True, from_pv_forecasts=True
    )
    past = dataclasses.replace(snapshot.past_forecast, was_issued_yesterday=False)
    with serving(dataclasses.replace(snapshot, forecast=forecast, past_forecast=past)) as outputs:
        tab.open(outputs.page_url)
        assert (tab.text("#alerts"), tab.text("#verdict")) == ("An estimate.", "All well")
        assert "No forecast was made" in tab.text("#totals")
        assert tab.text("#scores") == "2 days scored. A verdict needs 7."
        assert ("with other forecasts" in tab.text("#health"), tab.count("a[href*='open-meteo']")) == (
            True,
            0,
        )


def test_the_headline_after_a_dark_morning_lies_in_its_range_and_heads_the_week(tab):
    snapshot = make_snapshot("2026-06-01T14:10", days=7, measured_today_kwh=0.5)
    snapshot.measured.values[48:] *= 0.02
    forecast = dataclasses.replace(snapshot.forecast, usual_from_s=snapshot.forecast.start_s + 2 * 86400)
    with serving(dataclasses.replace(snapshot, forecast=forecast)) as outputs:
        tab.open(outputs.page_url)
        expected, low, high, measured = map(float, re.findall(r"[0-9.]+", tab.text("#totals .card")))
        assert measured < low < expected < high < 10
        assert tab.text("#week ol b").startswith(f"{expected} ")
        assert (tab.count("#week ol li"), tab.count("#week .usual")) == (7, 5)
        assert "Wednesday 3 June show the season" in tab.text("#week")
        assert "Scoreboard" not in tab.text()


@pytest.mark.parametrize(("p90_kwh", "outcome"), [(1.5, "Above"), (99, "Within")])
def test_yesterday_is_judged_by_the_band_that_was_issued(tab, p90_kwh, outcome):
    record = dataclasses.replace(OUTSCORED, days=(DayScore("2026-05-31", 12, 1.2, 1, p90_kwh),))
    with serving(make_snapshot("2026-06-01T13:10", track_record=record)) as outputs:
        tab.open(outputs.page_url)
        assert f"{outcome} the likely range" in tab.text("#totals")


def test_a_throttled_roof_is_shaded_and_well_and_a_better_rival_is_named(tab):
    with serving(held_back(make_snapshot("2026-06-01T13:10", track_record=OUTSCORED), 900)) as outputs:
        tab.open(outputs.page_url)
        assert [tab.count(f"#chart .{part}") for part in ("limited", "possible", "measured")] == [2, 2, 1]
        assert tab.text("#totals").count("kWh unused") == 2
        assert "likely range" not in tab.text("#totals")
        assert OUTSCORED.scoreboard_verdict in tab.text("#scoreboard")
        assert "12.0 % ours 14.3 %" in tab.text("#scoreboard")
        assert tab.text("#verdict") == "All well"
        tab.evaluate("document.querySelector('#chart').focus()")
        tab.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
        assert "measured 900 W, held back: about 2" in tab.text("#readout")


WELL = Reading(900, "producing")


@pytest.mark.parametrize(
    ("snapshot", "verdict", "text"),
    [
        (with_sources(make_snapshot(), WELL, WELL), "All well", "900 W of 800 W"),
        (with_sources(make_snapshot(), WELL, Reading(0, "fault", "Code 7.")), "Needs a look", "Code 7."),
        (make_snapshot(reading=Reading(2, "producing", "Set unit.")), "Needs a look", "Set unit."),
        (make_snapshot(reading=Reading(None, "waiting"), reading_time_s=None), "Starting", "No reading yet"),
        (make_snapshot(forecast=make_snapshot("2026-06-01T07:00").forecast), "Needs a look", "today 07:00"),
    ],
)
def test_all_is_well_only_when_each_part_is(tab, snapshot, verdict, text):
    with serving(snapshot) as outputs:
        tab.open(outputs.page_url)
        assert tab.text("#verdict") == verdict
        assert text in tab.text()


def test_a_page_that_outlives_the_loop_or_its_payloads_says_so(tab, monkeypatch):
    with serving(make_snapshot()) as outputs:
        outputs.update(make_snapshot(past_forecast=None))
        tab.open(outputs.page_url)
        assert "could not be built" in tab.text("#alerts")
    monkeypatch.setattr(status_site, "_STALL_S", -3600)
    with serving(make_snapshot()) as outputs:
        tab.open(outputs.page_url)
        assert (tab.text("#verdict"), tab.count(".alert")) == ("Needs a look", 1)


@contextlib.contextmanager
def ingress(page_url):
    """A proxy that shows the page in a frame and under a prefix, as Home Assistant does."""
    prefix = "/api/hassio_ingress/token/"

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = f'<link rel="icon" href="data:,"><iframe src="{prefix}" width="900"></iframe>'.encode()
            headers = {"Content-Type": "text/html"}
            if self.path.startswith(prefix):
                with urllib.request.urlopen(page_url + self.path.removeprefix(prefix)) as reply:
                    body, headers = reply.read(), reply.headers
            self.send_response(200)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_it_works_in_a_frame_under_a_prefix(tab):
    web = WebConfig("0", clients=("127.0.0.1",))
    with serving(make_snapshot(), web=web) as outputs, ingress(outputs.page_url) as url:
        tab.open(url)
        outputs.update(make_snapshot("2026-06-01T11:20"))
        tab.evaluate("frames[0].document.dispatchEvent(new Event('visibilitychange'))")
        wait_until(lambda: "11:20" in tab.evaluate("frames[0].document.querySelector('#clock').innerText"))
        assert tab.evaluate("frames[0].document.querySelectorAll('#chart .forecast').length") == 1
        assert not tab.complaints()


def test_it_opens_with_the_advice_and_takes_it_down_when_the_daemon_stalls(tab, monkeypatch):
    config = plans.config_of(plans.BATTERY, plans.NIGHT, plans.appliance("<b>kiln"))
    plan = make_plan(config, plans.known("01T18:10", [0, 1000, 3000]))
    snapshot, sections = dataclasses.replace(make_snapshot(), plan=plan), {"appliances": config.appliances}
    for stall_s, is_shown in ((120, True), (-3600, False)):
        monkeypatch.setattr(status_site, "_STALL_S", stall_s)
        with serving(snapshot, **sections) as outputs:
            tab.open(outputs.page_url, width=320)
            assert tab.text("main").startswith(f"Charge to {plan.charge_target_pct:.0f} %") == is_shown
            assert all((text in tab.text()) == is_shown for text in ("Start <b>kiln", "% is assumed"))
            assert tab.count("#plan-chart .band") == is_shown
            assert tab.evaluate("document.documentElement.scrollWidth") == 320
            assert not tab.complaints()
