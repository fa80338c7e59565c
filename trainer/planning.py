"""One plan on request, for `morrowatt plan` and `morrowatt forecast`. It runs in the base install."""

from contextlib import suppress

from edge.config import Config
from edge.errors import UserError
from edge.planning.adviser import read_bookings
from edge.planning.appliances import check_appliances
from edge.planning.plan import Known, Plan, make_plan
from edge.providers.prices import read_prices
from edge.store.checkpoint import read_checkpoint
from edge.times import parse_time
from trainer.issuing import Issue

DAYS = 3
"""The days of forecast that a plan reads."""
READING_STANDS_S = 900
"""The charge in the daemon's checkpoint counts as the present one for this many seconds. Chosen."""


def require_charge(name: str, charge_pct: float | None) -> None:
    """Refuse a value of the option of this name that is not a battery's charge."""
    if charge_pct is not None and not 0 <= charge_pct <= 100:
        raise UserError(f"{name} is {charge_pct:g}", "Give the battery's charge in percent, from 0 to 100.")


def plan_of(config: Config, issue: Issue, charge_pct: float | None, *, is_live: bool) -> Plan:
    """Return the plan for these forecasts. Nothing is stored.

    A plan for the present (`is_live`) keeps the starts that the daemon has advised, and takes its reading
    of the battery's charge if none is given.
    """
    check_appliances(config.appliances)
    now_s, prices = issue.pv.issued_s, read_prices(config)
    if charge_pct is None and is_live:
        charge_pct = _daemons_charge_pct(config, now_s)
    known = Known(now_s, issue.pv, issue.home, issue.history, issue.home_history, charge_pct, prices)
    return make_plan(
        config, known, read_bookings(config.storage.directory) if is_live else {}, may_move=False
    )


def _daemons_charge_pct(config: Config, now_s: float) -> float | None:
    with suppress(OSError, LookupError, TypeError, ValueError):
        checkpoint = read_checkpoint(config.storage.directory)
        status = checkpoint.status if checkpoint else {}
        if abs(now_s - parse_time(status["updated"], config.site.zone)) <= READING_STANDS_S:
            return float(status["battery_pct"])
    return None
