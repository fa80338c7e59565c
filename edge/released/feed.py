"""`Feed`: the payload feed of earlier releases, which also showed each appliance's start as `planners`."""

import json

from edge.clock import Clock
from edge.config import Config
from edge.publish.payloads.feed import PayloadFeed
from edge.publish.snapshot import Snapshot
from edge.released.planner import Start, planners
from edge.times import parse_time


class Feed(PayloadFeed):
    """Its `planners` hold the starts that the `state` payload has."""

    def __init__(self, config: Config, clock: Clock) -> None:
        super().__init__(config, clock)
        self.planners = planners(config.appliances, config.site.zone)

    def update(self, snapshot: Snapshot) -> dict[str, bytes]:
        changed = super().update(snapshot)
        state = json.loads(self.payloads["state"])
        for planner in self.planners:
            start, share_pct = state[f"best_start_{planner.id}"], state[f"solar_share_{planner.id}_pct"]
            planner.start = Start(parse_time(start, self._zone), share_pct / 100) if start else None
        return changed
