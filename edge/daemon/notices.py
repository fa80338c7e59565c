"""Check the recent history and the site's location for faults while the daemon runs."""

from edge.config import Config
from edge.daemon.store_buffer import StoreBuffer
from edge.history.findings import Finding, recent_findings
from edge.place import place_doubt
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S

LOOK_EVERY_S = 6 * HOUR_S
_ZEROS_MATTER_S = 30 * DAY_S
"""A run of zeros older than this no longer affects the forecast. Only `history` and `train` report it."""
_OVER_SHARE, _OVER_SLOTS, _OVER_WITHIN_S = 1.1, 3, 3 * DAY_S
"""Three slots above 110 % of capacity within three days are reported at once.

The margin is chosen to exceed what cold, bright weather adds to the panels' rating.
"""


class Notices:
    """The present findings, worked out four times a day and whenever the owner changes the history."""

    def __init__(self, config: Config, archive: StoreBuffer) -> None:
        self._config = config
        self._buffer = archive
        self._history: SlotSeries | None = None
        self._looked: tuple[int, int] | None = None
        self._found: dict[str, str] = {}
        self._notices: dict[str, str] = {}

    def current(self) -> dict[str, str]:
        """Return cause and remedy by subject; empty for a subject that is well."""
        buffer = self._buffer
        if buffer.history is not self._history:
            self._history = buffer.history
            if (look := (buffer.history.end_s // LOOK_EVERY_S, buffer.edits)) != self._looked:
                self._looked, self._found = look, self._look()
            self._notices = self._found | {"Capacity": self._found["Capacity"] or self._over_capacity()}
        return self._notices

    def _look(self) -> dict[str, str]:
        config, history = self._config, self._buffer.history
        found = [f for f in recent_findings(config, self._buffer.records, history) if self._is_current(f)]
        doubt = place_doubt(config.site, SlotSeries(history.start_s, history.measured_w))
        return {
            "Place": str(doubt or ""),
            "Capacity": " ".join(str(f) for f in found if f.kind == "above-capacity"),
            "History": " ".join(str(f) for f in found if f.kind != "above-capacity"),
        }

    def _is_current(self, finding: Finding) -> bool:
        if finding.kind == "zeros" and finding.span:
            return finding.span.end_s > self._buffer.history.end_s - _ZEROS_MATTER_S
        return finding.kind != "too-small"  # The recorder knows better whether that is snow.

    def _over_capacity(self) -> str:
        since_s = self._buffer.history.end_s - _OVER_WITHIN_S
        for source in self._config.all_sources:
            rows = self._buffer.rows(source.name)
            is_over = (rows["start_s"] >= since_s) & (rows["power_w"] > _OVER_SHARE * source.capacity_w)
            if is_over.sum() >= _OVER_SLOTS:
                total = ", and that of [site] by as much" if source.name else ""
                return (
                    f"Output stays above {source.capacity_key} = {source.capacity_w:.0f}, and no forecast "
                    f"goes above that. If panels were added, raise it{total}, and run `morrowatt train`."
                )
        return ""
