"""Days of the sample site, to be written out the way portals and loggers write them."""

import csv
import functools
import gzip
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.errors import HistoryError
from edge.series import SlotSeries
from trainer.reading import ReadOptions, read_history
from trainer.sample import HISTORY_FILE, SITE


@dataclass(frozen=True)
class Row:
    """One interval, with everything an export may say about it."""

    t: datetime
    end: datetime
    w: float
    wh: float
    today_wh: float
    total_wh: float
    """Counters as they stand at `t`."""
    house_w: float

    @property
    def export_w(self):
        return max(self.w - self.house_w, 0)


@functools.cache
def _quarters():
    with gzip.open(HISTORY_FILE, "rt") as file:
        return list(csv.reader(file))[1:]


@functools.cache
def rows(first="2012-06-08", days=8, minutes=15):
    """Whole local days from `first`. They must have no gap in daylight."""
    last = (datetime.fromisoformat(first) + timedelta(days)).date().isoformat()
    quarters = [(time, float(power or 0)) for time, power in _quarters() if first <= time < last]
    size, step_s = minutes // 15, minutes * 60
    made, today_wh, total_wh = [], 0.0, 8_765_432.0
    for at in range(0, len(quarters), size):
        start_s = datetime.fromisoformat(quarters[at][0]).timestamp()
        start, end = (datetime.fromtimestamp(s, SITE.zone) for s in (start_s, start_s + step_s))
        w = float(np.mean([power for _, power in quarters[at : at + size]]))
        today_wh = 0.0 if made and made[-1].t.day != start.day else today_wh
        made.append(Row(start, end, w, w * minutes / 60, today_wh, total_wh, 300.0 + 53 * (at * 7 % 11)))
        today_wh, total_wh = today_wh + made[-1].wh, total_wh + made[-1].wh
    return made


def slots(made):
    """The right answer for these rows."""
    power_w = np.repeat([row.w for row in made], int(made[1].t.timestamp() - made[0].t.timestamp()) // 900)
    return SlotSeries(int(made[0].t.timestamp()), power_w.reshape(-1, 2).mean(axis=1))


def text(header, line, made=None, footer=""):
    return "\n".join([*([header] if header else []), *map(line, made or rows()), footer])


def write(folder, content, name="export.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def columns_file(folder, columns, made, *, title="", name="export.csv"):
    """Write a column for each heading, with the values that its function gives for each row."""

    def line(r):
        return ";".join([f"{r.t:%F %R}", *(f"{value(r):.4f}" for value in columns.values())])

    return write(folder, text(f"{title}\n{';'.join(['Time', *columns])}".lstrip(), line, made), name)


@dataclass(frozen=True)
class Flows:
    """What the grid and the battery give the house in one row."""

    grid_w: float
    battery_w: float
    battery_pct: float


def flows(made, battery_wh=0):
    """Return the flows at each time, with a battery that takes any surplus and covers any shortfall."""
    found, stored_wh, hours = {}, 0.0, (made[1].t - made[0].t).total_seconds() / 3600
    for r in made:
        battery_w = min(max(r.house_w - r.w, (stored_wh - battery_wh) / hours), stored_wh / hours)
        stored_wh -= battery_w * hours
        found[r.t] = Flows(r.house_w - r.w - battery_w, battery_w, 100 * stored_wh / max(battery_wh, 1))
    return found


def comma(number, places=3):
    """1.234,5"""
    return f"{number:,.{places}f}".translate(str.maketrans(",.", ".,"))


def read(*paths, site=SITE, **options):
    return read_history(paths, site, ReadOptions(**options))


def refusal(*paths, **options):
    with pytest.raises(HistoryError) as caught:
        read(*paths, **options)
    return str(caught.value)


def assert_right(result, made=None, tolerance_w=2.5, most_missing=0):
    """All producing slots are there, no slot is wrong, and the reader had no doubts."""
    truth = slots(made or rows())
    assert abs(result.series.start_s - truth.start_s) < 86400
    assert abs(result.series.end_s - truth.end_s) < 86400
    found = result.series.between(truth.start_s, truth.end_s).values
    known = ~np.isnan(found)
    np.testing.assert_allclose(found[known], truth.values[known], atol=tolerance_w)
    inner = np.flatnonzero(truth.values > 30)
    assert np.sum(~known[inner[0] + 1 : inner[-1]]) <= most_missing
    assert "warning" not in "".join(result.summary).lower()
