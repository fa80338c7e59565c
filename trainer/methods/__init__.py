"""How each method is fitted. `edge.forecasting.methods` holds how each forecasts."""

from trainer.methods import fnn, mbb_sun, phann
from trainer.methods.fitted import Fitted, Method

_BASELINE = Method(lambda *_: Fitted(), default_members=0, min_days=1)

METHODS: dict[str, Method] = {
    "mbb-sun": Method(
        mbb_sun.fit, default_members=100, min_days=14, can_use_weather=True, prepare=mbb_sun.prepare
    ),
    "mbb-fnn": Method(fnn.fit, default_members=100, min_days=7),
    "fnn": Method(fnn.fit, default_members=1, min_days=7),
    "phann": Method(
        phann.fit, default_members=10, min_days=phann.MIN_DAYS, can_use_weather=True, needs_weather=True
    ),
    "yesterday": _BASELINE,
    "mean30": _BASELINE,
}
