from edge.forecasting.forecaster import Forecaster
from edge.issued import IRRADIANCE, IssuedForecasts, Run
from edge.store.forecasts import DayForecast, save_forecasts
from edge.times import DAY_S
from tests.support.daemon import NOON, Rig
from tests.support.sample import at
from tests.support.weather import made_up_weather
from trainer.sample import SITE


def test_a_back_fill_reaches_the_scoreboard_at_once(tmp_path, golden):
    yesterday_s, history = at("2012-06-19"), golden.between(at("2012-06-10"), NOON)
    ghi_wm2 = made_up_weather(golden.between(yesterday_s, NOON + 3 * DAY_S))[IRRADIANCE]
    past, live = (Run("gfs", issued_s, {IRRADIANCE: ghi_wm2}) for issued_s in (yesterday_s - 60, NOON))
    rig = Rig(tmp_path)
    rig.store.import_series(history)
    forecast = Forecaster(SITE, None, check_band=False).forecast(yesterday_s, history)
    save_forecasts(tmp_path, [DayForecast.cut_from(forecast, yesterday_s, yesterday_s + DAY_S)])
    rig.weather = IssuedForecasts([live])
    rig.after(300, lambda: setattr(rig, "weather", IssuedForecasts([past, live])))
    rig.run(900)
    assert rig.snapshots[0].track_record.scoreboard == ()
    assert [rival.name for rival in rig.last.track_record.scoreboard] == ["gfs"]
