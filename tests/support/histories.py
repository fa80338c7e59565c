"""Sites with several sources, and stores of the first format at any size."""

import sqlite3
from contextlib import closing
from dataclasses import replace

from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.config.storage import StorageConfig
from edge.store.database import Schema, writing
from edge.store.schema import FILE_NAME, SCHEMA, Slot
from edge.times import SLOT_S
from tests.support.sample import write_config
from trainer.sample import SITE

CAPACITIES_W = {"roof": SITE.capacity_w, "balcony": SITE.capacity_w / 4}


def config_of(directory, *names):
    """The sample site with these sources, or with `[inverter]`. Unknown names are as large as the balcony."""
    sources = tuple(SourceConfig(name=n, capacity_w=CAPACITIES_W.get(n, 850.0), topic=n) for n in names)
    site = replace(SITE, capacity_w=sum(s.capacity_w for s in sources) or SITE.capacity_w)
    return Config(site, sources=sources, storage=StorageConfig(directory))


def write_sources(folder, *names):
    """Write `config_of` as a file, whose store is `folder/state`."""
    folder.mkdir(exist_ok=True)
    config = config_of(folder, *names)
    tables = [
        f'[[sources]]\nname = "{s.name}"\ncapacity_w = {s.capacity_w}\ntopic = "power/{n}"\n'
        for n, s in enumerate(config.sources)
    ]
    return write_config(folder, "".join(tables) + '[mqtt]\nhost = "127.0.0.1"\n' * bool(names), config.site)


def as_slots(series, flags=0):
    rows = zip(series.starts_s.tolist(), series.values.tolist(), strict=True)
    return [Slot(start_s, power_w, SLOT_S, flags) for start_s, power_w in rows if power_w == power_w]


def write_format_1(directory, slots):
    with writing(directory / FILE_NAME, Schema(SCHEMA.application_id, SCHEMA.versions[:1])) as connection:
        connection.executemany(
            "INSERT INTO slots (start_s, power_w, covered_s, flags, origin) VALUES (?, ?, ?, ?, 'measured')",
            slots,
        )


def query(directory, statement):
    with closing(sqlite3.connect(directory / FILE_NAME, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()
