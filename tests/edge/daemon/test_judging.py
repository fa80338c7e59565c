"""Faults of a live topic, through the real daemon and store."""

import math
from dataclasses import replace

import numpy as np
import pytest

from edge.config.inverter import InverterConfig
from edge.history import edits
from edge.history.findings import findings
from edge.series import SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.daemon import NOON, Rig
from tests.support.sample import at, golden
from trainer.sample import SITE

TEN = NOON - 2 * HOUR_S


def roof_w(time_s, peak_w=1800):
    return round(
        peak_w * max(math.sin(math.radians(elevation_deg(SITE, time_s))), 0) * (1 + time_s % 7 / 99), 1
    )


def listen(rig, hours, value, **keys):
    rig.with_config(inverter=InverterConfig(**{"topic": "pv", "poll_seconds": 300} | keys))
    rig.each_turn = lambda: rig.send("pv", value(rig.true_s))
    return rig.run_configured(hours * HOUR_S)


def said(rig):
    return " ".join({problem for snapshot in rig.snapshots for problem in snapshot.problems})


def with_history(rig):
    rig.store.import_series(golden().between(int(rig.true_s) - 10 * DAY_S, int(rig.true_s)))
    return rig


def test_a_repeated_value_is_named_set_aside_through_a_restart_and_can_be_restored(tmp_path):
    rig = listen(Rig(tmp_path, TEN - HOUR_S), 3.5, lambda t: roof_w(min(t, TEN)))
    assert "stale" in rig.last.problems[0]
    assert rig.last.reading.power_w is None
    assert rig.last.measured_today_kwh < 1.5 * roof_w(TEN) / 1000
    listen(rig, 0.5, lambda _: roof_w(TEN))
    assert "stale" in rig.last.problems[0]
    assert np.isnan(rig.stored(start_s=TEN + SLOT_S, end_s=NOON + HOUR_S)).all()
    edits.restore(rig.config, TEN, NOON)
    assert rig.stored(start_s=TEN + SLOT_S, end_s=NOON) == [roof_w(TEN)] * 3


def test_a_pause_that_ends_in_time_costs_no_slot_and_no_energy(tmp_path):
    rig = listen(Rig(tmp_path, TEN - HOUR_S), 3, lambda t: roof_w(TEN if 0 < t - TEN < 2700 else t))
    assert (np.isfinite(rig.stored()).sum(), said(rig)) == (6, "")
    assert rig.last.measured_today_kwh == pytest.approx(sum(rig.stored()) / 2000, rel=0.06)


def test_clipping_is_no_fault(tmp_path):
    rig = listen(Rig(tmp_path, TEN - 2 * HOUR_S), 6, lambda t: min(roof_w(t, 3400), 2400))
    assert (rig.stored()[-6:], said(rig)) == ([2400] * 6, "")


def test_the_last_watts_before_sleep_are_zero_at_night_and_no_fault(tmp_path):
    rig = listen(Rig(tmp_path, at("2012-06-20T19:00")), 4, lambda t: max(roof_w(t), 45))
    assert (rig.stored()[-3:], said(rig)) == ([0] * 3, "")


def test_stray_zeros_are_left_out_and_named_but_a_real_stop_is_kept(tmp_path):
    def sent_w(time_s):
        return 0 if time_s % 600 == 180 or time_s >= NOON + HOUR_S else roof_w(time_s)

    rig = listen(Rig(tmp_path), 2, sent_w, poll_seconds=60)
    assert rig.stored()[:2] == pytest.approx([roof_w(NOON + 900)] * 2, rel=0.05)
    assert rig.stored()[-1] == 0
    assert "0 W for moments" in said(rig)


def test_a_change_to_kilowatts_is_named_through_a_restart_until_it_is_mended(tmp_path):
    rig = listen(with_history(Rig(tmp_path, TEN)), 2, lambda t: roof_w(t) / (1000 if t > TEN + HOUR_S else 1))
    assert np.isfinite(rig.stored(start_s=TEN, end_s=NOON)).tolist() == [True, True, False, False]
    assert 'unit = "kW"' in listen(rig, 0.1, lambda _: 0).last.problems[0]
    assert listen(rig, 1, lambda t: roof_w(t) / 1000, unit="kW").last.problems == ()


def test_values_ten_times_too_large_take_their_dawn_with_them(tmp_path):
    rig = listen(Rig(tmp_path, at("2012-06-20T05:30")), 5, lambda t: 10 * roof_w(t))
    assert not np.nansum(rig.stored())
    assert "many times the capacity" in said(rig)


@pytest.mark.parametrize("start", ["2012-12-20T10:00", "2012-06-20T06:30"])
def test_snow_or_a_shaded_dawn_at_the_first_start_is_not_called_kilowatts(tmp_path, start):
    rig = Rig(tmp_path, at(start))
    past = golden().between(at(start) - 10 * DAY_S, at(start))
    is_shaded = (past.starts_s - at(start)) % DAY_S < 2 * HOUR_S if "T06" in start else False
    rig.store.import_series(replace(past, values=np.where(is_shaded, 2.0, past.values)))
    listen(rig, 1.5, lambda t: 2.2 + t % 7 / 10)
    assert (np.isfinite(rig.stored(start_s=at(start))).sum(), said(rig)) == (3, "")


def test_a_battery_in_the_output_is_named_and_the_clock_is_not_blamed(tmp_path):
    rig = listen(
        Rig(tmp_path, TEN), 14, lambda t: max(roof_w(t), 400 + t % 13), poll_seconds=600, max_age_seconds=900
    )
    assert "battery" in rig.last.problems[0]
    assert "timedatectl" not in said(rig)
    assert rig.last.reading.power_w == 0
    assert np.isnan(rig.stored(start_s=at("2012-06-20T22:00"), end_s=at("2012-06-21"))).all()


def test_stored_jumps_are_set_aside_without_the_days_around_them(tmp_path):
    rig, june = Rig(tmp_path), golden().between(at("2012-06-08"), at("2012-06-20"))
    jumps = [46, 47, 48 * 4 + 26, 48 * 9 + 2]
    rig.store.import_series(SlotSeries(june.start_s, june.values + 15_000 * np.isin(range(len(june)), jumps)))
    (finding,) = findings(rig.config)
    assert "--impossible" in finding.remedy
    edits.apply(rig.config, finding.actions[0])
    assert np.flatnonzero(np.isnan(rig.stored())).tolist() == jumps
    assert findings(rig.config) == []
