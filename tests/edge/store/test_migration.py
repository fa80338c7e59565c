import re
import subprocess
import sys

import pytest

from edge.store.database import CorruptStoreError
from edge.store.history import Store
from edge.store.repair import repair
from edge.store.schema import SCHEMA, Slot
from edge.times import DAY_S, SLOT_S
from tests.support.daemon import NOON, files_in
from tests.support.histories import as_slots, query, write_format_1

PAGE = 4096


@pytest.fixture
def slots(tmp_path, golden):
    slots = as_slots(golden.between(NOON, NOON + 60 * DAY_S))
    write_format_1(tmp_path, slots)
    return slots


def test_a_kill_in_an_upgrade_an_import_or_an_edit_leaves_all_of_it_or_none(tmp_path):
    command = [sys.executable, "-m", "tests.support.transaction_kills", tmp_path, "4"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert re.search("history upgrade: 4 kills, [1-4] torn", result.stdout)


def test_old_history_is_the_first_sources_and_stays_so_in_another_order(tmp_path, slots):
    before = files_in(tmp_path)
    assert list(Store(tmp_path, sources=["roof", "balcony"]).records()) == ["roof"]
    assert files_in(tmp_path) == before

    Store(tmp_path, sources=["roof", "balcony"]).add_measured([Slot(NOON, 5, SLOT_S)], source="balcony")

    records = Store(tmp_path, sources=["balcony", "roof"]).records()
    assert {name: len(rows) for name, rows in records.items()} == {"roof": len(slots), "balcony": 1}
    assert len(Store(tmp_path).records()[""]) == len(slots)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: 9 * PAGE] + bytes(PAGE) + b[10 * PAGE :],
        lambda b: b[: 9 * PAGE] + b[8 * PAGE : 9 * PAGE] + b[10 * PAGE :],
        lambda b: b[: 9 * PAGE] + b[9 * PAGE :].replace(b"measured", b"measurex", 1),
        lambda b: b[: 9 * PAGE + 3] + b"\0\5" + b[9 * PAGE + 5 :],
    ],
    ids=["a blank page", "a page twice", "a nonsense row", "a page that hides its rows"],
)
def test_a_damaged_old_file_is_not_upgraded_but_repaired(tmp_path, slots, damage):
    store = Store(tmp_path)
    store.path.write_bytes(broken := damage(store.path.read_bytes()))
    for use in (store.check, store.upgrade):
        with pytest.raises(CorruptStoreError):
            use()
    assert store.path.read_bytes() == broken

    outcome = repair(store.path, SCHEMA)

    saved = store.records()[""][["start_s", "power_w", "covered_s", "flags"]].tolist()
    assert set(saved) < set(slots)
    assert outcome.rows["slots"] == len(saved) > 0.93 * len(slots)
    assert query(tmp_path, "PRAGMA user_version") == [(len(SCHEMA.versions),)]


def test_a_wrong_format_number_is_damage_that_costs_no_source(tmp_path):
    store = Store(tmp_path, sources=["roof", "balcony"])
    for name in ("roof", "balcony"):
        store.add_measured([Slot(NOON, 5, SLOT_S)], source=name)
    query(tmp_path, "PRAGMA user_version = 1")
    with pytest.raises(CorruptStoreError):
        store.upgrade()
    repair(store.path, SCHEMA)
    assert list(store.records()) == ["roof", "balcony"]
