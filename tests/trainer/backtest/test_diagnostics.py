from datetime import time

import numpy as np
import pytest

from edge.forecast import Forecast
from edge.times import DAY_S
from tests.support.papers import GAP_FREE_DAY, made_up_weather, sample_days
from trainer.backtest.diagnostics import diagnostic_tables
from trainer.backtest.ljung_box import horizon_tests
from trainer.backtest.run import Plan, run_backtest
from trainer.evaluation.replay import Replay
from trainer.options import TrainOptions
from trainer.report.diagnostics import diagnostic_sections
from trainer.sample import SITE

HISTORY = sample_days(GAP_FREE_DAY, 110)


def replay_with(daily_errors_w, hours=(0,)):
    forecasts = []
    for day, error_w in enumerate(daily_errors_w):
        for start_s in (HISTORY.start_s + day * DAY_S + hour * 3600 for hour in hours):
            power_w = HISTORY.between(start_s, start_s + 2 * DAY_S).values + error_w
            forecasts.append(Forecast(start_s, "fnn", power_w, power_w, power_w))
    return Replay(SITE, HISTORY, forecasts)


def test_independent_errors_pass_and_drifting_ones_fail():
    noise_w = np.random.default_rng(0).normal(0, 100, 100)
    independent, drifting = (horizon_tests(replay_with(w)) for w in (noise_w, noise_w.cumsum()))
    noon = next(test for test in independent if test.lead == 24)
    assert (noon.days, noon.rmse_w) == (100, pytest.approx(np.sqrt(np.mean(noise_w**2))))
    assert noon.p_value > 0.05
    assert max(test.p_value for test in drifting) < 0.001
    assert not {0, 47, 48} & {test.lead for test in independent}


def test_only_one_issue_a_day_counts():
    noise_w = np.random.default_rng(0).normal(0, 100, 30)
    assert horizon_tests(replay_with(noise_w, hours=(0, 9, 12))) == horizon_tests(replay_with(noise_w))


def test_too_few_days_are_not_tested():
    assert horizon_tests(replay_with(np.arange(19.0))) == []


def test_tables_and_plots_of_the_papers_methods():
    history = sample_days(GAP_FREE_DAY, 42)
    plan = Plan(np.datetime64("2012-06-20").item(), [time(0)])
    tests = [
        run_backtest(SITE, history, made_up_weather(history), TrainOptions(method, 2, (3,), 4, jobs=1), plan)
        for method in ("fnn", "mbb-fnn", "phann")
    ]
    rmse, split, summary, by_horizon = diagnostic_tables(tests)
    assert [row[:2] for row in rmse.rows] == [[m, "2 x FNN(4,1,3)[48]"] for m in ("fnn", "mbb-fnn")]
    assert all(float(row[3]) < float(row[4].replace(",", "")) for row in rmse.rows)
    assert split.rows[0][2] == "14/3/3"
    assert [row[0] for row in summary.rows] == ["fnn", "mbb-fnn", "phann"]
    assert {len(row) for row in by_horizon.rows} == {len(by_horizon.header)} == {10}
    assert "".join(diagnostic_sections(tests)).count("<img") == 3
