import random

import numpy as np
import pytest

from edge.series import SlotSeries
from edge.store.database import CorruptStoreError, ForeignStoreError
from edge.store.edits import rename
from edge.store.history import Store
from edge.store.imports import home_batches, last_import, store_import, undo_import
from edge.store.repair import repair
from edge.store.schema import SCHEMA, Slot
from edge.times import DAY_S
from tests.support.daemon import NOON
from tests.support.flows import household
from tests.support.histories import query

PAGE = 4096


@pytest.fixture
def store(tmp_path, golden):
    store = Store(tmp_path)
    store.import_series(golden.between(NOON, NOON + 60 * DAY_S))
    return store


@pytest.mark.parametrize(
    ("damage", "least_saved"),
    [
        (lambda b: b[: 9 * PAGE] + b"x" * PAGE + b[10 * PAGE :], 0.93),
        (lambda b: b[: 4 * PAGE] + bytes(PAGE) + b[5 * PAGE :], 0.93),
        (lambda b: b[: 6 * PAGE] + bytes(PAGE) + b[7 * PAGE : 8 * PAGE] + bytes(PAGE) + b[9 * PAGE :], 0.87),
        (lambda b: b[: -2 * PAGE - 100], 0.8),
        (lambda b: b"not a database" * 500, 0),
    ],
    ids=["a middle page", "the first page of rows", "two pages", "cut short", "all"],
)
def test_the_file_is_kept_and_what_can_be_read_is_saved(store, damage, least_saved):
    whole = store.series()
    broken = damage(store.path.read_bytes())
    store.path.write_bytes(broken)
    with pytest.raises(CorruptStoreError):
        store.check()

    outcome = repair(store.path, SCHEMA)

    assert outcome.set_aside.read_bytes() == broken
    store.check()
    saved = store.series(whole.start_s, whole.end_s).values
    known = ~np.isnan(saved)
    assert outcome.rows["slots"] == known.sum() >= least_saved * len(whole)
    assert np.array_equal(saved[known], whole.values[known])


def test_an_earlier_damaged_file_is_never_overwritten(store):
    kept = []
    for content in (b"first" * 99, b"second" * 99):
        store.path.write_bytes(content)
        kept.append(repair(store.path, SCHEMA).set_aside)
    assert [path.read_bytes()[:5] for path in kept] == [b"first", b"secon"]


def test_random_damage_ends_in_a_sound_file_or_a_refusal(store):
    whole, chance = store.path.read_bytes(), random.Random(0)
    repairs = 0
    for _ in range(30):
        broken = bytearray(whole)
        for _ in range(chance.choice((1, 5, 40))):
            place = chance.randrange(chance.choice((PAGE, 2 * PAGE, len(whole))))
            broken[place : place + 4] = chance.randbytes(4)
        store.path.write_bytes(broken)
        try:
            store.check()
            store.series()
        except CorruptStoreError:
            repair(store.path, SCHEMA).set_aside.unlink()
            repairs += 1
            store.check()
            store.series()
        except ForeignStoreError:
            assert store.path.read_bytes() == broken
    assert repairs > 10


def test_sources_and_imports_outlive_a_repair(store):
    store = Store(store.path.parent, sources=["roof", "balcony"])
    store.add_measured([Slot(NOON, 5, 1800)], source="balcony")
    first_w = store.series().values[0]
    store.import_series(SlotSeries(NOON, np.array([77.0])))
    store.path.write_bytes((whole := store.path.read_bytes())[: 12 * PAGE] + bytes(PAGE) + whole[13 * PAGE :])

    repair(store.path, SCHEMA)

    assert list(Store(store.path.parent, sources=["balcony", "roof"]).records()) == ["roof", "balcony"]
    with store.changing() as tables:
        undo_import(tables, last_import(tables))
    assert store.series().values[0] == first_w


def test_rows_that_lost_their_name_go_to_no_other_source(tmp_path):
    store = Store(tmp_path, sources=["roof", "balcony", "shed"])
    store.add_measured([Slot(NOON, 5, 1800)], source="balcony")
    query(tmp_path, "DROP TABLE sources")
    repair(store.path, SCHEMA)
    store.add_measured([Slot(NOON, 7, 1800)], source="shed")
    with store.changing() as tables:
        rename(tables, "source-1", "balcony")
    assert {name: rows["power_w"].tolist() for name, rows in store.records().items()} == {
        "balcony": [5],
        "shed": [7],
    }


def test_the_homes_rows_are_saved_too(tmp_path):
    store, home = Store(tmp_path), household()[1]
    with store.changing() as tables:
        store_import(tables, home_batches(home), replace="nothing", label="home.csv")
        tables.remember("key", "value")
    before, content = store.home_records(), store.path.read_bytes()
    store.path.write_bytes(content[: -3 * 4096] + bytes(4096) + content[-2 * 4096 :])
    repair(store.path, SCHEMA)
    assert store.home_records().keys() == before.keys()
    for name, rows in store.home_records().items():
        assert set(rows.tolist()) < set(before[name].tolist())
        assert len(rows) > 0.9 * len(home.load_w)
    with store.looking() as tables:
        assert tables.remembered("key") == "value"
