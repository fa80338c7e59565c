"""The Energy dashboard's solar forecast platform."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant


async def async_get_solar_forecast(
    hass: HomeAssistant, config_entry_id: str
) -> dict[str, dict[str, float]] | None:
    """Return the forecast line, or None while there is none."""
    entry = hass.config_entries.async_get_entry(config_entry_id)
    if entry is None or entry.state is not ConfigEntryState.LOADED:
        return None
    wh_hours = entry.runtime_data.wh_hours()
    return {"wh_hours": wh_hours} if wh_hours else None
