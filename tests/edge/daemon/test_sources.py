"""The daemon with several sources."""

import sqlite3
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.history.view import read_view
from edge.sources.polling import Sources
from edge.sources.reading import Reading
from edge.store.history import Store
from edge.store.schema import Flag, Slot
from edge.times import DAY_S, HOUR_S, SLOT_S
from firmware_bridge.modbus.client import GAP_S
from firmware_bridge.simulator import DirectLink, PtyServer, SharedLine, SimulatedInverter, TcpServer
from tests.support.brokers import PATIENCE_S, wait_until
from tests.support.daemon import NOON, Rig


def two_topics(tmp_path, **watts):
    rig = Rig(tmp_path).with_sources(roof={"topic": "roof"}, garage={"topic": "garage"})
    rig.watts = watts or {"roof": 1200, "garage": 300}
    rig.each_turn = lambda: [rig.send(*item) for item in rig.watts.items()]
    return rig


def test_each_source_is_recorded_and_the_site_is_their_sum(tmp_path):
    rig = two_topics(tmp_path).run_configured(SLOT_S + 300)
    assert rig.by_source() == {"roof": [1200], "garage": [300]}
    assert rig.last.reading == Reading(1500, "producing")
    assert [(source.name, source.reading.power_w) for source in rig.last.sources] == list(rig.watts.items())
    assert rig.last.measured.values[-1] == 1500
    assert rig.last.measured_today_kwh == pytest.approx(1.5 * 35 / 60)


def test_a_silent_source_is_named_and_neither_darkens_the_site_nor_blanks_the_other(tmp_path):
    rig = two_topics(tmp_path, roof=1200).run_configured(SLOT_S + 300)
    assert (rig.last.reading.power_w, rig.last.reading.state) == (None, "unreachable")
    assert rig.last.reading.detail.startswith("garage: ")
    assert '[[sources]] "garage" topic' in rig.last.reading.detail
    assert rig.by_source() == {"roof": [1200]}
    assert rig.last.measured.values[-1] > 1200
    assert rig.last.measured_today_kwh == pytest.approx(1.2 * 35 / 60)  # Measured, not estimated.


def test_a_wrong_clock_takes_back_only_what_each_source_recorded_under_it(tmp_path):
    rig = two_topics(tmp_path, roof=1200)
    store = Store.of(rig.config)
    send = rig.each_turn
    rig.clock.jump(-DAY_S)

    def turn():
        send()
        if rig.true_s == NOON + SLOT_S + 300:
            store.add_measured([Slot(NOON - DAY_S, 300, 1800)], source="garage")
            rig.set_clock_from_network()

    rig.each_turn = turn
    rig.run_configured(DAY_S + SLOT_S + 900)
    assert rig.by_source("flags") == {"roof": [Flag.WRONG_TIME], "garage": [0]}


def test_a_source_that_cannot_be_measured_leaves_the_total_unknown(tmp_path):
    rig = Rig(tmp_path).with_sources(roof={}, garage={}).run(600)
    assert (rig.last.reading.power_w, rig.last.sources[0].reading.power_w) == (None, 1000)
    assert "garage: It has no port" in rig.last.reading.detail


def test_each_source_keeps_its_own_pace(tmp_path):
    rig = Rig(tmp_path).with_sources(roof={"poll_seconds": 60}, garage={"poll_seconds": 450})
    times = {"roof": [], "garage": []}

    def source(name):
        poll = lambda: times[name].append(rig.true_s - NOON) or Reading(100, "producing")  # noqa: E731
        return SimpleNamespace(poll=poll, close=lambda: None)

    rig.run_configured(SLOT_S, sources={name: source(name) for name in times})
    assert times == {"roof": list(range(0, 1800, 60)), "garage": [0, 450, 900, 1350]}
    assert rig.by_source("covered_s") == {"roof": [1800], "garage": [1800]}


def test_the_move_from_inverter_to_sources_keeps_the_history_and_the_slot_in_progress(tmp_path):
    rig = Rig(tmp_path).run(SLOT_S + 600).with_sources(roof={}, garage={}).run(1200)
    assert rig.by_source("covered_s") == {"roof": [1800, 1800]}


def test_every_sources_slots_outlive_a_locked_store_and_a_new_order(tmp_path):
    rig = two_topics(tmp_path).run_configured(300)
    with closing(sqlite3.connect(rig.store.path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        rig.with_sources(**{name: {"topic": name, "poll_seconds": 600} for name in rig.watts})
        rig.with_config(sources=tuple(replace(s, max_age_seconds=700) for s in rig.config.sources))
        rig.run_configured(1200)
    rig.clock.sleep(DAY_S)
    rig.with_config(sources=rig.config.sources[::-1]).run_configured(1)
    assert rig.by_source() == {"roof": [1200], "garage": [300]}


def test_the_daemon_forecasts_from_the_view_and_follows_an_edit(tmp_path, golden):
    rig = Rig(tmp_path, roof=lambda t: Reading(0, "fault") if t < NOON + SLOT_S else 1000)
    rig.after(HOUR_S + 300, lambda: rig.store.import_series(golden.between(NOON - 3 * DAY_S, NOON)))
    measured = rig.run(HOUR_S + 600).last.measured
    np.testing.assert_array_equal(
        measured.values, read_view(rig.config, measured.start_s, measured.end_s).values
    )
    np.testing.assert_array_equal(
        measured.values[-3:], [golden.between(NOON - SLOT_S, NOON).values[0], np.nan, 1000]
    )


@contextmanager
def line(rig, server=PtyServer):
    watts = {1: 1200, 2: 300}
    units = [SimulatedInverter(lambda u=u: watts[u], unit=u, timer=rig.clock) for u in watts]
    with server(SharedLine(*units)) as served:
        yield served.port, units[0].requests


def on_ports(rig, first, second, address=2, **keys):
    keys = {"timeout_seconds": 10, "family": "legacy"} | keys
    rig.with_sources(roof={"port": first, **keys}, garage={"port": second, "address": address, **keys})
    return closing(Sources(rig.config, rig.clock, None, None, {}))


def powers(readings):
    return {name: reading.power_w for name, reading in readings.items()}


@pytest.mark.parametrize("server", [PtyServer, TcpServer])
def test_two_units_share_one_line_and_its_spacing(tmp_path, server):
    rig = Rig(tmp_path)
    with line(rig, server) as (port, requests), on_ports(rig, port, port) as sources:
        assert powers(sources.poll()) == {"roof": 1200, "garage": 300}
    assert min(later - earlier for (earlier, _), (later, _) in pairwise(requests)) >= GAP_S


@pytest.mark.parametrize(("address", "garage_w"), [(2, 300), (1, None)])
def test_two_paths_to_an_adapter_that_comes_late_are_one_line(tmp_path, address, garage_w):
    rig, paths = Rig(tmp_path), [tmp_path / "by-id", tmp_path / "by-path"]
    with line(rig) as (port, _), on_ports(rig, *map(str, paths), address) as sources:
        assert powers(sources.poll()) == {"roof": None, "garage": None}
        for path in paths:
            path.symlink_to(port)
        rig.clock.sleep(300)
        readings = sources.poll()
    assert powers(readings) == {"roof": 1200, "garage": garage_w}
    assert ("count twice" in readings["garage"].detail) == (garage_w is None)


def test_a_silent_unit_seldom_holds_the_line_and_comes_back(tmp_path, monkeypatch):
    rig, watts = Rig(tmp_path, poll_s=5), {1: None, 2: 300}
    units = [SimulatedInverter(lambda u=u: watts[u], unit=u, timer=rig.clock) for u in watts]
    link, asked = DirectLink(SharedLine(*units)), []
    units[0].power = lambda: asked.append(watts[1]) or watts[1]
    monkeypatch.setattr("edge.sources.shared_line.make_transport", lambda *_: link)
    with on_ports(rig, "/dev/ttyTEST", "/dev/ttyTEST") as sources:
        seen = []
        for watts[1] in [None] * 60 + [1200] * 15:
            seen.append(powers(sources.poll()))
            rig.clock.sleep(sources.next_poll_s(rig.clock.time()) - rig.clock.time())
    assert {each["garage"] for each in seen} == {300}
    assert asked.count(None) <= 7
    assert seen[-1]["roof"] == 1200


def test_two_adapters_that_swap_their_device_names_keep_their_inverters(tmp_path):
    rig, paths = Rig(tmp_path), [tmp_path / "first", tmp_path / "second"]
    watts = [1200, 300]
    devices = [PtyServer(SimulatedInverter(lambda i=i: watts[i], timer=rig.clock)) for i in (0, 1)]
    with devices[0], devices[1], on_ports(rig, *map(str, paths), address=1) as sources:
        for order in (devices, devices[::-1]):
            for path, device in zip(paths, order, strict=True):
                path.unlink(missing_ok=True)
                path.symlink_to(device.port)
            for _ in range(2):
                rig.clock.sleep(300)
                readings = sources.poll()
            assert powers(readings) == {"roof": 1200, "garage": 300}
            watts.reverse()


def test_a_poll_that_hangs_holds_up_no_other_source_and_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.sources.polling.HUNG_AFTER_S", 0)
    stepped, release = SteppedClock(NOON), threading.Event()
    clock = SimpleNamespace(time=stepped.time, monotonic=time.monotonic)
    polls = {
        "roof": lambda: release.wait(PATIENCE_S) and Reading(5, "producing"),
        "garage": lambda: Reading(300, "producing"),
    }
    given = {name: SimpleNamespace(poll=poll, close=lambda: None) for name, poll in polls.items()}
    config = Rig(tmp_path).with_sources(roof={}, garage={}).config
    with closing(Sources(config, clock, None, None, given)) as sources:
        assert powers(wait_until(sources.poll)) == {"garage": 300}
        stepped.sleep(300)
        assert "hung" in sources.poll()["roof"].detail
        release.set()
        assert wait_until(lambda: sources.poll().get("roof")).power_w == 5
