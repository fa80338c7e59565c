"""Notice battery and grid signals that make a freely exporting home look like one that may not export."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.quality.export import exports_unseen
from edge.sources.judging.watch import Moment
from edge.sources.reading import Reading
from edge.sun import HIGH_SUN_DEG
from edge.times import SLOT_S

_SAMPLE_S, _SAMPLES = 600, 500
"""One reading in this many seconds of high sun is kept, and so many of them: about a week's. Chosen."""


class ExportWatch:
    """A watch for `limited` readings that go on following the sun. `site` has the source's capacity."""

    def __init__(self, source: SourceConfig, site: Site) -> None:
        self.problem = ""
        self._source = source
        self._site = site
        is_inferred = source.battery_topic or source.battery_entity or source.grid_topic or source.grid_entity
        is_stated = source.limited_topic or source.limited_entity or source.export_limit_w is not None
        self._applies = bool(is_inferred and not is_stated)
        self._samples: deque[tuple[float, float, bool]] = deque(maxlen=_SAMPLES)
        self._sampled_s = self._looked_s = -math.inf

    def judge(self, reading: Reading, moment: Moment) -> Reading:
        """Return the reading, no longer as `limited` if the signals have proved to be misleading."""
        if not self._applies or not reading.power_w:
            return reading
        is_limited = reading.state == "limited"
        if moment.sun_deg >= HIGH_SUN_DEG and moment.time_s - self._sampled_s >= _SAMPLE_S:
            self._sampled_s = moment.time_s
            self._samples.append((moment.time_s, reading.power_w, is_limited))
            if is_limited and moment.time_s - self._looked_s >= SLOT_S:
                self._looked_s, self.problem = moment.time_s, self._problem()
        return replace(reading, state="producing") if is_limited and self.problem else reading

    def _problem(self) -> str:
        times_s, power_w, limited = np.array(self._samples).T
        if not exports_unseen(self._site, times_s.astype(np.int64), power_w, limited > 0):
            return ""
        return (
            "Output follows the sun while the battery is full and no export shows, so no slot counts as "
            "limited. The grid's power must be negative during export, not 0. If you export freely, set "
            f"{self._source.section} export_limit_w = {self._source.capacity_w:.0f}."
        )
