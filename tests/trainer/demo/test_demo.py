import json
import re
import signal
import tempfile
import time
import urllib.request
from datetime import date
from types import SimpleNamespace

import click
import numpy as np
import pytest

from edge.forecast import Energy
from edge.times import HOUR_S
from tests.support.brokers import Mosquitto, Subscriber, free_port
from tests.support.sample import at, morrowatt, write_config
from trainer.demo import drawing, household, months, show
from trainer.demo.subscriber import Day

SHORT = ("demo", "--days", "1", "--members", "2", "--months", "1")


@pytest.fixture(autouse=True)
def little_history(monkeypatch):
    monkeypatch.setattr(show, "TRAINING_DAYS", 30)
    monkeypatch.setattr(months, "DAYS_PER_MONTH", 4)


def test_it_draws_the_whole_home_then_serves_the_page_until_interrupted(golden, tmp_path, monkeypatch):
    port, pages = free_port(), []

    def look_and_interrupt(_seconds):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/overview.json", timeout=60) as page:
            pages.append(json.load(page))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(show, "_SERVING_FROM_S", HOUR_S)
    monkeypatch.setattr(show, "time", SimpleNamespace(monotonic=time.monotonic, sleep=look_and_interrupt))
    result = morrowatt(*SHORT, "--listen", port)
    assert result.exit_code == 0, result.output
    drawn, plan = result.stdout, pages[0]["plan"]
    assert "put together" in result.stderr
    true_kwh = golden.between(at("2013-06-16"), at("2013-06-17")).values.sum() / 2000
    assert f"produced {true_kwh:.1f} kWh" in drawn
    week = re.findall(r"^  \w{3} (\d\d) .* kWh .*\)(.*)$", drawn, re.MULTILINE)
    assert [(int(day), "usual" in label) for day, label in week] == [(17 + n, n > 1) for n in range(7)]
    days = golden.between(at("2013-06-15"), at("2013-06-20")).values.reshape(5, 48)
    rmse_pct = np.sqrt(np.mean(np.diff(days, axis=0)[:, 11:41] ** 2)) / 34
    assert float(re.search(r"repeating yesterday +(\S+)", drawn)[1]) == pytest.approx(rmse_pct, rel=0.03)
    assert re.search(r"(Charge to \d+ %|Do not charge from the grid) tonight", drawn)
    assert (plan["cheap_now"], plan["battery_pct_assumed"], pages[0]["problems"]) == (True, False, [])
    assert max(map(len, drawn.splitlines())) <= 80
    assert not list(tmp_path.glob("morrowatt-*"))


def test_on_the_owners_broker_it_logs_in_ends_by_itself_and_leaves_only_what_was_there(tmp_path, monkeypatch):
    monkeypatch.setattr(household, "APPLIANCES", ())
    with Mosquitto(tmp_path, login=("ana", "s3cret")) as broker:
        with Subscriber(broker) as watcher:
            watcher.publish("morrowatt/golden/forecast", "theirs", retain=True)
            config = write_config(tmp_path, '[mqtt]\nusername = "ana"\npassword = "s3cret"\n')
            result = morrowatt(*SHORT, "--broker", f"127.0.0.1:{broker.port}", "--config", config)
            assert result.exit_code == 0, result.output
            assert (
                len(watcher.wait_for("morrowatt/+/forecast", lambda m: b"slots" in m.payload).json["slots"])
                == 96
            )
            assert not any(m.payload for m in watcher.on("homeassistant/#"))
        with Subscriber(broker) as later:
            later.settle()
            assert [(m.topic, m.payload) for m in later.messages] == [
                ("morrowatt/golden/forecast", b"theirs")
            ]
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("address", ["127.0.0.1:{closed}", "mqtt://127.0.0.1:{closed}", "127.0.0.1:port", ""])
def test_a_wrong_broker_is_refused_before_training(address):
    result = morrowatt("demo", "--broker", address.format(closed=free_port()))
    assert result.exit_code == 1
    assert "--broker" in result.stderr
    assert "Training" not in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_a_chart_fits_the_terminal_and_shows_both_sides_on_one_scale(encoding):
    forecast_w, measured_w = np.zeros(48), np.full(48, np.nan)
    forecast_w[24], measured_w[24] = 1000, 2000
    day = Day(date(2013, 6, 16), forecast_w, forecast_w / 2, forecast_w * 2, Energy(0.5, 0.2, 1), measured_w)
    glyphs = drawing.glyphs_for(encoding)
    lines = click.unstyle(drawing.chart(day, 3400, glyphs)).encode(encoding).decode(encoding).splitlines()
    assert max(map(len, lines)) <= 80
    left, right = ("".join(line.split(glyphs.side)[side] for line in lines[2:-2]) for side in (1, 2))
    assert (left.count(glyphs.bars[-1]), left.count(glyphs.band), right.count(glyphs.bars[-1])) == (2, 2, 4)
