"""The text that `morrowatt history` prints."""

from collections.abc import Iterator
from typing import Any

from edge.times import HOUR_S, SLOT_S, SLOTS_PER_DAY

LISTED = 10
"""The most spans that are listed in one section. The longest are chosen."""

_WHY = {
    "fault": "the inverter reported a fault",
    "wrong-time": "the clock was wrong",
    "ignored": "ignored by you",
    "wrong-unit": "the unit or the sign looked wrong",
    "frozen": "the source repeated its last value",
    "not-solar": "power in the dark, probably a battery's",
}

_Facts = dict[str, Any]


def as_text(facts: _Facts) -> str:
    """Return the text of `morrowatt history`."""
    load = facts.get("load") or {"slots": 0, "advice": ""}
    if not any(source["slots"] for source in facts["sources"]) and not load["slots"]:
        return f"{facts['directory']} holds no history. `morrowatt run` and `morrowatt import` add to it."
    aside = [f"{line}: {_WHY[span['reason']]}" if span else line for span, line in _spans(facts["set_aside"])]
    wrong = [*(f"{f['cause']}. {f['remedy']}" for f in facts["findings"]), load.get("problem")]
    sections = {
        f"History of {facts['site']}, in {facts['directory']}": list(map(_source, facts["sources"])),
        "Energy by month": list(_months(facts)),
        "Gaps in daylight": [line for _, line in _spans(facts["gaps"])] or ["None."],
        "Set aside": aside or ["Nothing."],
        **(_load_sections(load) if load["slots"] else {"Load": [f"None. {load['advice']}".strip()]}),
        "Last import, which `morrowatt history undo` takes back": [
            f"{_when(past['time'])}: {past['what']}" for past in facts["imports"][:1]
        ],
        "Looks wrong": list(filter(None, wrong)) or ["Nothing."],
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)


def _load_sections(load: _Facts) -> dict[str, list[str]]:
    counts = {
        "added up from PV, grid and battery": load["summed_slots"],
        "measured": load["measured_slots"] - load["summed_slots"],
        "imported": load["slots"] - load["measured_slots"],
    }
    origins = ", ".join(f"{count:,} slots {how}" for how, count in counts.items() if count > 0)
    months = [[month["month"], f"{month['kwh']:,.1f}", f"{month['days']:.1f}"] for month in load["months"]]
    aside = [
        f"{line}: {_WHY.get(span['reason'], span['reason'])}" if span else line
        for span, line in _spans(load["set_aside"] + load["left_out"])
    ]
    return {
        "Load": [
            f"{_when(load['start'])} to {_when(load['end'])}, {origins}",
            *(_table([["Month", "kWh", "Days"], *months]) if months else ()),
        ],
        "Gaps in the load": [line for _, line in _spans(load["gaps"])],
        "Load that is left out": aside,
    }


def _when(time: str) -> str:
    return time[:16].replace("T", " ")


def _source(source: _Facts) -> str:
    name = f"{source['name']}: " if source["name"] else ""
    fate = "" if source["configured"] else ". Not in the config, so it is kept but not counted"
    if "replaced_by" in source:
        fate = f". Replaced by {source['replaced_by']}, which has this history too"
    elif "until" in source:
        fate = f". Its panels count until {source['until']}, after which no model sees them"
    if not source["slots"]:
        return f"{name}nothing{fate or ' yet, so it is estimated from the others by its capacity_w'}"
    imported = source["slots"] - source["measured_slots"]
    return (
        f"{name}{_when(source['start'])} to {_when(source['end'])}, "
        f"{source['measured_slots']:,} slots measured and {imported:,} imported{fate}"
    )


def _months(facts: _Facts) -> Iterator[str]:
    names = [source["name"] for source in facts["sources"] if source["configured"]]
    names = names if len(names) > 1 else []
    has_limits = any(month["limited_slots"] for month in facts["months"])
    table = [["Month", "kWh", *names, "Days", *(["Hours limited"] if has_limits else [])]]
    for month in facts["months"]:
        parts = [f"{month['kwh_by_source'][n]:,.1f}" if n in month["kwh_by_source"] else "-" for n in names]
        limited = [f"{month['limited_slots'] * SLOT_S / HOUR_S:g}"] if has_limits else []
        table.append([month["month"], f"{month['kwh']:,.1f}", *parts, f"{month['days']:.1f}", *limited])
    return _table(table) if facts["months"] else iter(())


def _table(table: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for first, *rest in table:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])


def _spans(spans: list[_Facts]) -> Iterator[tuple[_Facts | None, str]]:
    longest = sorted(spans, key=lambda span: -span["slots"])[:LISTED]
    for span in sorted(longest, key=lambda span: span["start"]):
        slots = span["slots"]
        length = f"{slots / SLOTS_PER_DAY:,.1f} days" if slots >= SLOTS_PER_DAY else f"{slots / 2:g} h"
        whose = f", {span['source']}" if span.get("source") else ""
        yield span, f"{_when(span['start'])} to {_when(span['end'])} ({length}){whose}"
    if len(spans) > LISTED:
        yield None, f"And {len(spans) - LISTED:,} shorter ones, which --json lists."
