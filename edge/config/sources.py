"""Check that `[[sources]]` are consistent with each other and with the rest of the file."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import unquote

from edge.config.forecast import plain_base_topic
from edge.config.inverter import InverterConfig, SourceConfig
from edge.config.outputs import MqttConfig
from edge.config.schema import suggestion
from edge.config.site import Site
from edge.errors import ConfigError, UserError
from firmware_bridge.modbus.address import line_of, parse_gateway

MAX_SOURCES = 16
_CAPACITY_TOLERANCE = 0.05
"""The share by which the sources' capacities may miss the site's. Chosen to allow rounding, and no more."""
_ENTITY_KEYS = (
    "entity",
    "statistic",
    "battery_entity",
    "battery_power_entity",
    "grid_entity",
    "limited_entity",
)


def check_layout(tables: dict[str, Any]) -> None:
    """Raise ConfigError, with the right form, for `[[inverter]]` and for a tilt or azimuth in a source."""
    if isinstance(tables.get("inverter"), list):
        raise ConfigError(
            "There is no section [[inverter]]",
            "Write [inverter] for one. For several, write [[sources]] for each, with a name and capacity_w.",
        )
    entries = tables.get("sources")
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and (keys := sorted(entry.keys() & {"tilt", "azimuth"})):
            raise ConfigError(
                f'[[sources]] has no key "{keys[0]}"',
                "Remove it: the way each roof faces is learnt from its output. [site] takes one for all.",
            )


def check_sources(
    sources: Sequence[SourceConfig], inverter: InverterConfig, site: Site, mqtt: MqttConfig
) -> None:
    """Raise ConfigError for sources that cannot be told apart, or that do not make up the site."""
    if inverter != InverterConfig():
        raise ConfigError(
            "There are both [inverter] and [[sources]]",
            "Make [inverter] the first of [[sources]], with a name and its capacity_w. It keeps its history.",
        )
    if len(sources) > MAX_SOURCES:
        raise ConfigError(
            f"There are {len(sources)} [[sources]]",
            f"Give {MAX_SOURCES} at most: add small ones up in the system that reads them.",
        )
    for source in sources:
        if not _letters(source.name) or source.name != source.name.strip():
            raise ConfigError(
                f'[[sources]] name cannot be "{source.name}"',
                'Give a name with a letter or digit and no space at its ends, such as "garage".',
            )
        if source.topic and unquote(source.topic) == f"{plain_base_topic(site, mqtt)}/power":
            raise ConfigError(
                f"{source.section} reads {source.topic}, which is this site's own total",
                "Name the topic that its inverter or meter publishes to.",
            )
    for first, second in itertools.combinations(sources, 2):
        if _letters(first.name) == _letters(second.name):
            raise ConfigError(
                f'The [[sources]] names "{first.name}" and "{second.name}" clash',
                "Give each source a name that differs in more than case and punctuation.",
            )
    _check_succession(sources)
    replaced = {name for source in sources for name in source.replaced_names}
    arrays = [source for source in sources if source.name not in replaced]
    standing = [source for source in arrays if source.until is None]
    if not standing:
        raise ConfigError(
            "All [[sources]] have `until` or are replaced, so there are no panels to forecast",
            "Add the present source. For a new inverter on the same panels, use `replaces` and not `until`.",
        )
    for first, second in itertools.combinations(standing, 2):
        if error := clash(first, second):
            raise error
    # The total may still hold panels that come down, so that `until` can be set ahead of its day.
    total_w, with_ending_w = (sum(source.capacity_w for source in each) for each in (standing, arrays))
    fits = total_w / (1 + _CAPACITY_TOLERANCE) <= site.capacity_w <= with_ending_w / (1 - _CAPACITY_TOLERANCE)
    if not fits or max(source.capacity_w for source in standing) > site.capacity_w:
        once = " A source that is replaced does not count." if replaced else ""
        raise ConfigError(
            f"The capacity_w of [[sources]] add up to {total_w:,.0f} W, "
            f"but [site] capacity_w is {site.capacity_w:,.0f} W",
            f"[site] has the total: set its capacity_w to {total_w:.0f}, or correct the sources'.{once}",
        )


def _check_succession(sources: Sequence[SourceConfig]) -> None:
    """Raise ConfigError unless every `replaces` names another source, once, and none leads in a circle."""
    names = [source.name for source in sources]
    heirs: dict[str, str] = {}
    for source in sources:
        for old in source.replaced_names:
            if old not in names:
                raise ConfigError(
                    f"{source.section} replaces {old[:60]!r}, which is not one of [[sources]]",
                    f"{suggestion(old, names)} The old source keeps an entry, with its name and capacity_w.",
                )
            if old in heirs:
                raise ConfigError(
                    f'[[sources]] "{heirs[old]}" and "{source.name}" both replace "{old}"',
                    f'One history has one heir. If its panels were divided, give "{old}" `until` instead.',
                )
            heirs[old] = source.name
    for first in heirs:
        name = first
        for _ in heirs:
            if (name := heirs.get(name, "")) == first:
                raise ConfigError(
                    f'[[sources]] "{first}" replaces itself, directly or through others',
                    "Put `replaces` on the newer source alone, with the name of the older.",
                )


def standing_w(entries: Sequence[dict[str, Any]]) -> float:
    """Return the total capacity of `[[sources]]` tables, without those that are replaced or taken down."""
    named = [entry.get("replaces") or () for entry in entries]
    replaced = [name for each in named for name in (each if isinstance(each, list | tuple) else [each])]
    standing = [entry for entry in entries if entry.get("name") not in replaced and not entry.get("until")]
    return float(sum(entry.get("capacity_w", 0) for entry in standing))


def clash(first: SourceConfig, second: SourceConfig) -> ConfigError | None:
    """Return the error if two sources would count one inverter twice, or cannot share their line."""
    both = f'[[sources]] "{first.name}" and "{second.name}"'
    for key in ("entity", "statistic"):
        if getattr(first, key) and getattr(first, key) == getattr(second, key):
            return ConfigError(f"{both} have the same {key}, which would count twice", "Give each its own.")
    battery, other_battery = (
        (s.battery_power_topic, s.battery_power_field, s.battery_power_entity) for s in (first, second)
    )
    is_own = first.device != second.device and first.battery_power_topic == first.topic == second.topic
    if any(battery) and battery == other_battery and not is_own:
        return ConfigError(
            f"{both} read the same battery's power, which would count twice", "Keep it on one of them."
        )
    differ_by_device = first.device and second.device and first.device != second.device
    if first.topic and (first.topic, first.field) == (second.topic, second.field) and not differ_by_device:
        return ConfigError(
            f"{both} have the same topic and field, which would count twice",
            "Give each its own topic or field or, on Grott's topic, its serial number as `device`.",
        )
    if not first.port or not second.port or line_of(first.port) != line_of(second.port):
        return None
    if first.address == second.address:
        return ConfigError(
            f"{both} have the same port and address ({first.address}), which would count twice",
            "Give each inverter on a line its own unit id, in its menu and as `address`.",
        )
    gateway, other = parse_gateway(first.port), parse_gateway(second.port)
    if gateway and other and gateway.transparent != other.transparent:
        return ConfigError(
            f"{both} name one gateway as tcp:// and as rtu+tcp://", "Use the framing that it is set to."
        )
    if not gateway and first.baud != second.baud:
        return ConfigError(
            f"{both} share a port, but their baud is {first.baud} and {second.baud}",
            "Set all inverters on a line to one rate, and give that as `baud` for each.",
        )
    return None


def require_home_assistant(sources: Sequence[SourceConfig]) -> None:
    """Raise ConfigError for the first key that needs the absent `[homeassistant] url`."""
    for source, key in itertools.product(sources, _ENTITY_KEYS):
        if getattr(source, key) is not None:
            raise ConfigError(
                f"{source.section} {key} is set, but [homeassistant] has no url",
                "Add url and token_file under [homeassistant], or run `morrowatt init --home-assistant URL`.",
            )


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def require_source(name: str, known: Iterable[str]) -> None:
    """Raise unless `--source` gives one of these names."""
    names = [known_name for known_name in dict.fromkeys(known) if known_name]
    if name not in names:
        add = "give it an entry in [[sources]] in the config"
        raise UserError(
            f'There is no source named "{name}"',
            f"Give --source one of {quoted_names(names)}, or {add}."
            if names
            else f"Leave --source out or, for a further inverter, {add}, after one for the present one.",
        )


def quoted_names(names: Iterable[str]) -> str:
    """Return the names as a list for a message."""
    return ", ".join(f'"{name}"' for name in names)
