"""SQLite files with the tables of SBFspot and of Home Assistant, and invented values."""

import gzip
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.exports import assert_right, read, refusal, rows, slots, write

DAYS, HOURS = rows(days=4), rows(days=4, minutes=60)
FIVES = (0, 300, 600)


def database(folder, tables, journal="DELETE"):
    path = folder / "a? #1.db"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
        for declaration, lines in tables.items():
            connection.execute(f"CREATE TABLE {declaration}")
            marks = ",".join("?" * (declaration.count(",") + 1))
            connection.executemany(f"INSERT INTO {declaration.partition(' ')[0]} VALUES ({marks})", lines)
    return path


def day_data(serial, share, made=DAYS):
    return [(int(r.t.timestamp()) + s + 300, serial, 0, r.w * share) for r in made if r.w for s in FIVES]


def sbfspot(folder, lines):
    types = [(1, "SB 3000TL-21"), (2, "SB 1.5"), (3, "Sunny Boy Storage 2.5")]
    return database(
        folder, {"DayData (TimeStamp, Serial, TotalYield, Power)": lines, "Inverters (Serial, Type)": types}
    )


@pytest.mark.parametrize(
    "lines",
    [
        day_data(1, 1),
        day_data(1, 0.7) + day_data(2, 0.3) + day_data(3, 0.2),
        day_data(1, 1, DAYS[:192]) + day_data(2, 1, DAYS[192:]),
    ],
    ids=["one inverter", "two and a battery", "one replaced by another"],
)
def test_sbfspot(tmp_path, lines):
    assert_right(read(sbfspot(tmp_path, lines)), DAYS, tolerance_w=10)


def test_an_inverter_that_sbfspot_missed_leaves_a_gap(tmp_path):
    path = sbfspot(tmp_path, day_data(1, 0.7) + day_data(2, 0.3, DAYS[:140] + DAYS[148:]))
    result = read(path)
    assert_right(result, DAYS, tolerance_w=10, most_missing=4)
    assert np.nanmax(read(path, columns=("serial 1",)).series.values) == pytest.approx(
        0.7 * slots(DAYS).values.max()
    )


def test_sbfspots_spot_values(tmp_path):
    lines = [(int(r.t.timestamp()), 1, r.w / 2, r.w / 2, None) for r in DAYS]
    tables = {
        "DayData (TimeStamp, Serial, Power)": [],
        "SpotData (TimeStamp, Serial, Pac1, Pac2, Pac3)": lines,
    }
    assert_right(read(database(tmp_path, tables)), DAYS)


def recorder(entity, unit, start=lambda time_s: time_s, column="start_ts"):
    def lines(r, time_s, total_wh):
        own = (r.w / 1e3, None) if unit == "kW" else (None, (total_wh - DAYS[0].total_wh) / 1e3)
        return [(1, start(time_s), *own), (2, start(time_s), r.house_w, None), (3, start(time_s), 21, None)]

    hours = [line for r in HOURS for line in lines(r, r.t.timestamp(), r.total_wh + r.wh)]
    fives = [
        line
        for r in DAYS[237:]
        for s in FIVES
        for line in lines(r, r.t.timestamp() + s, r.total_wh + r.wh * (s + 300) / 900)
    ]
    entities = [(1, entity, unit), (2, "sensor.house_power", "W"), (3, "sensor.solar_shed", "°C")]
    return {
        "statistics_meta (id, statistic_id, unit_of_measurement)": entities,
        f"statistics (metadata_id, {column}, mean, sum)": hours,
        f"statistics_short_term (metadata_id, {column}, mean, sum)": fives,
    }


@pytest.mark.parametrize(
    "tables",
    [
        recorder("sensor.pv_power", "kW"),
        recorder("sensor.inverter_yield", "kWh"),
        recorder(
            "sensor.pv_power", "kW", lambda s: str(np.datetime64(int(s), "s")).replace("T", " "), "start"
        ),
    ],
)
def test_home_assistants_statistics_and_nothing_is_written(tmp_path, tables):
    path = database(tmp_path, tables, "WAL")
    before = path.read_bytes()
    truth = slots(DAYS)
    found_w = read(path).series.between(truth.start_s, truth.end_s).values
    np.testing.assert_allclose(found_w[2:], [*slots(HOURS).values[2:120], *truth.values[120:]], atol=1)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_states_that_a_running_home_assistant_has_only_logged(tmp_path):
    tables = {
        "states_meta (metadata_id, entity_id)": [
            (1, "sensor.pv"),
            (2, "sensor.pv_voltage"),
            (3, "light.sun"),
        ],
        "state_attributes (attributes_id, shared_attrs)": [
            (number, f'{{"unit_of_measurement":"{unit}"}}') for number, unit in enumerate("WVW", 1)
        ],
        "states (metadata_id, attributes_id, state, last_updated_ts)": [],
    }
    path = database(tmp_path, tables, "WAL")
    with closing(sqlite3.connect(path)) as writer:
        lines = [(n, n, str(r.w / n), r.t.timestamp()) for r in DAYS for n in (1, 2, 3)]
        writer.executemany("INSERT INTO states VALUES (?, ?, ?, ?)", lines)
        writer.commit()
        assert_right(read(path), DAYS)


def test_other_databases_are_named(tmp_path):
    path = database(tmp_path, {"recipes (name)": []})
    assert (
        "SQLite database, but neither SBFspot's nor Home Assistant's; its tables are \"recipes\""
        in refusal(path)
    )
    assert "SQLite database in an archive" in refusal(write(tmp_path, gzip.compress(path.read_bytes())))
    assert "SQLite database cannot be read" in refusal(write(tmp_path, path.read_bytes()[:300]))
