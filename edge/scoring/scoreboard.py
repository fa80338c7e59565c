"""Compare each outside forecast's error with ours, on the same slots and at the same issue times."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.config import Site
from edge.forecasting.as_known import Providers
from edge.forecasting.roof.blend import ProviderEstimate
from edge.forecasting.roof.window import TYPICAL_ROOF, Window
from edge.forecasting.situation import Situation
from edge.issued import AnyForecasts, IssuedForecasts
from edge.scoring.results import SURE_DAYS, RivalScore
from edge.series import Bools, Floats, SlotSeries
from edge.times import SLOT_S, SLOTS_PER_DAY

LEVEL = 0.01
"""Two errors within this share of each other count as a tie. Chosen."""


class Rival(NamedTuple):
    """A PV forecast as it came, or a weather model's irradiance turned into watts by the roof's history."""

    is_weather: bool
    power_w: Floats
    """One value for each slot of our own forecast, with NaN where the provider had none."""


@dataclass
class _Sums:
    is_weather: bool
    days: set[object]
    slots: int = 0
    theirs: float = 0.0
    ours: float = 0.0


class Scoreboard:
    """Adds up squared errors: each provider's on the slots that it forecast, and ours on those same slots."""

    def __init__(self, site: Site) -> None:
        self._capacity_w = site.capacity_w
        self._sums: dict[str, _Sums] = {}

    def add(
        self, day: object, rivals: dict[str, Rival], ours_w: Floats, measured_w: Floats, scored: Bools
    ) -> None:
        """Count the `scored` slots of one issue. All arrays hold the same slots."""
        for name, rival in rivals.items():
            # Ours is held to what the roof can give, so theirs is too.
            theirs_w = rival.power_w.clip(0, self._capacity_w)
            both = scored & np.isfinite(theirs_w)
            if both.any():
                sums = self._sums.setdefault(name, _Sums(rival.is_weather, set()))
                sums.days.add(day)
                sums.slots += int(both.sum())
                sums.theirs += float(((theirs_w - measured_w)[both] ** 2).sum())
                sums.ours += float(((ours_w - measured_w)[both] ** 2).sum())

    def scores(self) -> tuple[RivalScore, ...]:
        """Return the best first: by its error against ours, since each may have had other days."""

        def percent(squares: float, slots: int) -> float:
            return round(100 * math.sqrt(squares / slots) / self._capacity_w, 2)

        scores = (
            RivalScore(name, s.is_weather, len(s.days), percent(s.theirs, s.slots), percent(s.ours, s.slots))
            for name, s in self._sums.items()
        )
        return tuple(sorted(scores, key=_ratio))


def is_better(score: RivalScore) -> bool:
    """Tell whether this rival is ahead of us."""
    return _ratio(score) < 1 - LEVEL


def scoreboard_verdict(scores: tuple[RivalScore, ...], us: str = "morrowatt") -> str:
    """Return a sentence on who is ahead, or nothing if there is no rival.

    A rival that leads over a week or more is named in preference to one that leads over a few days.
    """
    if not scores:
        return ""
    better = list(filter(is_better, scores))
    best = next((score for score in better if score.days >= SURE_DAYS), scores[0])
    if better:
        claim = f"{best.name} is better than {us}"
        if more := len(better) - 1:
            claim += f" (so {'is' if more == 1 else 'are'} {more} more)"
    elif _ratio(best) <= 1 + LEVEL:
        claim = f"{best.name} is level with {us}"
    elif len(scores) > 1:
        claim = f"{us} is better than the best other forecast, {best.name}"
    else:
        claim = f"{us} is better than {best.name}"
    doubt = ", too few to be sure" if best.days < SURE_DAYS else ""
    return (
        f"{claim}: their error is {best.error_pct:.1f} % of capacity and ours {best.our_error_pct:.1f} %, "
        f"over {best.days} {'days' if best.days > 1 else 'day'}{doubt}."
    )


def _ratio(score: RivalScore) -> float:
    tiny = 1e-9
    return (score.error_pct + tiny) / (score.our_error_pct + tiny)


def rival_forecasts(
    site: Site, issued_s: float, history: SlotSeries, outside: AnyForecasts, days: int = 2
) -> dict[str, Rival]:
    """Return each provider's forecast as it was known at this time."""
    issued = IssuedForecasts.of(outside)
    if not issued:
        return {}
    situation = Situation.at(site, issued_s, history, None)
    window = Window.around(site, situation.history, situation.start_s, days=days)
    first = (situation.start_s - window.start_s) // SLOT_S
    rivals = {}
    for provider in Providers.of(issued, window.start_s).all:
        opinion = ProviderEstimate(provider, window, int(issued_s), site.capacity_w, TYPICAL_ROOF)
        power_w = opinion.own_forecast_w(np.array(TYPICAL_ROOF.trust_by_lead))
        power_w = power_w[first : first + days * SLOTS_PER_DAY]
        if np.isfinite(power_w).any():
            rivals[provider.name] = Rival(provider.is_weather, power_w)
    return rivals
