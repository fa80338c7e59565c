"""The adapters do what the classes of earlier releases did."""

import json
from contextlib import closing

import numpy as np

from edge.clock import SteppedClock
from edge.config import Config, load_config
from edge.config.outputs import Appliance
from edge.released.archive import Archive
from edge.released.feed import Feed
from edge.released.weather_service import WeatherService
from edge.series import SlotSeries
from edge.store.history import Store
from edge.times import HOUR_S, iso
from tests.support.sample import at, write_config
from tests.support.snapshots import make_snapshot
from tests.support.weather import OpenMeteo, made_up_weather
from trainer.sample import SITE

NOW_S = at("2012-06-20T09:00")


def test_the_weather_service_drops_stale_weather_unless_told_to_keep_it(tmp_path, golden):
    with closing(OpenMeteo(made_up_weather(golden), SteppedClock(NOW_S))) as server:
        config = load_config(write_config(tmp_path, server.section))
        dropping = WeatherService(config, server.clock)
        assert dropping.wait() is not None
        keeping = WeatherService(config, server.clock, keep_stale=True)
        first = keeping.wait()
        server.canned = 503, b""
        server.clock.sleep(13 * HOUR_S)
        assert (dropping.wait(), keeping.wait() is first) == (None, True)
        assert dropping.problem.startswith("No usable weather forecast")


def test_an_archive_with_no_config_gives_the_slots_as_they_are_stored(tmp_path):
    Store(tmp_path).import_series(SlotSeries(NOW_S - HOUR_S, np.array([5000.0, 6000.0])))
    archive = Archive(tmp_path, SteppedClock(NOW_S))
    archive.sync(NOW_S, clock_is_right=True)
    assert archive.history.between(NOW_S - HOUR_S, NOW_S).values.tolist() == [5000, 6000]


def test_a_feeds_planners_hold_the_published_starts():
    feed = Feed(Config(SITE, appliances=(Appliance("kiln", 2000, 120),)), SteppedClock(0))
    state = json.loads(feed.update(make_snapshot())["state"])
    [planner] = feed.planners
    assert iso(planner.start.time_s, SITE.zone) == state["best_start_kiln"]
