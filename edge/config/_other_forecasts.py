"""The `[[other_forecasts]]` sections: PV forecasts that others publish for this roof."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OtherForecast:
    """A topic whose payload is shaped like our `forecast`, `today` or `evcc`."""

    name: str
    topic: str
