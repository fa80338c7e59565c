"""`morrowatt doctor`: check each part of a site."""

import json
from pathlib import Path

import click

from edge.cli.options import WAIT_S, config_option, wait_option
from edge.clock import SystemClock

_SCHEMA = 1
_MARGIN = " " * 20


@click.command()
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
@wait_option
def doctor(config_path: Path | None, as_json: bool, wait_s: float | None) -> None:
    """Check the config, clock, broker, sources, weather, history and model, and say how to mend each fault.

    It changes nothing, and may run beside the daemon. The exit status is 1 if it finds something.
    """
    from edge.doctor.checks import examine

    states, findings = {}, []
    for check in examine(config_path, SystemClock(), WAIT_S if wait_s is None else wait_s):
        states[check.subject] = check.state
        for text in check.findings:
            cause, _, remedy = text.partition(". ")
            findings.append({"check": check.subject, "cause": cause, "remedy": remedy})
        if not as_json:
            lines = [*check.state.splitlines(), *(f"* {text}" for text in check.findings)]
            click.echo(
                f"{'FIX' if check.findings else '':<5}{check.subject:<15}" + f"\n{_MARGIN}".join(lines)
            )
    if as_json:
        facts = {"schema": _SCHEMA, "ok": not findings, "checks": states, "findings": findings}
        click.echo(json.dumps(facts, indent=2))
    else:
        count = len(findings)
        things = "things" if count > 1 else "thing"
        click.echo(f"\n{count} {things} to mend." if count else "\nNothing was found wrong.")
    if findings:
        raise SystemExit(1)
