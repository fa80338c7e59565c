"""Agreement with R's forecast package. make_fixtures.R wrote the expected values."""

import numpy as np
import pytest

from tests.support.papers import R_YEARS, day_ahead_errors_pct, r_table, sample_days
from trainer.backtest.ljung_box import ljung_box
from trainer.bagging import box_cox
from trainer.bagging.bootstrap import Bootstrap
from trainer.bagging.decomposition import decompose
from trainer.methods.fnn import prepare
from trainer.options import TrainOptions
from trainer.sample import SITE


def rows_of(name):
    return pytest.mark.parametrize("r", r_table(name), ids=lambda r: f"{r['first_day']:.0f}+{r['days']:.0f}")


@rows_of("stretches.csv")
def test_lambda(r):
    bootstrap = Bootstrap.of(sample_days(r["first_day"], r["days"]).values, SITE.capacity_w)
    # R's optimize() stops within 1.2e-4.
    assert bootstrap.exponent == pytest.approx(r["lambda"], abs=2e-4)


@rows_of("stretches.csv")
def test_p_and_k_are_those_of_nnetar(r):
    job, order = prepare(SITE, sample_days(r["first_day"], r["days"]), TrainOptions("fnn"))
    assert (order, job.hidden) == (r["p"], (r["k"],))


def test_stl_components():
    r = r_table("stl.csv")
    slots, transformed = r["slot"].astype(int), box_cox.transform(sample_days(228, 140).values + 34, 0.5)
    periodic = decompose(transformed)
    for name in ("seasonal", "trend", "remainder"):
        np.testing.assert_allclose(getattr(periodic, name)[slots], r[name], rtol=0, atol=1e-6)
    np.testing.assert_allclose(decompose(transformed, 11).seasonal[slots], r["moving_seasonal"], 0, 1e-6)


@rows_of("ljung_box.csv")
def test_ljung_box(r):
    errors_w = np.diff(sample_days(r["first_day"], r["days"]).values[24::48])
    assert np.isnan(errors_w).sum() == r["gaps"]
    assert ljung_box(errors_w) == pytest.approx((r["statistic"], r["p_value"]), rel=1e-6, abs=1e-12)


def test_day_ahead_error_is_level_with_r_or_better():
    r_pct, ours_pct = np.mean([day_ahead_errors_pct(first_day, members=12) for first_day in R_YEARS], axis=0)
    assert ours_pct <= 1.05 * r_pct
