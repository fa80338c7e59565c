"""The page's check-up: what `doctor` finds, with each finding's actions, and the models to go back to."""

import re
import time
from contextlib import redirect_stderr, suppress
from io import StringIO
from typing import Any

import click

from edge.clock import SystemClock
from edge.config import load_config
from edge.errors import UserError
from edge.providers.past_weather import past_weather
from edge.times import iso
from trainer.tasks.commands import output_of
from trainer.tasks.order import Order

_LISTEN_S = 5
"""Seconds to listen to topics while no daemon runs. Chosen, so that the page does not wait long."""
_FOR_A_TERMINAL = re.compile(
    r" (Then run `morrowatt doctor` again|`morrowatt probe` tests it again"
    r"|The daemon reads its config[^.]*)\.$"
)
"""Next steps that `doctor` adds, and that the page takes by itself."""


def check_up(order: Order) -> dict[str, Any]:
    """Return each check with its state and findings, and the kept models."""
    from edge.doctor.checks import examine

    details = _history_findings(order)
    checks = [
        {
            "subject": check.subject,
            "state": check.state,
            "findings": [
                {"text": _FOR_A_TERMINAL.sub("", text)}
                | next((each for cause, each in details.items() if cause in text), {})
                for text in check.findings
            ],
        }
        for check in examine(order.config_path, SystemClock(), _LISTEN_S)
    ]
    return {"checks": checks, "models": _models(order)}


def _history_findings(order: Order) -> dict[str, dict[str, Any]]:
    """Return the span and the actions of each finding about the history, by its cause."""
    from edge.history.findings import findings

    try:
        config = load_config(order.config_path)
        found, zone = findings(config, time.time(), past_weather(config, time.time())), config.site.zone
    except (UserError, OSError):  # which `examine` reports
        return {}
    details: dict[str, dict[str, Any]] = {}
    for each in found:
        details[each.cause] = {"actions": [action.as_json(zone) for action in each.actions]}
        if span := each.span:
            ends = {"start": iso(span.start_s, zone), "end": iso(span.end_s, zone)}
            details[each.cause] |= {"source": span.source} | ends
    return details


def _models(order: Order) -> list[dict[str, str]]:
    with suppress(click.ClickException), redirect_stderr(StringIO()):
        lines = output_of(["restore-model", "--list"], order.config_path).splitlines()
        return [
            dict(zip(("name", "role", "origin", "text"), line.split(None, 3), strict=False)) for line in lines
        ]
    return []
