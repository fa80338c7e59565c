"""Snapshots of an invented roof that follows the clear sky, for testing what is published."""

import contextlib
import dataclasses
from datetime import timedelta

import numpy as np

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import SourceConfig
from edge.config.outputs import MqttConfig, WebConfig
from edge.daemon.outputs import Outputs
from edge.forecast import Forecast
from edge.publish.snapshot import PastForecast, Snapshot, SourceStatus
from edge.scoring.results import DayScore, RivalScore, TrackRecord
from edge.series import History, SlotSeries
from edge.sources.reading import Reading
from edge.sun import slot_sun
from edge.times import KWH_PER_SLOT_W, SLOT_S, SLOTS_PER_DAY, day_span, local_date, parse_time, slot_start
from trainer.sample import SITE

RECORD = TrackRecord(
    days=tuple(DayScore(f"2026-05-{day}", 10.0 + day % 7, 13.0, 11.0, 15.5) for day in range(20, 32)),
    error_pct=14.26,
    yesterday_error_pct=20.4,
    skill_pct=30.1,
    energy_error_pct=12.0,
    coverage_pct=81.0,
)
OUTSCORED = dataclasses.replace(
    RECORD,
    scoreboard=(
        RivalScore("Solcast", False, 12, 12.04, 14.3),
        RivalScore("icon_seamless", True, 9, 17.5, 13.9),
    ),
    scoreboard_verdict="Solcast has been better than morrowatt.",
)
SOURCES = (
    SourceConfig(topic="tele/roof", name="roof", capacity_w=SITE.capacity_w - 800),
    SourceConfig(topic="tele/garage", name="Garage {{ 1 }}", capacity_w=800),
)


def make_config(broker=None, site=SITE, **sections):
    """A config that uses this broker, or none."""
    mqtt = MqttConfig("127.0.0.1", broker.port) if broker else MqttConfig(enabled=False)
    return Config(site, **{"mqtt": mqtt} | sections)


def make_snapshot(when="2026-06-01T10:10", site=SITE, brightness=0.8, days=2, **changes):
    """`when` is ISO time on the site's clock, or seconds. `brightness` is a number or a function of times."""
    time_s = parse_time(when, site.zone) if isinstance(when, str) else when
    today = local_date(time_s, site.zone)
    first_s = day_span(today - timedelta(days=1), site.zone)[0]
    past = (slot_start(time_s) - first_s) // SLOT_S
    count = past + days * SLOTS_PER_DAY
    share = brightness(first_s + SLOT_S * np.arange(count)) if callable(brightness) else brightness
    watts = share * site.capacity_w * slot_sun(site, first_s, count).clear_wm2 / 1100
    band = (watts, 0.5 * watts, np.minimum(1.2 * watts, site.capacity_w))
    measured = SlotSeries(first_s, 0.9 * watts[:past])
    today_w = measured.between(day_span(today, site.zone)[0], measured.end_s).values
    snapshot = Snapshot(
        time_s=time_s,
        reading=Reading(round(0.9 * watts[past]), "producing" if watts[past] else "asleep"),
        reading_time_s=time_s,
        forecast=Forecast(int(time_s), "mbb-sun", *(values[past:] for values in band)),
        past_forecast=PastForecast(*(SlotSeries(first_s, values[:past]) for values in band)),
        measured=measured,
        measured_today_kwh=float(today_w.sum()) * KWH_PER_SLOT_W,
        track_record=RECORD,
        model_trained_s=int(time_s) - 3 * 86400,
    )
    return dataclasses.replace(snapshot, **changes)


def with_sources(snapshot, *readings, sources=SOURCES):
    """The snapshot with one reading for each source."""
    statuses = (
        SourceStatus(
            source.name, source.capacity_w, reading, snapshot.time_s - 3600 * (reading.power_w is None)
        )
        for source, reading in zip(sources, readings, strict=True)
    )
    return dataclasses.replace(snapshot, sources=tuple(statuses))


def held_back(snapshot, ceiling_w):
    """The snapshot of a roof that was limited to this power."""
    start_s, possible_w = snapshot.measured.start_s, snapshot.measured.values
    measured_w, limited = np.minimum(possible_w, ceiling_w), possible_w > ceiling_w
    today = snapshot.measured.starts_s >= day_span(local_date(snapshot.time_s, SITE.zone), SITE.zone)[0]
    unused_kwh = float((possible_w - measured_w)[today].sum()) * KWH_PER_SLOT_W
    return dataclasses.replace(
        snapshot,
        reading=Reading(ceiling_w, "limited"),
        measured=History(start_s, possible_w, measured_w, limited, limited, possible_w),
        measured_today_kwh=snapshot.measured_today_kwh - unused_kwh,
        unused_today_kwh=unused_kwh,
    )


@contextlib.contextmanager
def serving(snapshot, broker=None, **sections):
    """Outputs with the status page on a free port, showing this snapshot."""
    config = make_config(broker, **{"web": WebConfig("0")} | sections)
    with contextlib.closing(Outputs(config, SteppedClock(0))) as outputs:
        outputs.start()
        if snapshot:
            outputs.update(snapshot)
        yield outputs
