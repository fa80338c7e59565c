"""Which runs of a provider are kept once it has issued newer ones.

The database and the daemon's cache follow the same rule, so a backtest sees what the daemon saw.
"""

from datetime import date, timedelta

from edge.config import Site
from edge.sun import DAWN_S, solar_midnight
from edge.times import DAY_S, HOUR_S, day_span, local_date

IN_THE_DAY_S = 10 * HOUR_S
"""10:00 solar time. The last run before then is kept so that a backtest has fresh weather by day too."""


def midnights(site: Site, day: date) -> tuple[int, int]:
    """Return the local and the solar midnight that begin a day, the earlier first."""
    local_s = day_span(day, site.zone)[0]
    solar_s = solar_midnight(site, local_s + DAY_S // 2)
    return min(local_s, solar_s), max(local_s, solar_s)


def nights(site: Site, start_s: float, end_s: float) -> list[tuple[int, int]]:
    """Return the pairs of local and solar midnight whose earlier one lies in this span, its ends included."""
    first, last = (local_date(time_s, site.zone) for time_s in (start_s, end_s))
    pairs = (midnights(site, first + timedelta(days=n)) for n in range((last - first).days + 2))
    return [pair for pair in pairs if start_s <= pair[0] <= end_s]


def is_between_midnights(site: Site, time_s: float) -> bool:
    """Return whether this time lies between a night's local midnight and its solar midnight."""
    return any(time_s <= later_s for _, later_s in nights(site, time_s - DAY_S, time_s))


def is_kept(site: Site, issued_s: int, next_s: int) -> bool:
    """Tell whether a run stays in the archive once its provider has issued the next."""
    return _was_newest(site, issued_s, next_s, IN_THE_DAY_S)


def is_held(site: Site, issued_s: int, next_s: int) -> bool:
    """Return whether the daemon keeps a run in memory for weeks, to learn how its provider performs."""
    return _was_newest(site, issued_s, next_s, DAWN_S)


def _was_newest(site: Site, issued_s: int, next_s: int, after_solar_midnight_s: int) -> bool:
    """Tell whether a run was the newest at local or solar midnight, or at this solar time."""
    day = local_date(issued_s, site.zone)
    local_s = (day_span(day + timedelta(days=n), site.zone)[0] for n in range(3))
    solar_s = solar_midnight(site, issued_s)
    waits_s = ((solar_s + after_s - issued_s) % DAY_S for after_s in (0, after_solar_midnight_s))
    return issued_s + min(waits_s) < next_s or any(issued_s <= time_s < next_s for time_s in local_s)
