"""Keep a plan up to date, and remember in `appliances.json` which starts have been advised."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.config.outputs import Appliance
from edge.errors import ConfigError
from edge.planning.appliances import Booking, check_appliances
from edge.planning.plan import Known, Plan, make_plan
from edge.planning.runs import Run, slot_count
from edge.store.notes import read_note, write_note
from edge.times import slot_start

FILE_NAME = "appliances.json"
CHARGE_STEP_PCT = 5
"""Within a slot, the plan is made anew when the battery's charge has moved this many points. Chosen."""


def read_bookings(directory: Path) -> dict[str, Booking]:
    """Return what the daemon last advised for each appliance. A damaged file counts as none."""
    try:
        bookings = [_booking(entry) for entry in read_note(directory / FILE_NAME)]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, ConfigError):
        return {}
    return {booking.appliance.name: booking for booking in bookings}


def _booking(entry: Mapping[str, Any]) -> Booking:
    appliance = Appliance(**entry["appliance"])

    def run(saved: Mapping[str, Any]) -> Run:
        (first_s, last_s), slots_s = map(int, saved["window_s"]), tuple(map(int, saved["slots_s"]))
        if len(slots_s) != slot_count(appliance):
            raise ValueError("not a whole run")
        figures = float(saved["solar_share"]), float(saved["cost"])
        return Run(slots_s, int(saved["end_s"]), (first_s, last_s), bool(saved["is_repeat"]), *figures)

    return Booking(appliance, *(entry[key] and run(entry[key]) for key in ("planned", "started")))


def _times(bookings: Mapping[str, Booking]) -> list[object]:
    """Return what must be the same after a restart. Shares and costs change too often to be worth a write."""
    return [
        (booking.appliance, *(run and run.slots_s for run in (booking.planned, booking.started)))
        for booking in bookings.values()
    ]


class Adviser:
    """Makes a new plan whenever its inputs change. With no `directory`, nothing outlives it."""

    def __init__(self, config: Config, directory: Path | None = None) -> None:
        check_appliances(config.appliances)
        self._config, self._directory = config, directory
        self._bookings: Mapping[str, Booking] = read_bookings(directory) if directory else {}
        self._saved = _times(self._bookings)
        self._last: tuple[Known, Plan] | None = None

    def plan(self, known: Known) -> Plan:
        """Return the plan, as the same object while it stands."""
        if self._last and not self._is_outdated(known):
            return self._last[1]
        # Runs move only at a new slot or new prices. So none moves at a restart, when inputs may be late.
        before = self._last[0] if self._last else known
        may_move = known.prices is not before.prices or slot_start(known.now_s) != slot_start(before.now_s)
        plan = make_plan(self._config, known, self._bookings, may_move=may_move)
        if (
            self._last
            and plan.has_prices
            and not self._last[1].has_prices
            and known.prices is not before.prices
        ):
            # Runs that were placed without the prices are placed anew, even if they begin soon.
            begun = {
                name: replace(each, planned=None)
                if each.planned and each.planned.start_s > known.now_s
                else each
                for name, each in self._bookings.items()
            }
            plan = make_plan(self._config, known, begun)
        self._last = known, plan
        if not known.doubts_clock:
            self._bookings = plan.bookings
            self._save()
        return plan

    def _is_outdated(self, known: Known) -> bool:
        assert self._last is not None
        before, plan = self._last
        if not plan.issued_s <= known.now_s < plan.next_change_s:
            return True
        if any(getattr(known, name) is not getattr(before, name) for name in ("pv", "at_home", "prices")):
            return True
        if known.doubts_clock != before.doubts_clock:
            return True
        if known.charge_pct is None or before.charge_pct is None:
            return known.charge_pct is not before.charge_pct
        return abs(known.charge_pct - before.charge_pct) >= CHARGE_STEP_PCT

    def _save(self) -> None:
        if self._directory and (times := _times(self._bookings)) != self._saved:
            with suppress(OSError):  # The store reports a full disk. The next plan tries again.
                write_note(self._directory / FILE_NAME, list(map(asdict, self._bookings.values())))
                self._saved = times
