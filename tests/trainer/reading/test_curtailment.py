"""Throttled roofs. The sun is the sample's; the house and its battery are simulated."""

from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from tests.support.exports import assert_right, read, refusal, rows, text, write

FULL_WH = 3000


def home(load=lambda row: row.house_w, limit_w=0, full_wh=FULL_WH):
    """Return the rows as measured, and for each time the battery's charge, the export and the truth."""
    made, states, stored_wh = [], {}, 0
    for row in rows(minutes=30):
        load_w = load(row)
        w = min(row.w, load_w + limit_w + 2 * (full_wh - stored_wh))
        charge_w = np.clip(w - load_w, -2 * stored_wh, 2 * (full_wh - stored_wh))
        stored_wh += charge_w / 2
        made.append(replace(row, w=w))
        states[row.t] = (100 * stored_wh / max(full_wh, 1), w - load_w - charge_w, w < row.w - 1)
    return made, states


def truth(states):
    return np.array([limited for _, _, limited in states.values()])


@pytest.mark.parametrize("spelling", ["0 1", "no yes", "FALSE TRUE", " 1", "falsch wahr", "0.0 1.0"])
def test_a_limited_column(tmp_path, spelling):
    made, states = home()
    marks = spelling.split(" ")
    content = text(
        "time,power_w,limited", lambda r: f"{r.t.isoformat()},{r.w},{marks[int(states[r.t][2])]}", made
    )
    result = read(write(tmp_path, content))
    assert_right(result, made)
    assert truth(states).sum() > 50
    np.testing.assert_array_equal(result.limited, truth(states))
    assert read(tmp_path / "export.csv", limited=False).limited is None


@pytest.mark.parametrize("mark", ["perhaps", "7"])
def test_a_limited_column_with_other_values_is_refused(tmp_path, mark):
    content = text("time,power_w,limited", lambda r: f"{r.t.isoformat()},{r.w},{mark if r.w else 0}")
    assert "--no-limited" in refusal(write(tmp_path, content))


def test_daily_files_keep_their_marks(tmp_path):
    made, states = home()
    paths = [
        write(
            tmp_path,
            text(
                "time,power_w,limited",
                lambda r: f"{r.t.isoformat()},{r.w},{states[r.t][2]}",
                made[at : at + 48],
            ),
            f"{at}.csv",
        )
        for at in range(0, len(made), 48)
    ]
    np.testing.assert_array_equal(read(*paths).limited, truth(states))


def assert_found(limited, states):
    assert (limited & truth(states)).sum() > 0.9 * truth(states).sum() > 20
    assert (limited & ~truth(states)).sum() < 0.2 * truth(states).sum()


@pytest.mark.parametrize("limit_w", [0, 800])
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("SOC(%),Grid(W)", lambda pct, w: f"{pct:.0f},{-w:.0f}"),
        ("battery_pct,export_w", lambda pct, w: f"{pct:.0f},{w:.0f}"),
        (
            "Ladezustand,Vom Netz (kW),Ins Netz (kW)",
            lambda pct, w: f"{pct:.0f},{max(-w, 0) / 1e3},{max(w, 0) / 1e3}",
        ),
        ("Battery (%),Feed-in (Wh)", lambda pct, w: f"{pct:.0f},{max(w, 0) / 2:.0f}"),
    ],
)
def test_battery_and_export_beside_the_power(tmp_path, header, cells, limit_w):
    made, states = home(limit_w=limit_w)
    content = text(f"Time,PV (W),{header}", lambda r: f"{r.t:%F %R},{r.w},{cells(*states[r.t][:2])}", made)
    result = read(write(tmp_path, content))
    assert_right(result, made)
    assert_found(result.limited, states)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("SOC(%),Grid(W)", lambda pct, w: f"{pct:.0f},{-w:.0f}"),
        ("SOC(%),From grid (W)", lambda pct, w: f"{pct:.0f},{max(-w, 0):.0f}"),
        ("SOC(%)", lambda pct, w: f"{pct:.0f}"),
        ("Export (W)", lambda pct, w: 0),
    ],
)
def test_a_full_battery_with_free_export_limits_nothing(tmp_path, header, cells):
    made, states = home(limit_w=10_000)
    content = text(f"Time,PV (W),{header}", lambda r: f"{r.t:%F %R},{r.w},{cells(*states[r.t][:2])}", made)
    assert read(write(tmp_path, content)).limited is None


def test_an_entity_that_says_limited(tmp_path):
    made, states = home()
    changes = [
        now
        for before, now in zip([None, *made], made, strict=False)
        if not before or states[before.t][2] != states[now.t][2]
    ]
    power = text(
        "entity_id,state,last_changed",
        lambda r: f"sensor.pv_power_w,{r.w},{r.t.astimezone(UTC):%FT%TZ}",
        made,
    )
    marks = text(
        "",
        lambda r: (
            f"binary_sensor.pv_limited,{'on' if states[r.t][2] else 'off'},{r.t.astimezone(UTC):%FT%TZ}"
        ),
        changes,
    )
    np.testing.assert_array_equal(read(write(tmp_path, power + marks)).limited, truth(states))


@pytest.mark.parametrize("header", ["time,power_w", "Time,PV (W)"])
@pytest.mark.parametrize(
    "load", [lambda r: 0, lambda r: 40, lambda r: 100 + 37 * r.t.day, lambda r: r.house_w]
)
def test_flat_and_collapsed_afternoons_are_read_as_they_are(tmp_path, header, load):
    made, _ = home(load)
    if not load(made[0]) > 50:  # the battery is emptied each evening
        made = [replace(r, w=min(r.w, load(r)) if r.t.hour >= 12 else r.w) for r in rows(minutes=30)]
    assert_right(read(write(tmp_path, text(header, lambda r: f"{r.t:%F %R},{r.w}", made))), made)


def test_one_flat_afternoon_is_kept_if_it_is_marked(tmp_path):
    made = [replace(r, w=432.0) if r.t.day == 10 and 11 <= r.t.hour < 17 else r for r in rows()]
    path = write(
        tmp_path, text("time,power_w,limited", lambda r: f"{r.t.isoformat()},{r.w},{r.w == 432}", made)
    )
    assert_right(read(path), made)
    assert "stuck" in "".join(read(path, limited=False).summary)


def test_an_hourly_meter_in_half_hourly_rows(tmp_path):
    made = rows(minutes=60)
    content = text(
        "time,power_w,limited",
        lambda r: f"{r.t.isoformat()},{r.w},{int(r.t.hour == 13)}\n{r.t.replace(minute=30).isoformat()},,0",
        made,
    )
    result = read(write(tmp_path, content))
    assert_right(result, made)
    assert np.flatnonzero(result.limited)[:3].tolist() == [26, 27, 74]
