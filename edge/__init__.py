"""What runs all day: configuration, store, inference, MQTT, the status page and the command."""

import os

from edge import released  # noqa: F401 - importing it makes the names of earlier releases importable

# onnxruntime reports to Microsoft from its first import unless this is set. Every module that
# imports it lives in this package or imports this package first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# Every matrix here is small. BLAS threads would only spin and take memory; training uses processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

__version__ = "0.3.0"
