"""Mark the stored history's curtailed slots again when a source's battery or grid entity changes."""

import json
import logging

import numpy as np

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.homeassistant.client import Client
from edge.homeassistant.statistics import Reader
from edge.store.history import Store
from edge.store.records import HIDDEN, NO_ROWS, on_grid, span_of, without
from edge.store.schema import Flag
from edge.store.tables import Tables

log = logging.getLogger(__name__)


def unmarked_sources(config: Config) -> list[SourceConfig]:
    """Return the sources whose history was not yet marked with the entities that they have now."""
    with Store.of(config).looking() as tables:
        return [
            source
            for source in config.listed_sources
            if (source.battery_entity or source.grid_entity)
            and tables.remembered(_key(tables, source)) != _signals(source)
        ]


def mark_again(client: Client, config: Config) -> None:
    """Judge each slot of `unmarked_sources` by Home Assistant's statistics. No value changes.

    Slots for which it has no statistics keep their mark, and so do those that a source marks by other means.
    """
    store = Store.of(config)
    for source in unmarked_sources(config):
        rows = without(store.records().get(source.name, NO_ROWS), HIDDEN)
        if not len(rows):
            continue
        power = on_grid(rows, *span_of([rows]))
        limited, is_known = Reader(client, config, source, span_of([rows])).judge_limits(power)
        was_limited = np.isin(power.starts_s, rows["start_s"][rows["flags"] & Flag.LIMITED > 0])
        has_other_means = source.port or source.limited_topic or source.limited_entity
        with store.changing() as tables:
            # At first marks are only added, since those that exist came from a file or from finer readings.
            may_clear = tables.remembered(_key(tables, source)) is not None and not has_other_means
            changes = np.isfinite(power.values) & is_known & (limited != was_limited) & (limited | may_clear)
            number = tables.number(source.name)
            tables.connection.executemany(
                f"UPDATE slots SET flags = flags & ~{Flag.LIMITED:d} | ? WHERE id = ?",
                zip(
                    np.where(limited, int(Flag.LIMITED), 0)[changes].tolist(),
                    (power.starts_s[changes] + number).tolist(),
                    strict=True,
                ),
            )
            if is_known.any():  # An entity with no statistics yet is tried again at the next start.
                tables.remember(_key(tables, source), _signals(source))
        if changes.any():
            log.info(
                "The battery and grid of %s changed the marks of %d slots.", source.section, changes.sum()
            )


def _key(tables: Tables, source: SourceConfig) -> str:
    """Go by the source's number, which outlives a change of its name."""
    return f"limit signals {tables.find(source.name)}"


def _signals(source: SourceConfig) -> str:
    limit_w = None if source.export_limit_w is None else float(source.export_limit_w)
    return json.dumps([source.battery_entity, source.grid_entity, float(source.grid_scale), limit_w])
