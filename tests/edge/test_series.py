import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.series import SlotSeries
from edge.times import SLOT_S


@given(st.integers(-8, 8), st.integers(0, 12))
def test_between_keeps_each_value_at_its_time(first, count):
    cut = SlotSeries(0, np.arange(4.0)).between(first * SLOT_S, (first + count) * SLOT_S)
    expected = [slot if 0 <= slot < 4 else np.nan for slot in range(first, first + count)]
    np.testing.assert_array_equal(cut.values, expected)


def test_trimming_keeps_inner_gaps():
    trimmed = SlotSeries(0, np.array([np.nan, 0, np.nan, 2, np.nan])).trimmed()
    assert trimmed.start_s == SLOT_S
    np.testing.assert_array_equal(trimmed.values, [0, np.nan, 2])
    assert len(SlotSeries(0, np.full(3, np.nan)).trimmed()) == 0
