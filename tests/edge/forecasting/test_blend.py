"""Outside forecasts in the forecast. They are synthetic: the sample's own power, with an error added."""

from dataclasses import replace

import numpy as np
import pytest

from edge.forecasting.bands import typical_bands
from edge.forecasting.forecaster import Forecaster
from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.situation import Situation
from edge.issued import IRRADIANCE, POWER, SNOWFALL, IssuedForecasts, Run
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.sample import at, golden
from tests.support.weather import made_up_weather
from trainer.sample import SITE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOW = at("2012-07-20")
DAYS_S = range(NOW - 10 * DAY_S, NOW, DAY_S)


def issued(name, truth, column=POWER, error=0.1, days=2, first_s=NOW - 75 * DAY_S):
    """Runs from 18:00 for the coming days, each day off by a factor that grows with its lead."""
    rng = np.random.default_rng(list(name.encode()))
    for day_s in range(first_s, NOW + 3 * DAY_S, DAY_S):
        factors = np.exp(rng.normal(0, error * np.arange(1, days + 1))).repeat(48).clip(0, 1.5)
        values = truth.between(day_s, day_s + days * DAY_S).values * factors
        yield Run(name, day_s - 6 * HOUR_S, {column: SlotSeries(day_s, values)})


def edited(runs, since_s, edit):
    for run in runs:
        columns = {name: SlotSeries(c.start_s, edit(c.values)) for name, c in run.columns.items()}
        yield replace(run, columns=columns) if run.issued_s >= since_s else run


def forecast(runs, issued_s=NOW, history=None, days=2):
    history = golden() if history is None else history
    return Forecaster(SITE, None, check_band=False, days=days).forecast(
        issued_s, history, IssuedForecasts(runs)
    )


def error_w(runs, history=None):
    outside, forecaster = IssuedForecasts(runs), Forecaster(SITE, None, check_band=False)
    history = golden() if history is None else history
    misses = [
        forecaster.forecast(t, history, outside).power_w[:48] - golden().between(t, t + DAY_S).values
        for t in DAYS_S
    ]
    return np.sqrt(np.nanmean(np.square(misses)))


def weights(runs):
    return Situation.at(SITE, NOW, golden(), IssuedForecasts(runs)).outlook.blend.weights


@pytest.fixture(scope="module")
def good():
    return list(issued("good", golden()))


@pytest.fixture(scope="module")
def irradiance():
    return made_up_weather(golden())[IRRADIANCE]


def test_a_provider_helps_with_history_and_with_none(good):
    assert error_w(good) < 0.7 * error_w([])
    assert error_w(good, SlotSeries.empty()) < 0.5 * error_w([], SlotSeries.empty())


def test_the_better_provider_gets_more_weight(good):
    shares = weights([*good, *issued("poor", golden(), error=0.4)])
    assert shares["good"] > 3 * shares["poor"]


def test_a_steady_bias_is_taken_out(good):
    assert error_w(edited(good, 0, lambda w: 1.6 * w)) < 1.1 * error_w(good)


@pytest.mark.parametrize(
    "edit",
    [
        lambda w: 0 * w,
        lambda w: np.nan * w,
        lambda w: 1000 * w,
        lambda w: np.roll(w, 8),
        lambda w: (w > 0) * np.random.default_rng(0).uniform(0, SITE.capacity_w, len(w)),
    ],
    ids=["zeros", "absent", "another unit", "late", "noise"],
)
def test_a_provider_that_goes_bad_costs_little_after_some_days(good, edit):
    def bad(days):
        return list(edited(issued("bad", golden()), DAYS_S[0] - days * DAY_S, edit))

    assert error_w([*good, *bad(4)]) < 1.12 * error_w(good)
    assert error_w(bad(6)) < 1.12 * error_w([])  # With no other to hold it against, it takes longer.


def test_a_provider_that_is_always_late_is_not_taken_as_it_is(good):
    assert error_w(edited(good, 0, lambda w: np.roll(w, 3))) < 0.9 * error_w([])


def test_a_weather_model_is_trusted_through_bad_luck_but_not_if_it_never_told_anything(irradiance):
    def trust(runs):
        return Situation.at(SITE, NOW, golden(), IssuedForecasts(runs)).outlook.trust[:10].mean()

    assert trust(edited(issued("model", irradiance, IRRADIANCE), NOW - 5 * DAY_S, lambda w: w / 3)) == 1
    of_another_week = SlotSeries(irradiance.start_s + 7 * DAY_S, irradiance.values)
    assert trust(issued("model", of_another_week, IRRADIANCE, error=0.5)) < 0.5


def test_later_issues_change_no_earlier_forecast(good, irradiance):
    runs, issued_s = [*good, *issued("model", irradiance, IRRADIANCE, days=7)], NOW + 17 * HOUR_S
    before, same, later = (
        Forecaster(SITE, None, days=7).forecast(
            issued_s, golden(), IssuedForecasts(edited(runs, since_s, np.flip))
        )
        for since_s in (NOW + 9 * DAY_S, issued_s + 1, issued_s - DAY_S)
    )
    np.testing.assert_array_equal([before.power_w, before.p90_w], [same.power_w, same.p90_w])
    assert not np.array_equal(before.power_w, later.power_w)


def test_hindsight_is_no_forecast(good):
    """A provider that corrects its past after the fact must not win weight by it."""
    poor = list(issued("poor", golden(), error=0.4))
    hindsight = [
        Run("poor", t + DAY_S, {POWER: golden().between(t, t + DAY_S)})
        for t in range(NOW - 60 * DAY_S, NOW, DAY_S)
    ]
    assert weights([*good, *poor, *hindsight]) == pytest.approx(weights([*good, *poor]))


def test_training_builds_the_inputs_that_the_daemon_builds(good, irradiance):
    outside = IssuedForecasts([*good, *issued("model", irradiance, IRRADIANCE, days=3)])
    issues_s = NOW + SLOT_S * np.array([4, 21, 35, 36, 40])  # The day's runs come out at slot 36.
    together = Outlook.of(SITE, golden(), outside, issues_s)
    for issued_s in issues_s:
        alone = Situation.at(SITE, issued_s, golden(), outside).outlook
        rows = together.start_s - together.lead * SLOT_S == issued_s
        np.testing.assert_allclose(together.baseline(True)[rows], alone.baseline(True), atol=1e-9)
        np.testing.assert_allclose(together.trust[rows], alone.trust)


def test_trust_fades_with_lead_and_days_beyond_the_weather_are_the_usual(irradiance):
    runs = list(issued("model", irradiance, IRRADIANCE, days=5))
    outlook = Situation.at(SITE, NOW, golden(), IssuedForecasts(runs), days=7).outlook
    by_day = [outlook.trust[outlook.lead // 48 == day].mean() for day in range(7)]
    assert by_day[0] == 1 > by_day[2] > by_day[4] > by_day[5] == 0
    informed, blind = forecast(runs, days=7), forecast([], days=7)
    np.testing.assert_allclose(informed.power_w[5 * 48 :], blind.power_w[5 * 48 :])
    assert (informed.usual_from_s - NOW) // DAY_S == 5
    assert (blind.usual_from_s - NOW) // DAY_S == 2


def test_at_partial_trust_the_band_narrows_by_the_square_of_the_trust(irradiance):
    runs = list(issued("model", irradiance, IRRADIANCE, days=5))
    result, situation = forecast(runs, days=5), Situation.at(SITE, NOW, golden(), IssuedForecasts(runs), 5)
    trust = situation.spread(situation.outlook.trust)
    blind_w, informed_w = (typical_bands(each).around(result.power_w, situation)[0] for each in (False, True))
    partial = (trust > 0.2) & (trust < 0.9) & (blind_w > 0) & (informed_w > blind_w + 1)
    assert partial.sum() > 20
    narrowed = (result.p10_w - blind_w)[partial] / (informed_w - blind_w)[partial]
    np.testing.assert_allclose(narrowed, trust[partial] ** 2)


def test_a_provider_with_a_good_record_is_damped_on_a_day_when_it_is_far_from_the_others(good):
    others = [*good, *issued("second", golden())]
    third = list(issued("third", golden()))
    outlying = list(edited(third, NOW - DAY_S, lambda w: 0.1 * w))
    assert weights([*others, *outlying])["third"] > 0.2
    usual_w, with_outlier_w = (forecast([*others, *runs]).power_w[:48].sum() for runs in (third, outlying))
    assert with_outlier_w == pytest.approx(usual_w, rel=0.05)


def test_disagreement_widens_the_band(good):
    def width_w(factor):
        a, b = (
            edited((replace(run, provider=name) for run in good), NOW - DAY_S, lambda w, f=f: f * w)
            for name, f in (("a", 1 + factor), ("b", 1 - factor))
        )
        result = forecast([*a, *b])
        return (result.p90_w - result.p10_w)[:48].sum()

    assert width_w(0.4) > 1.15 * width_w(0)


def test_forecast_snow_lowers_the_forecast_until_the_roof_shows_it_is_clear():
    now_s = at("2012-01-05")
    weather = made_up_weather(golden())
    starts_s = weather[IRRADIANCE].starts_s
    weather["temp_c"] = SlotSeries(starts_s[0], np.full(len(starts_s), -15.0))
    snowy = weather | {SNOWFALL: SlotSeries(starts_s[0], 2.0 * (abs(starts_s - now_s - HOUR_S) < HOUR_S))}

    def share(issued_s):
        covered, bare = (forecast(IssuedForecasts.of(w).runs, issued_s) for w in (snowy, weather))
        return covered.power_w[:48].sum() / bare.power_w[:48].sum()

    assert share(now_s) < 0.5
    assert share(now_s + 13 * HOUR_S) == 1
