"""The diagnostic tables of the two papers: training errors, and the Ljung-Box test of a backtest."""

from collections.abc import Sequence

import numpy as np

from edge.times import HOUR_S, SLOT_S, SLOTS_PER_DAY
from trainer.backtest.ljung_box import LAGS, horizon_tests
from trainer.backtest.run import Backtest
from trainer.backtest.tables import Table

AUTOREGRESSIVE = ("mbb-fnn", "fnn")
"""The first paper's methods."""
SIGNIFICANCE = 0.05
"""Errors count as correlated below this p-value, the conventional level."""


def diagnostic_tables(tests: Sequence[Backtest]) -> list[Table]:
    """Return the diagnostic tables that have rows. The table by horizon is only for `AUTOREGRESSIVE`."""
    tables = [_autoregressions(tests), _hybrids(tests), _ljung_box_summary(tests)]
    if any(test.method in AUTOREGRESSIVE for test in tests):
        tables.append(_ljung_box_by_horizon(tests))
    return [table for table in tables if table.rows]


def all_slots_rmse_w(test: Backtest) -> float:
    """Return the RMSE of hours 0-24 over every measured slot, night included, as the first paper takes it."""
    replay = test.replay
    counted = replay.scored | (replay.elevation_deg <= 0)
    error_w = np.where(counted, replay.power_w - replay.measured_w, np.nan)[:, :SLOTS_PER_DAY]
    return float(np.sqrt(np.nanmean(error_w**2))) if np.isfinite(error_w).any() else np.nan


def _autoregressions(tests: Sequence[Backtest]) -> Table:
    rows = []
    for test in tests:
        if test.method in AUTOREGRESSIVE:
            model = test.bundle.manifest.models[0]
            settings, forecast_w = model.settings, all_slots_rmse_w(test)
            units = "+".join(map(str, settings["hidden"]))
            rows.append(
                [
                    test.method,
                    f"{model.members} x FNN({settings['p']},{settings['P']},{units})[{SLOTS_PER_DAY}]",
                    f"{settings['box_cox_lambda']:.3f}" if "box_cox_lambda" in settings else "-",
                    f"{settings['training_rmse_w']:,.0f}",
                    f"{forecast_w:,.0f}" if np.isfinite(forecast_w) else "-",
                ]
            )
    return Table(
        "Training (one step, each network on its own series) and forecast (hours 0-24), night included",
        ["method", "networks", "Box-Cox lambda", "training RMSE W", "forecast RMSE W"],
        rows,
    )


def _hybrids(tests: Sequence[Backtest]) -> Table:
    models = [test.bundle.manifest.models[0] for test in tests if test.method == "phann"]
    rows = [
        [
            model.method,
            f"{model.members} x {'+'.join(map(str, model.settings['hidden']))}, LM {model.settings['lm']}",
            "/".join(map(str, model.settings["days"].values())),
            f"{np.mean(model.settings['epochs']):.0f}",
            f"{model.settings['training_rmse_w']:,.0f}",
            f"{model.settings['test_daylight_nmae_pct']:.2f}",
        ]
        for model in models
    ]
    return Table(
        "The days before the backtest, split at random into training/validation/test; daylight slots",
        ["method", "networks", "days", "epochs", "training RMSE W", "test NMAE %"],
        rows,
    )


def _ljung_box_summary(tests: Sequence[Backtest]) -> Table:
    rows = []
    for test in tests:
        if p_values := [horizon.p_value for horizon in horizon_tests(test.replay)]:
            correlated = sum(p_value < SIGNIFICANCE for p_value in p_values)
            rows.append([test.method, str(len(p_values)), f"{np.mean(p_values):.3f}", str(correlated)])
    return Table(
        f"Ljung-Box test at {LAGS} lags of each daylight horizon's errors, from day to day",
        ["method", "horizons", "mean p-value", f"correlated (p < {SIGNIFICANCE})"],
        rows,
    )


def _ljung_box_by_horizon(tests: Sequence[Backtest]) -> Table:
    results = [{horizon.lead: horizon for horizon in horizon_tests(test.replay)} for test in tests]
    rows = []
    for lead in sorted({lead for result in results for lead in result if lead < SLOTS_PER_DAY}):
        rows.append([f"{lead * SLOT_S / HOUR_S:.1f}"])
        for result in results:
            at = result.get(lead)
            rows[-1] += [f"{at.rmse_w:,.0f}", f"{at.statistic:.1f}", f"{at.p_value:.3f}"] if at else ["-"] * 3
    header = [cell for test in tests for cell in (f"{test.method} RMSE W", "Q", "p")]
    return Table("RMSE and Ljung-Box test by horizon", ["hours ahead", *header], rows)
