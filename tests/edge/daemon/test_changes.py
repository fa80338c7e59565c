"""The daemon in a home whose sources change."""

from dataclasses import replace
from datetime import date

import pytest

from edge.config import load_config
from edge.config.inverter import InverterConfig
from edge.history.importing import import_slots
from edge.history.view import read_view
from edge.series import SlotSeries
from edge.times import HOUR_S, iso
from tests.support.daemon import Rig, sample_roof
from tests.support.sample import at, morrowatt, write_config
from trainer.sample import SITE


def test_a_guess_refuses_no_reading_and_the_forecast_grows_with_it(tmp_path):
    rig = Rig(tmp_path, at("2012-06-20T10:00"), site=replace(SITE, capacity_w=150))
    rig.with_config(inverter=InverterConfig(topic="pv", poll_seconds=300, guessed_capacity_w=150))
    rig.each_turn = lambda: rig.send("pv", 1500 + len(rig.snapshots))
    rig.run_configured(2 * HOUR_S + 60)
    assert all(s.reading.power_w > 1500 and not s.problems for s in rig.snapshots[2:])
    assert 1000 < rig.last.forecast.power_w.max() <= rig.last.forecast.capacity_w == 1700


def test_a_guess_refuses_no_file_and_stays_grown(tmp_path, golden):
    path = write_config(tmp_path, "[inverter]\nguessed_capacity_w = 150\n", replace(SITE, capacity_w=150))
    week = golden.between(at("2012-06-01"), at("2012-06-08"))
    rows = "".join(f"{iso(int(t))},{w}\n" for t, w in zip(week.starts_s, week.values, strict=True))
    (tmp_path / "week.csv").write_text(f"time,power_w\n{rows}")
    assert morrowatt("import", tmp_path / "week.csv", "--config", path).exit_code == 0
    assert read_view(load_config(path)).values == pytest.approx(week.values.clip(0), abs=1)
    assert load_config(path).site.capacity_w >= week.values.max()


def halves(tmp_path, golden, start, **west):
    rig = Rig(tmp_path, at(start), poll_s=600).with_sources(
        east={"topic": "east"}, west={"topic": "west"} | west
    )
    rig.with_config(sources=tuple(replace(source, max_age_seconds=900) for source in rig.config.sources))
    past = golden.between(at("2012-06-01"), at(start))
    for name in ("east", "west"):
        import_slots(rig.config, SlotSeries(past.start_s, past.values / 2), source=name, label=None)
    return rig


def test_a_dead_array_is_a_problem_within_three_hours(tmp_path, golden):
    rig = halves(tmp_path, golden, "2012-06-20T09:00")
    rig.each_turn = lambda: (rig.send("east", sample_roof(rig.true_s) / 2), rig.send("west", 0))
    rig.run_configured(3 * HOUR_S)
    [problem] = rig.last.problems
    assert ('"west" has given nothing' in problem, "kWh" in problem) == (True, True)
    assert rig.last.track_record.under_producing


def test_at_until_a_source_leaves_the_status_and_the_forecast(tmp_path, golden):
    rig = halves(tmp_path, golden, "2012-06-20T23:30", until=date(2012, 6, 21)).run_configured(HOUR_S)
    before, after = rig.snapshots[0], rig.last
    assert [[source.name for source in s.sources] for s in (before, after)] == [["east", "west"], ["east"]]
    assert after.forecast.power_w[:48].sum() == pytest.approx(before.forecast.power_w[:48].sum() / 2, rel=0.1)
    assert after.problems == ()


def test_at_until_a_sources_problems_go_with_it(tmp_path, golden):
    rig = halves(tmp_path, golden, "2012-06-20T22:00", until=date(2012, 6, 21), grid_topic="grid")
    rig.each_turn = lambda: rig.send("west", 5)
    rig.run_configured(2.5 * HOUR_S)
    assert any("The topic grid" in problem for each in rig.snapshots for problem in each.problems)
    assert rig.last.problems == ()
