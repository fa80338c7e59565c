"""The option that `doctor` and `probe` share."""

import click

WAIT_S = 15

wait_option = click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 3600),
    metavar="SECONDS",
    help=f"How long to listen to a topic. [default: {WAIT_S}]",
)
