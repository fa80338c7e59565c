"""Check the recent history and the site's location for faults while the daemon runs."""

from collections.abc import Sequence

from edge.config import Config
from edge.daemon.store_buffer import StoreBuffer
from edge.history.findings import recent_findings, without_sick
from edge.history.remedies import Finding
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
        self._looked: object = None
        self._found: list[Finding] = []
        self._sick: Sequence[Finding] = ()
        self._place = ""
        self._notices: dict[str, str] = {}

    def current(self, sick: Sequence[Finding] = ()) -> dict[str, str]:
        """Return cause and remedy by subject; empty for a subject that is well. `sick` is the roof's."""
        buffer = self._buffer
        if buffer.history is not self._history or sick != self._sick:
            self._history, self._sick = buffer.history, sick
            if (look := (buffer.history.end_s // LOOK_EVERY_S, buffer.edits, buffer.swaps)) != self._looked:
                self._looked = look
                self._look()
            found = without_sick(self._found, sick)
            self._notices = {
                "Place": self._place,
                "Capacity": " ".join(str(f) for f in found if f.kind == "above-capacity")
                or self._over_capacity(),
                "History": " ".join(str(f) for f in found if f.kind != "above-capacity"),
                "Roof": "" if self._place else " ".join(map(str, sick)),
            }
        return self._notices

    def _look(self) -> None:
        config, buffer, history = self._config, self._buffer, self._buffer.history
        self._found = list(
            filter(self._is_current, recent_findings(config, buffer.records, history, buffer.swaps))
        )
        self._place = str(place_doubt(config.site, SlotSeries(history.start_s, history.measured_w)) or "")

    def _is_current(self, finding: Finding) -> bool:
        if finding.kind == "zeros" and finding.span:
            return finding.span.end_s > self._buffer.history.end_s - _ZEROS_MATTER_S
        if finding.kind in ("battery", "impossible") and place_doubt(self._config.site, self._buffer.history):
            return False
        return finding.kind != "too-small"  # The recorder knows better whether that is snow.

    def _over_capacity(self) -> str:
        since_s = self._buffer.history.end_s - _OVER_WITHIN_S
        for source in self._config.all_sources:
            rows = self._buffer.rows(source.name)
            is_over = (rows["start_s"] >= since_s) & (rows["power_w"] > _OVER_SHARE * source.capacity_w)
            if is_over.sum() >= _OVER_SLOTS and not source.is_guessed:
                total = ", and that of [site] by as much" if source.name else ""
                return (
                    f"Output stays above {source.capacity_key} = {source.capacity_w:.0f}, and no forecast "
                    f"goes above that. If panels were added, raise it{total}, and run `morrowatt train`."
                )
        return ""
