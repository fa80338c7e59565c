"""`python -m edge` is the `morrowatt` command."""

from edge.cli.main import main

main(prog_name="morrowatt")
