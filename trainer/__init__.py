"""The tools that run outside the daemon: file readers, training, backtests, sizing, reports and the demo."""

import edge  # noqa: F401 - installs the import hook that serves earlier releases' names, ours included
