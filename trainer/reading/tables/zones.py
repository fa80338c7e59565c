"""From wall-clock times to UTC, through the hour that repeats and the hour that is skipped."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from edge.config.site import time_zone
from edge.errors import ConfigError, HistoryError
from edge.series import Bools, Ints
from edge.times import DAY_S, HOUR_S
from trainer.reading.cells.stamps import ZONE_HOURS

_QUARTER_S = 900
_WALL_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", re.IGNORECASE)


def _fixed(match: re.Match[str]) -> tzinfo:
    return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))


def zone_option(text: str) -> tzinfo:
    """Return the zone given with --timezone."""
    if match := _OFFSET.fullmatch(text.strip()):
        return _fixed(match)
    try:
        return UTC if text.strip().lower() in ("utc", "gmt", "z") else time_zone(text.strip())
    except ConfigError as error:
        raise HistoryError(error.cause, f"{error.remedy} --timezone also takes UTC or +01:00.") from None


def zone_in(text: str, local: ZoneInfo) -> tzinfo | None:
    """Return the zone that a heading or a title states."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}", text):
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            continue
    if (stated := re.search(r"(?i)(?<![a-z])(utc|gmt) ?[-+].*", text)) and (
        match := _OFFSET.match(stated[0])
    ):
        return _fixed(match)
    for word in re.findall(r"[a-z]{3,}", re.sub(r"(?<=[a-z])(?=UTC|Utc)", " ", text).lower()):
        if word in ("utc", "gmt"):
            return UTC
        if word in ZONE_HOURS and word.upper() in text and word not in ("west", "wet"):
            # "CET" above a column usually means the local clock, summer time and all.
            names = {datetime(2024, month, 1, tzinfo=local).tzname() for month in (1, 7)}
            return local if word.upper() in names else timezone(timedelta(hours=ZONE_HOURS[word]))
    return None


def _seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0


def _looked_up(times_s: Ints, offset_at: Callable[[int], int]) -> Ints:
    """Ask for an offset once a day, and once a quarter of an hour on days when it changes."""
    days, inverse = np.unique(times_s // DAY_S, return_inverse=True)
    ends = np.array([[offset_at(day * DAY_S), offset_at((day + 1) * DAY_S - 1)] for day in days.tolist()])
    offsets_s = ends.reshape(-1, 2)[:, 0].astype(np.int32)[inverse]
    changing = np.flatnonzero((ends.reshape(-1, 2) @ [1, -1] != 0)[inverse])
    quarters, inverse = np.unique(times_s[changing] // _QUARTER_S, return_inverse=True)
    offsets_s[changing] = np.array([offset_at(q * _QUARTER_S) for q in quarters.tolist()], np.int32)[inverse]
    return offsets_s


def offsets_at(times_s: Ints, zone: tzinfo) -> Ints:
    """Return how far a zone's clocks are ahead of UTC at these moments."""
    return _looked_up(times_s, lambda time_s: _seconds(datetime.fromtimestamp(time_s, zone).utcoffset()))


def wall_offsets(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """Return the offset of each wall-clock time, and whether clocks ever showed that time.

    Rows must be in the file's order, oldest first: that tells the two passes of a repeated hour apart.
    """

    def offsets(fold: int) -> Ints:
        return _looked_up(
            wall_s,
            lambda s: _seconds(
                (_WALL_EPOCH + timedelta(seconds=s)).replace(tzinfo=zone, fold=fold).utcoffset()
            ),
        )

    first, second = offsets(0), offsets(1)
    exists = first >= second
    repeated = np.flatnonzero(first > second)
    nights = (wall_s[repeated] + 2 * HOUR_S) // DAY_S
    for night in np.unique(nights):
        rows = repeated[nights == night]
        later = rows[_second_pass(wall_s[rows])]
        first[later] = second[later]
    return first, exists


def _second_pass(wall_s: Ints) -> Bools:
    steps_back = np.flatnonzero(np.diff(wall_s) < 0)
    if len(steps_back) == 1:
        return np.arange(len(wall_s)) > int(steps_back[0])
    again = np.ones(len(wall_s), dtype=bool)  # sorted by the clock: each time stands twice in a row
    again[np.unique(wall_s, return_index=True)[1]] = False
    return again
