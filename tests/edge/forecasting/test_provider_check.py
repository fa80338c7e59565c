"""A provider of the wrong scale loses its say at once, and is named. The forecasts are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from edge.issued import IRRADIANCE, POWER, IssuedForecasts
from edge.scoring.provider_faults import provider_faults
from edge.series import History
from edge.times import DAY_S, HOUR_S
from tests.edge.forecasting.test_blend import NOW, edited, forecast, issued
from tests.support.daemon import Rig, sample_roof
from tests.support.sample import golden
from tests.support.weather import made_up_weather
from trainer.sample import SITE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TURNS_S = NOW - 7 * HOUR_S


def named(runs, issued_s, history=None):
    return " ".join(
        provider_faults(SITE, issued_s, History.of(history or golden()), IssuedForecasts(runs)).problems
    )


def kwh(runs, issued_s=NOW):
    return forecast(runs, issued_s).power_w[:48].sum() / 2000


@pytest.fixture(scope="module", params=[POWER, IRRADIANCE])
def sound(request):
    truth = golden() if request.param == POWER else made_up_weather(golden())[IRRADIANCE]
    return list(issued("Cloudcast", truth, request.param, days=1))


@pytest.mark.parametrize("factor", [10, 0.1, 0.001, 0.3])
def test_a_new_provider_that_is_wrong_barely_moves_the_forecast_and_is_named(factor):
    runs = list(edited(issued("Cloudcast", golden(), first_s=NOW), 0, lambda w: factor * w))
    for day_s in range(NOW, NOW + 3 * DAY_S, DAY_S):
        assert kwh(runs, day_s) == pytest.approx(kwh([], day_s), rel=0.03)
    earlier = edited(issued("Cloudcast", golden(), first_s=NOW - 3 * DAY_S), 0, lambda w: factor * w)
    assert "Cloudcast" in named(earlier, NOW)


def test_a_new_provider_that_is_right_earns_its_say_in_days():
    def pull(first_s):
        runs = list(issued("Cloudcast", golden(), first_s=first_s))
        return kwh(runs) - kwh(edited(runs, TURNS_S, lambda w: 0.9 * w))

    assert 0 < 2 * pull(NOW) < pull(NOW - 4 * DAY_S)


def test_ten_times_too_high_is_left_out_from_its_first_run(sound):
    runs = list(edited(sound, TURNS_S, lambda w: 10 * w))
    assert kwh(runs) == kwh([])
    assert "several times" in named(runs, NOW)


def test_the_mornings_readings_overrule_a_tenth(sound):
    runs, late_morning_s = list(edited(sound, TURNS_S, lambda w: w / 10)), NOW + 10 * HOUR_S
    assert named(runs, NOW) == ""  # At midnight it may be a storm.
    for issued_s in (late_morning_s, NOW + DAY_S):
        assert kwh(runs, issued_s) == kwh([], issued_s)
        assert "small part" in named(runs, issued_s)


def test_a_provider_that_is_mended_is_used_as_before(sound):
    runs = [
        *edited([run for run in sound if run.issued_s < NOW - 3 * DAY_S], NOW - 9 * DAY_S, lambda w: 10 * w)
    ]
    runs += sound[len(runs) :]
    assert (named(runs, NOW), kwh(runs)) == ("", pytest.approx(kwh(sound), rel=0.05))


def test_a_sound_provider_is_not_named_on_a_sound_roof_or_under_snow(sound):
    assert not any(named(sound, NOW - day * DAY_S - 13 * HOUR_S) for day in range(20))
    snowed = golden().between(NOW - 80 * DAY_S, NOW)
    snowed.values[-4 * 48 :] *= 0.02
    assert named(sound, NOW, snowed) == ""


def test_a_provider_that_is_hours_late_is_named_with_its_likely_cause():
    late = edited(issued("Cloudcast", golden()), 0, lambda w: np.roll(w, 8))
    assert "time zone" in named(late, NOW)


def test_names_are_not_case_sensitive(sound):
    respelt = [replace(run, provider="CLOUDCAST") if run.issued_s < TURNS_S else run for run in sound]
    assert kwh(respelt) == kwh(sound)


def test_the_daemon_names_it_as_a_problem(tmp_path):
    rig = Rig(tmp_path, NOW, sample_roof, poll_s=600)
    rig.store.import_series(golden().between(NOW - 10 * DAY_S, NOW))
    rig.weather = IssuedForecasts(edited(issued("Cloudcast", golden(), first_s=NOW), 0, lambda w: 10 * w))
    assert any('"Cloudcast" is several times' in problem for problem in rig.run(600).last.problems)
