"""Tell the owner which outside forecasts have no say just now, and the likely cause."""

from typing import NamedTuple

from edge.config import Site
from edge.forecasting.as_known import Providers
from edge.forecasting.roof.blend import ProviderEstimate
from edge.forecasting.roof.provider_check import ProviderFault
from edge.forecasting.roof.window import TYPICAL_ROOF, Window
from edge.forecasting.situation import Situation
from edge.issued import IssuedForecasts
from edge.series import History

_BACK = "It is used again once it is right."
_CAUSES = {
    ProviderFault.TOO_HIGH: "is several times what this roof can give, so it is left out.",
    ProviderFault.TOO_LOW: "is only a small part of what this roof gives, so it is left out.",
    ProviderFault.SHIFTED: "has its sun at the wrong hours for this roof, so it has lost its weight.",
    ProviderFault.UNHELPFUL: "has for some time been no better than none, so it has lost its weight.",
    ProviderFault.UNLUCKY: "missed the last few days, so it has no weight for now.",
}
_OF_PV = {
    ProviderFault.TOO_HIGH: "Check its unit, W or kW, and the roof's size in its settings.",
    ProviderFault.TOO_LOW: "It may be in kW where W is expected, be set to a smaller roof, or be failing.",
    ProviderFault.SHIFTED: "Check its time zone, and the roof's direction in its settings.",
    ProviderFault.UNHELPFUL: "Unless the roof was covered, check that it is for this place and this day.",
}
_OF_WEATHER = (
    "The model may be failing. If that lasts, check the site's location, or change [weather] models."
)


class ProviderFaults(NamedTuple):
    """Sentences that each name one provider. They stay the same while the cause does."""

    problems: list[str]
    """What the owner should look into."""
    remarks: list[str]
    """What passes by itself."""


def provider_faults(site: Site, issued_s: float, history: History, issued: IssuedForecasts) -> ProviderFaults:
    """Return which providers the forecast of this issue time does without, although they have a forecast."""
    faults = ProviderFaults([], [])
    if not issued:
        return faults
    situation = Situation.at(site, issued_s, history, None)
    window = Window.around(site, situation.history, situation.start_s)
    for provider in Providers.of(issued, window.start_s).all:
        if fault := ProviderEstimate(provider, window, int(issued_s), site.capacity_w, TYPICAL_ROOF).fault:
            kind = "weather" if provider.is_weather else "solar"
            said = f'The {kind} forecast "{provider.name}" {_CAUSES[fault]}'
            if fault is ProviderFault.UNLUCKY:
                faults.remarks.append(said)
            else:
                faults.problems.append(
                    f"{said} {_OF_WEATHER if provider.is_weather else _OF_PV[fault]} {_BACK}"
                )
    return faults
