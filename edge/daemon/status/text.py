"""The facts of `status` in the owner's words."""

from datetime import UTC
from typing import Any

from edge.scoring.results import SURE_DAYS
from edge.times import DAY_S, HOUR_S, SLOTS_PER_DAY, parse_time

SILENT_S = 900
"""Seconds without a checkpoint after which a daemon seems stuck. It saves every 300 s, or at each poll."""


def as_text(facts: dict[str, Any], now_s: float) -> str:
    """Return one labelled line for each subject."""
    is_running, record = facts["running"], facts["track_record"] or {}
    sources = facts.get("sources", ()) if is_running else ()
    inverter = is_running and not sources and facts["reading"]
    told = [part["detail"] for part in (inverter, *sources) if part and part["detail"]]
    lines = [
        ("Site", facts["site"]),
        ("Daemon", _daemon(facts, now_s)),
        ("Last reading", _reading(facts["reading"], now_s)),
        ("Inverter", inverter and _inverter(inverter)),
        *(("Source", _source(source, now_s)) for source in sources),
        ("Home", _flows(facts.get("flows") or {})),
        ("Measured", facts["measured"] and "{energy_kwh:.2f} kWh on {day}".format(**facts["measured"])),
        (
            "Broker",
            facts["broker"] or ("unknown" if is_running else "no connection without the daemon"),
        ),
        ("Model", _model(facts["model"], now_s)),
        ("Model score", facts["model"] and _score(facts["model"]["validation"])),
        ("Forecast", facts["forecast"] and _forecast(facts["forecast"], is_running, now_s)),
        ("Today", is_running and facts["forecast"] and _today(facts["forecast"])),
        ("Track record", record and _track_record(record)),
        ("Scoreboard", record.get("scoreboard_verdict")),
        *(("", _rival(rival)) for rival in record.get("scoreboard", ())),
        ("History", _history(facts["history"], facts["directory"])),
        *(("Problem", problem) for problem in facts["problems"] if problem not in told),
    ]
    return "\n".join(f"{label and label + ':':<14}{text}" for label, text in lines if text)


def _when(moment: str, now_s: float) -> str:
    age_s = now_s - parse_time(moment, UTC)
    stamp = moment[:16].replace("T", " ")
    if age_s < -60:
        return f"{stamp}, later than this machine's clock"
    for unit_s, unit in ((DAY_S, "days"), (HOUR_S, "hours"), (60, "minutes")):
        if age_s >= 2 * unit_s:
            return f"{stamp}, {age_s // unit_s:,.0f} {unit} ago"
    return f"{stamp}, {max(age_s, 0):.0f} s ago"


def _daemon(facts: dict[str, Any], now_s: float) -> str:
    updated = facts["updated"]
    if not facts["running"]:
        seen = f" (last seen {_when(updated, now_s)})" if updated else ""
        return f"not running{seen}. Start it with `morrowatt run`."
    if not updated:
        return "running, but it has not reported yet"
    if now_s - parse_time(updated, UTC) > SILENT_S:
        return f"running, but it last reported {_when(updated, now_s)}. See its log."
    return f"running (pid {facts['pid']})"


def _reading(reading: dict[str, Any] | None, now_s: float) -> str:
    if not reading or not reading["time"]:
        return "none yet"
    if reading["state"] in ("asleep", "unreachable") and reading["power_w"] is not None:
        return f"{_when(reading['time'], now_s)}. Silence at night counts as 0 W."
    if reading["power_w"] is None:
        return f"power is unknown; last known {_when(reading['time'], now_s)}"
    return f"{reading['power_w']:.1f} W at {_when(reading['time'], now_s)}"


def _inverter(reading: dict[str, Any]) -> str:
    state = "none is set in [inverter]" if reading["state"] == "none" else reading["state"]
    return f"{state}. {reading['detail']}" if reading["detail"] else str(state)


def _source(source: dict[str, Any], now_s: float) -> str:
    text = f"{source['name']}: {source['state']}"
    if source["power_w"] is not None:
        text += f", {source['power_w']:.0f} W of {source['capacity_w']:.0f} W"
    if source["last_reading"] and (source["power_w"] is None or source["state"] == "unreachable"):
        text += f", last known {_when(source['last_reading'], now_s)}"
    return f"{text}. {source['detail']}" if source["detail"] else text


def _flows(flows: dict[str, float]) -> str:
    words = {
        "load_w": ("using {:.0f} W", ""),
        "car_w": ("car {:.0f} W", ""),
        "grid_w": ("drawing {:.0f} W", "exporting {:.0f} W"),
        "battery_w": ("battery giving {:.0f} W", "battery taking {:.0f} W"),
        "battery_pct": ("battery at {:.0f} %", ""),
    }
    parts = [
        forms[flows[name] < 0].format(abs(flows[name])) for name, forms in words.items() if name in flows
    ]
    return ", ".join(filter(None, [*parts, "away" if flows.get("away") else ""]))


def _model(model: dict[str, Any] | None, now_s: float) -> str:
    if not model:
        return "none. `morrowatt train` makes one from the history."
    return f"{model['method']}, trained {_when(model['trained'], now_s)}"


def _score(validation: dict[str, Any]) -> str:
    try:
        return (
            "day-ahead error {error_pct:.1f} % of capacity on {days} held-out days "
            "(30-day mean: {mean30_error_pct:.1f} %)"
        ).format(**validation)
    except (KeyError, TypeError, ValueError):
        return "none, as its history was too short to hold days out"


def _forecast(forecast: dict[str, Any], is_running: bool, now_s: float) -> str:
    issue = f"{forecast['method']}, issued {_when(forecast['issued'], now_s)}"
    if not is_running:
        return issue
    return f"{forecast['tomorrow_kwh']:.1f} kWh tomorrow ({issue}). {forecast['note']}".rstrip()


def _today(forecast: dict[str, Any]) -> str:
    if "expected_today_kwh" not in forecast:  # an older daemon is still running
        return ""
    if unused_kwh := forecast["unused_today_kwh"]:
        possible = f"{forecast['expected_today_kwh'] + unused_kwh:.1f} kWh possible"
        return f"{possible}; about {unused_kwh:.1f} kWh went unused while the panels were held back"
    return f"{forecast['expected_today_kwh']:.1f} kWh expected"


def _rival(rival: dict[str, Any]) -> str:
    name = f"{rival['name']} (weather model)" if rival["is_weather"] else rival["name"]
    return (
        f"{name}: error {rival['error_pct']} %, ours {rival['our_error_pct']} %, over {_days(rival['days'])}"
    )


def _track_record(record: dict[str, Any]) -> str:
    text = "no day scored yet"
    if record["days"]:
        text = f"day-ahead error {record['error_pct']} % of capacity over {_days(record['days'])}"
    if record["yesterday_error_pct"] is not None:
        text += f" (repeating yesterday: {record['yesterday_error_pct']} %)"
    if 0 < record["days"] < SURE_DAYS:
        text += ", too few for a verdict"
    if record["under_producing"]:
        text += ". Output is far below the forecast: look for snow or a dead string."
    return text


def _history(history: dict[str, Any] | None, directory: str) -> str:
    if not history or not history["slots"]:
        return f"{'empty' if history else 'unreadable'}, in {directory}"
    span = f"{history['start'][:10]} to {history['end'][:10]}"
    return f"{history['slots'] / SLOTS_PER_DAY:,.1f} days of slots, {span}, in {directory}"


def _days(count: int) -> str:
    return f"{count:,} {'day' if count == 1 else 'days'}"
