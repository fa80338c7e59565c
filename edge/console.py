"""Progress and remarks for whoever runs a command, kept apart from its result."""

import click


def note(text: str) -> None:
    """Tell the owner something on stderr, leaving stdout to data."""
    click.echo(text, err=True)
