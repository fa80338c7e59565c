"""The Python interface: load a config, read a history, train, forecast, and plan.

The names in `__all__` stay as they are from one release to the next. Importing them loads no numerical
library, and all but `train` work in the base install. A mistake raises `UserError`, with cause and remedy.
What the commands print about their inputs goes to the logger `morrowatt`.
"""

import os

_has_thread_limit = "OPENBLAS_NUM_THREADS" in os.environ

from edge import __version__
from edge.config import Config, Site
from edge.errors import UserError
from morrowatt._calls import forecast, load_config, load_model, plan, read_history, train
from morrowatt._results import Day, Forecast, History, LikelyDays, Model
from trainer.reading import ReadOptions

if not _has_thread_limit:  # `edge` holds the daemon to one BLAS thread; a caller's own work keeps them all.
    os.environ.pop("OPENBLAS_NUM_THREADS", None)

__all__ = [
    "Config",
    "Day",
    "Forecast",
    "History",
    "LikelyDays",
    "Model",
    "ReadOptions",
    "Site",
    "UserError",
    "__version__",
    "forecast",
    "load_config",
    "load_model",
    "plan",
    "read_history",
    "train",
]
