from types import SimpleNamespace

import pytest

from firmware_bridge.growatt.flows import battery_w


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "pv_w", "ac_w", "expected_w"),
    [(2, 0, 900, 900), (5, 900, 0, -900), (8, 0, 300, -900), (12, 1500, 600, -900), (12, 600, 1500, 900)],
)
def test_an_spfs_status_decides_the_direction_whatever_sign_it_reports(sign, status, pv_w, ac_w, expected_w):
    values = {"status": status, "pv_power_w": pv_w, "ac_power_w": ac_w, "battery_power_w": sign * 900}
    assert battery_w(SimpleNamespace(values=values)) == expected_w
