"""The present state of the entities that we follow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from edge.clock import Clock
from edge.homeassistant.units import WATT_HOURS, WATTS, spelt_right

_YES_OR_NO = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class State:
    """An entity's last reported state."""

    text: str
    unit: str
    changed: float
    """When `text` last changed, on the clock's monotonic counter."""
    attributes: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The same object until one of them changes."""

    @property
    def has_value(self) -> bool:
        return self.text not in ("unavailable", "unknown", "")

    @property
    def number(self) -> float | None:
        try:
            number = float(self.text)
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    @property
    def signal(self) -> float | None:
        """Watts for a power, 1 or 0 for a switch, and any other number as it stands."""
        if self.unit in WATT_HOURS:
            return None
        number = self.number
        return _YES_OR_NO.get(self.text.lower()) if number is None else number * WATTS.get(self.unit, 1)


@dataclass(frozen=True)
class Picture:
    """All followed entities' states. With no states and no problem, we are still connecting."""

    states: dict[str, State] | None = None
    problem: str = ""
    own: frozenset[str] = frozenset()
    """Entities that a morrowatt daemon publishes. They are never followed."""

    def after(self, event: dict[str, Any], clock: Clock) -> "Picture":
        """Return the picture after an event of `subscribe_entities`: added, changed and removed."""
        states, now = dict(self.states or {}), clock.monotonic()
        for entity, added in event.get("a", {}).items():
            age_s = max(clock.time() - added["lc"], 0) if "lc" in added else 0
            states[entity] = State(str(added["s"]), _unit(added, ""), now - age_s, added.get("a", {}))
        for entity, difference in event.get("c", {}).items():
            if (old := states.get(entity)) is None:
                continue
            new = difference.get("+", {})
            unit = "" if "unit_of_measurement" in difference.get("-", {}).get("a", ()) else old.unit
            changed = now if "s" in new or "lc" in new else old.changed
            attributes, removed = old.attributes, difference.get("-", {}).get("a", ())
            if removed or "a" in new:
                attributes = {k: v for k, v in attributes.items() if k not in removed} | new.get("a", {})
            states[entity] = State(str(new.get("s", old.text)), _unit(new, unit), changed, attributes)
        for entity in event.get("r", ()):
            states.pop(entity, None)
        return replace(self, states=states, problem="")

    def lack(self, entity: str) -> str:
        """Return a message if the entity does not exist or is one of our own, else ""."""
        if entity in self.own:
            return f"{entity} is morrowatt's own sensor, which is never read back. Name the inverter's."
        if self.states is not None and entity not in self.states:
            return f"Home Assistant has no entity {entity}. Unless it is still starting, check the id."
        return ""

    def fault_of_signal(self, entity: str) -> str:
        """Return what is wrong with a battery, grid or yes/no entity. Being unavailable is not."""
        state = (self.states or {}).get(entity)
        if state and state.has_value and state.signal is None:
            return (
                f"{entity} is neither a number nor on or off, so it cannot mark limited slots. Name another."
            )
        if state and state.unit in WATT_HOURS:
            return f"{entity} counts energy, so it cannot mark limited slots. Name a sensor of W or %."
        return self.lack(entity)


def _unit(fields: dict[str, Any], otherwise: str) -> str:
    return spelt_right(str(fields.get("a", {}).get("unit_of_measurement", otherwise) or ""))
