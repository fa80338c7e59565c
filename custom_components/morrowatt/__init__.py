"""Draws a morrowatt site's forecast on the Energy dashboard, which MQTT discovery cannot reach."""

import logging

from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryNotReady

from .const import CONF_BASE_TOPIC, DAY_TOPICS
from .days import Days

_LOGGER = logging.getLogger(__name__)


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry[Days]) -> bool:
    """Follow the site's day topics."""
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady("The MQTT integration is not set up")
    days = entry.runtime_data = Days()

    @callback
    def receive(message: mqtt.ReceiveMessage) -> None:
        try:
            days.read(message.payload, message.topic)
        except ValueError:
            _LOGGER.warning("%s does not hold a morrowatt forecast; check the base topic", message.topic)

    for day in DAY_TOPICS:
        topic = f"{entry.data[CONF_BASE_TOPIC]}/{day}"
        entry.async_on_unload(await mqtt.async_subscribe(hass, topic, receive, qos=1))
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry[Days]) -> bool:
    """Unload; the subscriptions end through `async_on_unload`."""
    return True
