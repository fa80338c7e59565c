import numpy as np
import pytest

from edge.forecast import Forecast
from edge.forecasting.bands import band_terms, typical_bands
from edge.series import SlotSeries
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S
from tests.support.sample import at
from trainer.evaluation.calibration import HeldOutErrors, calibrate
from trainer.evaluation.replay import Replay
from trainer.evaluation.scores import day_scores, leads, slot_scores
from trainer.sample import SITE


def test_scores_of_a_day_that_can_be_checked_by_hand():
    """The roof gave 600 W yesterday and 1000 W today; the forecast said 1200 W. Night does not count."""
    today_s = at("2012-06-20")
    is_up = elevation_deg(SITE, today_s + SLOT_S * (np.arange(-48, 96) + 0.5)) > 0
    history = SlotSeries(today_s - DAY_S, np.repeat([600.0, 1000.0], 48) * is_up[:96])
    power_w = 1200.0 * is_up[48:]
    replay = Replay(SITE, history, [Forecast(today_s, "test", power_w, 0.5 * power_w, 1.5 * power_w)])
    scores = slot_scores(replay, leads(0, 48))
    assert scores.slots == is_up[48:96].sum()
    assert (scores.rmse_w, scores.mae_w, scores.bias_w) == (200, 200, 200)
    assert (scores.mape_pct, scores.wape_pct, scores.nmae_pct) == pytest.approx((20, 20, 200 / 34))
    assert (scores.skill_yesterday_pct, scores.coverage_pct) == pytest.approx((50, 100))
    assert (day_scores(replay).days, day_scores(replay).error_pct) == pytest.approx((1, 20))


def test_calibration_finds_skewed_quantiles_and_lets_independent_errors_cancel_over_a_day():
    rng, rows = np.random.default_rng(0), 20_000
    conditions = np.column_stack([rng.integers(0, 96, rows), np.full(rows, 0.25), np.zeros((rows, 2))])
    excess = 0.1 - rng.exponential(0.1, rows)
    errors = HeldOutErrors(
        conditions, np.full(rows, 1000.0), np.full(rows, 800.0), 800 + 1000 * excess, np.arange(rows) // 20
    )
    bands = calibrate(errors, typical_bands())
    terms = band_terms(conditions, np.full(rows, 0.8))
    assert (excess < -terms @ bands.below).mean() == pytest.approx(0.1, abs=0.01)
    assert (excess > terms @ bands.above).mean() == pytest.approx(0.1, abs=0.01)
    assert max(bands.total_shrink) < 0.35
