import numpy as np
import pytest

from edge.history.curtailment.signals import export_limit_seen_w, is_limited
from tests.support.sample import at


@pytest.mark.parametrize(
    ("power_w", "signals", "limited"),
    [
        (400, {}, False),
        (400, {"battery_pct": 100}, True),
        (400, {"battery_pct": 80}, False),
        (0, {"battery_pct": 100}, False),
        (400, {"battery_pct": 100, "export_limit_w": 800}, False),
        (400, {"battery_pct": 100, "export_w": -20}, True),
        (400, {"battery_pct": 60, "export_w": 0}, False),
        (400, {"battery_pct": 100, "export_w": -900}, False),
        (2000, {"battery_pct": 100, "export_w": 1600}, False),
        (400, {"battery_pct": np.nan, "export_w": 0}, False),
        (400, {"battery_pct": 100, "export_w": np.nan}, False),
        (1200, {"export_w": 790, "export_limit_w": 800}, True),
        (1200, {"export_w": 790, "export_limit_w": 800, "battery_pct": 50}, True),
        (900, {"export_w": 500, "export_limit_w": 800}, False),
    ],
)
def test_a_reading_is_limited_when_the_surplus_has_nowhere_to_go(power_w, signals, limited):
    assert is_limited(power_w, **signals) == limited


@pytest.mark.parametrize("limit_w", [0, 800, 1700, np.inf])
@pytest.mark.parametrize("start", ["2012-01-01", "2012-07-01"])
def test_a_history_shows_its_export_limit(golden, start, limit_w):
    sun_w = golden.between(at(start), at(start) + 30 * 86400).values
    load_w = np.random.default_rng(0).uniform(150, 450, len(sun_w))
    power_w = np.minimum(sun_w, load_w + limit_w)
    assert export_limit_seen_w(power_w, power_w - load_w) == pytest.approx(limit_w)
