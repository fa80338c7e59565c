"""Try each source of a site once, whatever its kind."""

from collections.abc import Sequence
from dataclasses import replace

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.doctor.topics import diagnose_topics
from edge.errors import UserError
from edge.sources.diagnosis import Diagnosis, diagnose
from edge.sources.unit_check import PROOF_SHARE
from edge.store.history import Store
from edge.store.records import Records


def diagnose_sources(
    config: Config, sources: Sequence[SourceConfig], clock: Clock, wait_s: float
) -> dict[str, Diagnosis]:
    """Return a diagnosis for each source's port or topic. Ports are read in turn: two may share a line."""
    found = {
        source.name: diagnose(source, replace(config.site, capacity_w=source.rating_w), clock)
        for source in sources
        if source.port
    }
    if on_topics := [source for source in sources if source.topic]:
        try:
            if not config.mqtt.enabled:
                raise UserError("Power comes from a topic, but MQTT is off", "Set [mqtt] enabled = true.")
            records = _stored(config)
            heard = diagnose_topics(config, on_topics, clock, wait_s, _proven(config, records), records)
        except UserError as error:
            heard = [Diagnosis(False, [str(error)], str(error))] * len(on_topics)
        found |= {source.name: diagnosis for source, diagnosis in zip(on_topics, heard, strict=True)}
    return {source.name: found[source.name] for source in sources if source.name in found}


def _stored(config: Config) -> Records:
    try:
        return Store.of(config).records()
    except UserError:
        return {}


def _proven(config: Config, records: Records) -> list[str]:
    """Return the sources that the daemon has measured real power from. An import proves no topic's unit."""
    return [
        source.name
        for source in config.all_sources
        if (rows := records.get(source.name)) is not None
        and (rows["power_w"][rows["measured"]] >= PROOF_SHARE * source.capacity_w).any()
    ]
