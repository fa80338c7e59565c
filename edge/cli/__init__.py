"""The `morrowatt` command and the subcommands of the base install."""
