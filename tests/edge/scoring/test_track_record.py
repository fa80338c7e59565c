import numpy as np

from edge.forecast import Energy
from edge.scoring.results import DayScore, TrackRecord
from edge.scoring.track_record import track_record
from edge.series import SlotSeries
from edge.store.forecasts import DayForecast
from edge.times import DAY_S, HOUR_S
from tests.support.daemon import Rig, sample_roof
from tests.support.sample import at
from trainer.sample import SITE

START_S = at("2012-06-20")


def flat_forecast(start_s):
    watts = (np.full(48, w) for w in (1340.0, 1100.0, 1500.0))
    return DayForecast(start_s, start_s, "mbb-sun", False, Energy(30, 20, 40), *watts)


def test_scores_match_a_sum_by_hand():
    history = SlotSeries(START_S - DAY_S, np.repeat([1680.0, 1000.0], 48))
    assert track_record(SITE, history, [flat_forecast(START_S)]) == TrackRecord(
        days=(DayScore("2012-06-20", 24, 30, 20, 40),),
        error_pct=10,
        yesterday_error_pct=20,
        skill_pct=50,
        energy_error_pct=25,
        coverage_pct=0,
    )


def test_the_first_day_has_no_yesterday_to_beat():
    record = track_record(SITE, SlotSeries(START_S, np.full(48, 1340.0)), [flat_forecast(START_S)])
    assert (record.error_pct, record.coverage_pct) == (0, 100)
    assert record.yesterday_error_pct is record.skill_pct is None


def test_unfinished_gappy_and_old_days_are_not_scored():
    history = SlotSeries(START_S, np.full(40 * 48 + 47, 1000.0))
    history.values[39 * 48 + 22 : 39 * 48 + 30] = np.nan
    record = track_record(SITE, history, [flat_forecast(START_S + n * DAY_S) for n in range(41)])
    assert (record.days[0].day, record.days[-1].day) == ("2012-06-30", "2012-07-28")


def test_the_daemon_raises_the_flag_on_a_snow_day_and_keeps_its_record_over_a_restart(tmp_path, golden):
    rig = Rig(tmp_path, at("2012-10-25"), sample_roof, poll_s=600)
    rig.store.import_series(golden.between(at("2012-09-01"), at("2012-10-25")))
    rig.run(DAY_S + HOUR_S).run(14 * HOUR_S)
    flagged = [s.time_s for s in rig.snapshots if s.track_record.under_producing]
    assert at("2012-10-25T11:00") < flagged[0] < at("2012-10-25T15:00")
    assert at("2012-10-26T07:00") < flagged[-1] < at("2012-10-26T14:00")
    assert flagged == [s.time_s for s in rig.snapshots if flagged[0] <= s.time_s <= flagged[-1]]
    assert [day.day for day in rig.last.track_record.days] == ["2012-10-25"]
