"""Keep the daemon's plan up to date with its forecasts, the battery's charge and the prices."""

from collections.abc import Callable
from dataclasses import replace

from edge.clock import Clock
from edge.config import Config
from edge.planning.adviser import Adviser
from edge.planning.plan import Known, Plan
from edge.planning.tariff import price_doubt
from edge.providers.prices import Attributes, PriceFeed
from edge.providers.pv_forecasts import Subscribe
from edge.times import slot_start


class PlanIssuer:
    """Makes the `plan` of each snapshot. A fault in it withdraws the advice, and never stops the daemon."""

    def __init__(
        self, config: Config, clock: Clock, subscribe: Subscribe, entity: Callable[[str], Attributes] | None
    ) -> None:
        self._prices = PriceFeed(config, clock, subscribe, entity)
        self._adviser = Adviser(config, config.storage.directory)
        self._config, self._clock = config, clock
        self._failure = ""

    @property
    def problem(self) -> str:
        """Why advice is missing or poorer than it could be, with the remedy; empty if all is well."""
        doubt = price_doubt(self._config.tariff, self._prices.current(), slot_start(self._clock.time()))
        return self._failure or self._prices.problem or doubt

    def plan(self, known: Known) -> Plan:
        """Return the plan for what is known, to which the prices that have come are added."""
        try:
            plan = self._adviser.plan(replace(known, prices=self._prices.current()))
        except Exception as error:  # noqa: BLE001 - measuring and forecasting must go on
            self._failure = (
                f"No advice could be worked out ({type(error).__name__}: {error}). Please report this."
            )
            return Plan.without_advice(self._config, known.now_s)
        self._failure = ""
        return plan
