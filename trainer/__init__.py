"""What runs now and then: reading exports, training, backtests, sizing, reports and the demo."""

import edge  # noqa: F401 - it serves the names of earlier releases, those of this package too
