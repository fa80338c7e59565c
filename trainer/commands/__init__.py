"""The trainer's subcommands. Each imports its numerical libraries only when it is called."""
