import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.papers import GAP_FREE_DAY, sample_days
from trainer.bagging import box_cox
from trainer.bagging.bootstrap import Bootstrap, moving_blocks
from trainer.bagging.decomposition import bridge_gaps, decompose
from trainer.bagging.order import autoregressive_order, hidden_units


@given(st.integers(96, 1000), st.integers(1, 96), st.integers(0, 1000))
def test_blocks_are_runs_of_the_original(length, block, seed):
    positions = moving_blocks(length, block, np.random.default_rng(seed))
    assert len(positions) == length
    assert 0 <= positions.min() <= positions.max() < length
    joins = np.flatnonzero(np.diff(positions) != 1)
    assert not (np.diff(joins) % block).any()


@given(st.floats(0, 1, allow_subnormal=False))
def test_box_cox_round_trip(exponent):
    values = np.array([0.5, 1, 34, 3400])
    np.testing.assert_allclose(box_cox.invert(box_cox.transform(values, exponent), exponent), values, 1e-9)


@pytest.mark.parametrize("exponent", [0.0, 0.4, 1.0])
def test_guerrero_finds_the_power_that_evens_the_spread(exponent):
    level = np.linspace(100, 900, 30)[:, None]
    days = level + level ** (1 - exponent) * np.tile([-0.1, 0.1], 24)
    assert box_cox.guerrero_lambda(days.ravel()) == pytest.approx(exponent, abs=1e-3)


@pytest.mark.parametrize("values", [np.full(480, 5.0), np.full(480, np.nan), np.arange(1.0, 97)])
def test_lambda_is_one_with_nothing_to_compare(values):
    assert box_cox.guerrero_lambda(values) == 1


def test_a_gap_is_bridged_by_its_own_time_of_day():
    values = np.arange(144.0) ** 2
    values[60] = np.nan
    assert bridge_gaps(values)[60] == (12**2 + 108**2) / 2
    parts = decompose(values)
    np.testing.assert_allclose(parts.seasonal + parts.trend + parts.remainder, values, atol=1e-9)


def test_drawn_series_resemble_the_original_and_keep_its_gaps():
    power_w = sample_days(GAP_FREE_DAY, 40).values
    power_w[500:700] = np.nan
    bootstrap = Bootstrap.of(power_w, 3400)
    first, second = (bootstrap.draw(np.random.default_rng(seed)) for seed in (0, 1))
    known = np.isfinite(power_w)
    np.testing.assert_array_equal(np.isfinite(first), known)
    assert 0 <= first[known].min() <= first[known].max() <= 3400
    assert 0.7 < np.corrcoef(first[known], power_w[known])[0, 1] < 0.99
    assert np.nanmean(np.abs(first - second)) > 50


def test_order_of_a_known_process():
    noise = np.random.default_rng(0).normal(size=48 * 100)
    values = np.zeros_like(noise)
    for t in range(3, len(values)):
        values[t] = 0.5 * values[t - 1] - 0.4 * values[t - 3] + noise[t]
    assert autoregressive_order(values + 10 * np.sin(np.arange(len(values)) * np.pi / 24)) in (3, 4, 5)
    assert autoregressive_order(np.full(480, 7.0)) == 1


def test_the_papers_31_inputs_get_16_units():
    assert hidden_units(31) == 16
