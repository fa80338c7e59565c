"""Name a sick source or roof, with what it has cost. No remedy here sets its values aside: they are true."""

from collections.abc import Sequence

import numpy as np

from edge.config import Config, Site
from edge.config.inverter import SourceConfig
from edge.history.health.days import DAYS, Days, Spell
from edge.history.health.roof import roof_spell
from edge.history.health.sources import source_spell, witness_of
from edge.history.remedies import Action, Finding
from edge.history.spans import Span, moment
from edge.history.succession import Swap, arrays
from edge.issued import IssuedForecasts
from edge.series import History
from edge.store.records import Records, on_grid, without
from edge.store.schema import Flag
from edge.times import DAY_S, SLOT_S, local_date

WEATHER_S = (DAYS + 1) * DAY_S
"""How many seconds of past weather are read as a witness."""
_LOOK_FOR_WEAK = "Look for a dead string, a tripped fuse, dirt or new shade"
_RULES_OUT_CLOUD = {
    "sky": "less than clouds can explain",
    "weather": "far less than the weather allows",
    "snowfall": "next to nothing after a forecast of snow",
}


def health_findings(
    config: Config, records: Records, history: History, weather: IssuedForecasts, swaps: Sequence[Swap]
) -> list[Finding]:
    """Return what ails the roof at the end of its history: single sources if any, and else the whole."""
    if not len(history):
        return []
    site, end_s = config.site, history.end_s
    standing = config.sources_at(end_s)
    panels = [(source, rows) for source, rows in arrays(config, records, swaps) if source in standing]
    found = []
    if len(panels) > 1:
        days = Days.until(site, end_s)
        # A slot with an inverter's fault counts, since its energy is lost all the same.
        outputs = [
            days.table(on_grid(without(rows, ~int(Flag.FAULT)), days.start_s, end_s)) / source.capacity_w
            for source, rows in panels
        ]
        for index, (source, _) in enumerate(panels):
            witness = witness_of(index, outputs, [each.capacity_w for each, _ in panels])
            if spell := source_spell(days, outputs[index], witness, source.capacity_w):
                found.append(
                    _of_source(site, source, spell, end_s, is_from_start=spell.start_s < days.time_s(2))
                )
    if not found and (spell := roof_spell(site, history, weather)):
        found.append(_of_roof(site, spell, end_s))
    return found


def _of_source(site: Site, source: SourceConfig, spell: Spell, end_s: int, *, is_from_start: bool) -> Finding:
    subject, day = f'The source "{source.name}"', local_date(spell.start_s, site.zone)
    span = _span(source.name, spell, end_s)
    if spell.kind == "weak":
        return Finding(
            "weak-source",
            f"{subject} has given about {_percent(spell)} of its usual share since {day}, "
            f"which has cost about {_kwh(spell)}",
            f"{_LOOK_FOR_WEAK} on those panels.",
            span,
        )
    since = f"{day} or earlier" if is_from_start else moment(spell.start_s, site.zone).replace("T", " ")
    return Finding(
        "dead-source",
        f"{subject} has given nothing since {since} while the rest of the site produced, "
        f"which has cost {'more than' if is_from_start else 'about'} {_kwh(spell)}",
        "Check its inverter, its switches and its logger, and look for snow on those panels. "
        f"If they were taken down, give it until = {day} in the config.",
        span,
        (Action("set", "Those panels were taken down", source.name, keys={"until": day.isoformat()}),),
    )


def _of_roof(site: Site, spell: Spell, end_s: int) -> Finding:
    since = f"since {local_date(spell.start_s, site.zone)}, which has cost about {_kwh(spell)}"
    if spell.kind == "weak":
        when = "in forecast sunshine" if spell.witness == "weather" else "on clear days"
        cause = f"Even {when}, the roof has given only about {_percent(spell)} of its usual output {since}"
        return Finding("weak-roof", cause, f"{_LOOK_FOR_WEAK}.", _span("", spell, end_s))
    return Finding(
        "dark-roof",
        f"The roof has given {_RULES_OUT_CLOUD[spell.witness]} {since}",
        "Look for snow on the panels. If there is none, check the inverter, its switches and its logger.",
        _span("", spell, end_s),
    )


def _span(source: str, spell: Spell, end_s: int) -> Span:
    start_s = min(spell.start_s, end_s - SLOT_S)
    return Span(source, start_s, end_s, (end_s - start_s) // SLOT_S)


def _kwh(spell: Spell) -> str:
    """Give two digits, since it is an estimate, and so that the message seldom changes."""
    kwh = max(float(f"{spell.lost_kwh:.2g}"), 0.1)
    return f"{kwh:,.0f} kWh" if kwh >= 10 else f"{kwh:.1f} kWh"


def _percent(spell: Spell) -> str:
    return f"{5 * np.round(20 * spell.share):.0f} %"
