import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import HistoryError
from edge.series import SlotSeries
from edge.store.history import ImportCounts, Store, read_history
from edge.store.schema import Flag, Slot
from edge.times import SLOT_S
from tests.support.daemon import NOON, files_in

NAN = float("nan")


def series(*values, start_s=NOON):
    return SlotSeries(start_s, np.array(values, dtype=float))


def assert_holds(store, *values, **options):
    np.testing.assert_array_equal(store.series(**options).values, values)


def test_reading_creates_nothing(tmp_path):
    assert len(read_history(tmp_path / "absent")) == 0
    assert np.isnan(read_history(tmp_path, NOON, NOON + 2 * SLOT_S).values).tolist() == [True, True]
    assert not list(tmp_path.iterdir())


def test_an_import_can_be_repeated_without_effect(tmp_path):
    with Store(tmp_path) as store:
        assert store.import_series(series(1, NAN, 3)) == ImportCounts(2, 0, 0, 0)
        before = files_in(tmp_path)
        assert store.import_series(series(1, NAN, 3)) == ImportCounts(0, 0, 2, 0)
    assert files_in(tmp_path) == before


def test_a_gap_never_overwrites(tmp_path):
    store = Store(tmp_path)
    store.import_series(series(1, 2, 3))
    assert store.import_series(series(NAN, 5, np.inf, 7)) == ImportCounts(1, 1, 0, 0)
    assert_holds(store, 1, 5, 3, 7)


def test_measurements_are_overwritten_only_when_asked(tmp_path):
    store = Store(tmp_path)
    store.add_measured([Slot(NOON, 100, SLOT_S, Flag.FAULT)])
    assert store.import_series(series(5, 6)) == ImportCounts(1, 0, 0, 1)
    assert_holds(store, 100, 6)
    assert store.import_series(series(5, 6), overwrite_measured=True) == ImportCounts(0, 1, 1, 0)
    assert_holds(store, 5, 6, for_training=True)


@pytest.mark.parametrize("bad", [series(1, 2, start_s=-SLOT_S), series(1, 1e13), series(1, start_s=2**38)])
def test_an_impossible_import_stores_nothing(tmp_path, bad):
    with pytest.raises(HistoryError):
        Store(tmp_path).import_series(bad)
    assert not list(tmp_path.iterdir())


def test_flagged_slots_are_gaps_for_training_alone(tmp_path):
    store = Store(tmp_path)
    flags = (0, Flag.FAULT, Flag.LIMITED, 1024, Flag.WRONG_TIME, 0)
    store.add_measured(Slot(NOON + i * SLOT_S, i, SLOT_S, flag) for i, flag in enumerate(flags))
    assert_holds(store, 0, 1, 2, 3, NAN, 5)
    assert_holds(store, 0, NAN, NAN, NAN, NAN, 5, for_training=True)


def test_which_measurement_of_a_slot_stands(tmp_path):
    store = Store(tmp_path)
    store.import_series(series(1))
    for slot, clock_is_right, expected in [
        (Slot(NOON, 2, 1800, Flag.WRONG_TIME), False, 1),
        (Slot(NOON, 3, 900), False, 3),
        (Slot(NOON, 4, 1800), False, 4),
        (Slot(NOON, 5, 1800), False, 4),
        (Slot(NOON, 6, 900), True, 6),
    ]:
        store.add_measured([slot], clock_is_right=clock_is_right)
        assert_holds(store, expected)
    store.mark_wrong_time([NOON])
    assert store.newest_measured_s() is None
    assert store.import_series(series(7)).added == 1


def test_imports_side_by_side_all_land(tmp_path):
    parts = [series(*[n] * 500, start_s=NOON + n * 500 * SLOT_S) for n in range(6)]
    threads = [threading.Thread(target=Store(tmp_path).import_series, args=(part,)) for part in parts]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_holds(Store(tmp_path), *np.repeat(range(6), 500))


@given(st.lists(st.just(NAN) | st.floats(0, 1e7), max_size=30), st.integers(-5, 35), st.integers(0, 40))
def test_any_span_reads_back_what_was_imported(tmp_path_factory, values, first, count):
    store = Store(tmp_path_factory.mktemp("odd #?%20 name"))
    store.import_series(series(*values))
    span = (NOON + first * SLOT_S, NOON + (first + count) * SLOT_S)
    assert store.series(*span).start_s == span[0]
    np.testing.assert_array_equal(store.series(*span).values, series(*values).between(*span).values)
    assert_holds(store, *series(*values).trimmed().values)


def test_the_series_adds_up_the_sources_that_reported(tmp_path):
    store = Store(tmp_path, sources=["roof", "balcony"])
    store.import_series(series(100, 200, NAN, NAN, 500))
    store.add_measured([Slot(NOON + n * SLOT_S, n, SLOT_S) for n in (1, 2)], source="balcony")
    assert_holds(Store(tmp_path), 100, 201, 2, NAN, 500)


def test_what_a_stale_clock_overwrote_comes_back(tmp_path):
    store = Store(tmp_path)
    store.import_series(series(1, 2))
    store.add_measured([Slot(NOON + 2 * SLOT_S, 3, 1790), Slot(NOON + 3 * SLOT_S, 4, 900)])
    starts_s = [NOON + n * SLOT_S for n in range(5)]
    store.add_measured(Slot(start_s, 98, 1795) for start_s in starts_s[:3])
    store.add_measured(Slot(start_s, 99, 1800) for start_s in starts_s)
    assert_holds(store, *[99] * 5)
    store.mark_wrong_time(starts_s)
    # The half slot may be the first half of the same wrong one.
    assert_holds(store, 1, 2, 3)


def test_a_wrong_time_is_marked_in_all_sources_or_in_one(tmp_path):
    store = Store(tmp_path, sources=["roof", "balcony"])
    for name, power_w in (("roof", 10), ("balcony", 1)):
        store.add_measured([Slot(NOON + n * SLOT_S, power_w, SLOT_S) for n in range(3)], source=name)
    store.mark_wrong_time([NOON + SLOT_S], "roof")
    store.mark_wrong_time([NOON + 2 * SLOT_S])
    assert_holds(store, 11, 1)
    assert store.last_measured_s(NOON, 5) == [NOON + SLOT_S, NOON]
