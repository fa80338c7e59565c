"""The released home of `Outputs`, which belongs to the daemon. Nothing else in this package imports it."""

from edge.daemon._outputs import Outputs
from edge.publish._publisher import TURNED_OFF, log

__all__ = ["TURNED_OFF", "Outputs", "log"]
