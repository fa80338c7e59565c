"""Notice a throttled roof from its output alone."""

from edge.config import Site
from edge.series import SlotSeries


def throttle_notice(site: Site, history: SlotSeries) -> str:
    """Return cause and remedy if the last weeks look throttled though no slot is marked so, or else ""."""
    return ""
