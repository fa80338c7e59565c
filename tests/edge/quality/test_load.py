import numpy as np
import pytest

from edge.quality.fault import without_faults
from edge.quality.load import load_faults, load_problem
from edge.series import SlotSeries

HOUSE_W = np.random.default_rng(0).lognormal(6, 0.7, 480).round()
LAST_DAY = np.arange(480) >= 432


@pytest.mark.parametrize(
    ("kind", "wrong_w", "words"),
    [
        ("frozen", 412, "one value"),
        ("zero", 0, "0 W"),
        ("negative", -HOUSE_W - 50, "sign"),
        ("kilowatts", HOUSE_W / 1000, "kilowatts"),
        ("impossible", (HOUSE_W + 100) * 1000, "unit"),
    ],
)
def test_a_faulty_day_is_a_gap_and_is_named_while_it_lasts(kind, wrong_w, words):
    values = np.where(LAST_DAY, wrong_w, HOUSE_W)
    load, earlier = SlotSeries(0, values), SlotSeries(0, values[::-1])
    assert [fault.kind for fault in load_faults(load, 4000)] == [kind]
    sound_w = without_faults(values, load_faults(load, 4000))
    np.testing.assert_array_equal(sound_w, np.where(LAST_DAY, np.nan, HOUSE_W))
    assert words in load_problem(load, 4000)
    assert load_problem(earlier, 4000) == ""


@pytest.mark.parametrize("values", [HOUSE_W, HOUSE_W * (np.arange(480) % 48 > 12), HOUSE_W[:0]])
def test_a_house_and_a_cabin_that_switches_off_are_sound(values):
    assert load_faults(SlotSeries(0, values), 4000) == []
