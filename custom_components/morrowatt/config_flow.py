"""Adds a site: found by its usual topic, or named by the owner."""

from typing import Any
from urllib.parse import unquote

import voluptuous as vol
from homeassistant.components import mqtt
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.helpers.service_info.mqtt import MqttServiceInfo

from .const import CONF_BASE_TOPIC, DOMAIN


class MorrowattConfigFlow(ConfigFlow, domain=DOMAIN):
    """One entry for each base topic."""

    VERSION = 1
    _found = "morrowatt/roof"

    async def async_step_mqtt(self, discovery_info: MqttServiceInfo) -> ConfigFlowResult:
        """Offer a site that publishes under `morrowatt/`."""
        if not discovery_info.payload:
            return self.async_abort(reason="removed")
        self._found = discovery_info.topic.rpartition("/")[0]
        await self.async_set_unique_id(self._found)
        self._abort_if_unique_id_configured()
        self.context["title_placeholders"] = {"name": _title(self._found)}
        return await self.async_step_user()

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for the base topic."""
        errors = {}
        if user_input is not None:
            topic = user_input[CONF_BASE_TOPIC].rstrip("/")
            try:
                mqtt.valid_publish_topic(topic)
            except vol.Invalid:
                errors[CONF_BASE_TOPIC] = "invalid_topic"
            else:
                await self.async_set_unique_id(topic, raise_on_progress=False)
                self._abort_if_unique_id_configured()
                return self.async_create_entry(title=_title(topic), data={CONF_BASE_TOPIC: topic})
        schema = vol.Schema({vol.Required(CONF_BASE_TOPIC, default=self._found): str})
        return self.async_show_form(step_id="user", data_schema=schema, errors=errors)


def _title(base_topic: str) -> str:
    return f"morrowatt {unquote(base_topic.removeprefix('morrowatt/'))}"
