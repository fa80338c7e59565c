"""The heavy work that the page asks for. Each task runs in a process of its own, beside the daemon."""
