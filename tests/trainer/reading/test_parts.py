"""A long file is read in parts. Whatever is in it, that gives what reading it whole gives. All invented."""

from datetime import datetime

import numpy as np
import pytest

from tests.support.sample import at, golden
from trainer.reading import history, read_history
from trainer.reading.tables import table
from trainer.sample import SITE

DAYS, STEP_S = 12, 60
START_S = at("2012-10-28")  # Clocks go back on the eighth day.
DAY, NOON = 1440, 720


def dropped(times_s, watts):
    kept = np.random.default_rng(1).random(len(watts)) > 0.02
    kept[5 * DAY + NOON : 5 * DAY + NOON + 200] = False
    return times_s[kept], watts[kept]


def with_values(first, count, value):
    def edit(times_s, watts):
        watts[first : first + count] = value
        return times_s, watts

    return edit


FAULTS = {
    "none": lambda times_s, watts: (times_s, watts),
    "newest first": lambda times_s, watts: (times_s[::-1], watts[::-1]),
    "rows dropped": dropped,
    "a spike": with_values(3 * DAY + NOON, 1, 65535),
    "a burst at night": with_values(6 * DAY + 30, 2, 900),
    "stuck across a seam": with_values(2 * DAY + 500, 700, 1234),
    "padding": with_values(11 * DAY + NOON, DAY, 0),
}


def write(path, fault, header="Time,Production (W),Load (W)"):
    times_s = START_S + STEP_S * np.arange(DAYS * DAY)
    watts = np.nan_to_num(golden().between(START_S, times_s[-1] + STEP_S).values).clip(0).repeat(30)
    times_s, watts = fault(times_s, watts * np.random.default_rng(0).uniform(0.9, 1.1, len(watts)))
    stamps = (datetime.fromtimestamp(time_s, SITE.zone) for time_s in times_s.tolist())
    rows = (
        f"{t:%F %T},{w:.1f},{300 * (n < 11 * DAY + NOON)}"
        for n, (t, w) in enumerate(zip(stamps, watts, strict=True))
    )
    path.write_text("\n".join([header, *rows]))
    return path


def whole_and_in_parts(path, monkeypatch):
    whole, joined = read_history([path], SITE).series, []
    monkeypatch.setattr(table, "_PART_ROWS", (4000, 4000))
    monkeypatch.setattr(table, "_SHARED_ROWS", 1000)
    monkeypatch.setattr(table, "_CHUNK_CELLS", 1500)
    join = history.joined_parts
    monkeypatch.setattr(history, "joined_parts", lambda parts: joined.append(join(parts)) or joined[-1])
    in_parts = read_history([path], SITE).series
    assert (in_parts.start_s, in_parts.end_s) == (whole.start_s, whole.end_s)
    np.testing.assert_allclose(in_parts.values, whole.values, atol=0.01)
    return joined


@pytest.mark.parametrize("fault", FAULTS)
def test_parts_give_the_slots_of_the_whole(tmp_path, monkeypatch, fault):
    joined = whole_and_in_parts(write(tmp_path / "log.csv", FAULTS[fault]), monkeypatch)
    assert len(joined) > 4
    assert joined[-1] is not None


@pytest.mark.parametrize("header", ["Time,Production (W),Grid (W)", "Time,Voltage (V),load_w"])
def test_parts_give_the_load_of_the_whole(tmp_path, monkeypatch, header):
    lines = write(tmp_path / "log.csv", FAULTS["none"]).read_text().splitlines()[1 : 6 * DAY]
    rows = [(*line.split(",")[:2], 300 + n % 977) for n, line in enumerate(lines)]
    lines = [
        f"{time},{w},{load_w - float(w) if 'Grid' in header else load_w:.1f}" for time, w, load_w in rows
    ]
    (path := tmp_path / "log.csv").write_text("\n".join([header, *lines]))
    whole = read_history([path], SITE).home.load_w
    assert whole_and_in_parts(path, monkeypatch) or "load_w" in header
    np.testing.assert_allclose(read_history([path], SITE).home.load_w.values, whole.values, atol=0.01)
    assert np.mean(whole.values) == pytest.approx(np.mean([load_w for *_, load_w in rows]), rel=0.01)


def test_parts_that_do_not_fit_together_are_read_as_a_whole(tmp_path, monkeypatch):
    def two_exports(times_s, watts):
        return np.roll(times_s, 3 * DAY), np.roll(watts, 3 * DAY)

    assert whole_and_in_parts(write(tmp_path / "log.csv", two_exports), monkeypatch)[-1] is None
