"""`SourceMeter`, which knew no site, and so checked only the unit of a new source."""

from edge.config import Site
from edge.config.inverter import SourceConfig
from edge.daemon.recording.meter import PowerMeter
from edge.sources.judging.judge import LiveJudge, Verdict
from edge.sources.judging.watch import Moment
from edge.sources.reading import Reading
from edge.sources.unit_check import UnitCheck
from edge.store.checkpoint import Progress

_ANYWHERE = Site(name="anywhere", latitude=0, longitude=0, timezone="UTC", capacity_w=1000)


class _UnitJudge(LiveJudge):
    def __init__(self, source: SourceConfig) -> None:
        super().__init__(source, _ANYWHERE)
        self.units = UnitCheck(source)

    def judge(self, reading: Reading, moment: Moment) -> Verdict:
        shown, is_doubted = self.units.judge(reading, moment.sun_deg, moment.weight_s)
        return Verdict(shown, reading, self.units.suspicion.flag) if is_doubted else Verdict(shown, shown)


class SourceMeter(PowerMeter):
    """One source's slot in progress."""

    def __init__(self, source: SourceConfig, progress: Progress) -> None:
        super().__init__(source, progress, _UnitJudge(source))
