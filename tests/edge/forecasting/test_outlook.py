import numpy as np

from edge.forecasting.roof.outlook import Outlook
from edge.forecasting.situation import Situation
from edge.sun import solar_midnight
from edge.times import SLOT_S
from tests.support.sample import at
from tests.support.weather import made_up_weather
from trainer.sample import SITE


def test_training_builds_the_inputs_that_the_daemon_builds(golden):
    """Training hands over the whole history, future and all, and many issue times at once."""
    weather = made_up_weather(golden)
    issues_s = solar_midnight(SITE, at("2012-03-11T12:00")) + SLOT_S * np.array([0, 15, 24, 33, 47])
    together = Outlook.of(SITE, golden, weather, issues_s)
    alone = [Situation.at(SITE, issued_s, golden, weather).outlook for issued_s in issues_s]
    assert len(together.inputs) > 50
    for name, values in together.inputs.items():
        np.testing.assert_allclose(
            values, np.concatenate([o.inputs[name] for o in alone]), atol=1e-9, err_msg=name
        )
