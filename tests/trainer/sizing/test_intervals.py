import numpy as np
import pytest

from trainer.sizing.intervals import Choice, Estimate
from trainer.sizing.sweep import Layout


def test_the_margin_is_students():
    # The table's t for 4 degrees of freedom is 2.776.
    estimate = Estimate.of(np.array([1.0, 2, 3, 4, 5]))
    assert (estimate.mean, estimate.margin) == pytest.approx((3, 2.776 * np.sqrt(2.5 / 5)), abs=1e-3)


def test_the_smallest_setting_whose_interval_meets_the_best_is_recommended():
    errors = [Estimate(6, 0.5, 9), Estimate(5.3, 0.25, 9), Estimate(5.3, 0.1, 9), Estimate(5, 0.1, 9)]
    choice = Choice.among(errors, [10, 20, 30, 40])
    assert [choice.verdict(index) for index in range(4)] == ["", "compatible, recommended", "", "best"]


def test_a_second_layer_is_rounded_up():
    assert str(Layout(10, 25, "fast")) == "--hidden 10,3 --lm fast"
