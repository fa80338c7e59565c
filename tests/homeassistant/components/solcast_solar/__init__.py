"""Runs inside Home Assistant: a provider shaped like Solcast's, and two things that no API offers."""

from datetime import UTC, datetime

from forecast_solar import ForecastSolar
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.db_schema import StatisticsShortTerm
from yarl import URL


async def async_setup(hass, config):
    # The real Forecast.Solar integration has a fixed host. Here it asks a server on loopback.
    ForecastSolar._base_url = URL(config["solcast_solar"]["forecast_solar_url"])

    async def import_five_minutes(call):
        rows = [
            row | {"start": datetime.fromisoformat(row["start"]).astimezone(UTC)}
            for row in call.data["stats"]
        ]
        get_instance(hass).async_import_statistics(call.data["metadata"], rows, StatisticsShortTerm)

    hass.services.async_register("solcast_solar", "import_five_minutes", import_five_minutes)
    return True


async def async_setup_entry(hass, entry):
    return True
