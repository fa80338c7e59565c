"""Measured power from an inverter on Modbus."""

from dataclasses import replace

from edge.clock import Clock
from edge.config import Config
from edge.config.inverter import InverterConfig, SourceConfig
from edge.sources.advice import STILL_SILENT, explain
from edge.sources.checks import FrozenCheck, ImplausibleError, JumpCheck, TotalCheck, check_range
from edge.sources.curtailment import CurtailmentTest
from edge.sources.reading import Reading
from edge.sources.silence import is_daylight, without_measurement
from edge.sun import HIGH_SUN_DEG, elevation_deg
from firmware_bridge.device import Inverter, Measurement
from firmware_bridge.errors import BridgeError, DormantError, NoReplyError, PortError
from firmware_bridge.makes import open_inverter
from firmware_bridge.modbus.transports import Transport, make_transport

LONG_SILENCE_S = 600
"""After this many seconds of failures the model is detected anew, as it may have been replaced. Chosen."""
NIGHT_RETRY_S = 60
"""Seconds between tries at an inverter that is off for the night. Chosen."""
_STILL_SILENT_AFTER_S = 3 * 3600
"""Seconds of silence in daylight after which we suggest that the adapter has hung. Chosen."""
RANGE_REMEDY = "Check [site] capacity_w and [inverter] family."
_ASLEEP_BY_DAY = (
    "The inverter answers, but is still asleep although the sun is up. "
    "Unless snow covers the panels, check its DC switch and its display."
)


def connect(config: InverterConfig, clock: Clock, transport: Transport | None = None) -> Inverter:
    """Return the configured inverter. Nothing is opened before the first read."""
    return open_inverter(
        transport or make_transport(config.port or "", config.baud, config.timeout_seconds),
        config.family,
        unit=config.address,
        max_registers=config.max_registers,
        timer=clock,
    )


class InverterSource:
    """An inverter as a source of readings. Every poll gives a reading, and it never gives up.

    `transport` replaces the configured port. `source` defaults to the site's first source.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        transport: Transport | None = None,
        *,
        source: SourceConfig | None = None,
    ) -> None:
        self._site = config.site
        self._config = source = source or config.all_sources[0]
        self._clock = clock
        self._inverter = connect(source, clock, transport)
        self._limits = CurtailmentTest(source, self._inverter, clock)
        self._range_remedy = f"Check {source.capacity_key} and {source.section} family."
        self._jumps = JumpCheck(source.capacity_w)
        self._totals = TotalCheck()
        self._frozen = FrozenCheck()
        self._failing_since_s: float | None = None
        self._dark_at_s = clock.monotonic()
        self._resting: tuple[float, Reading] | None = None
        self._retries_left = 0

    def poll(self) -> Reading:
        daylight, now_s = is_daylight(self._site, self._clock.time()), self._clock.monotonic()
        if not daylight:
            self._dark_at_s = now_s
            if self._resting and now_s < self._resting[0]:
                return self._resting[1]
        self._resting = None
        # One lost reply on a working line is asked for again. A dead line costs one timeout a poll.
        self._retries_left = int(self._failing_since_s is None and self._inverter.is_identified)
        try:
            measurement = self._jumps.confirmed(lambda: self._measure(daylight))
        except (BridgeError, ImplausibleError) as error:
            return self._failed(error, daylight, now_s)
        self._failing_since_s = None
        reading = self._asleep(daylight) if measurement.asleep else self._reading(measurement)
        return replace(reading, **self._inverter.flows(measurement)._asdict())

    def close(self) -> None:
        self._inverter.close()

    def _measure(self, daylight: bool) -> Measurement:
        try:
            measurement = self._inverter.measure(daylight=daylight)
            if self._frozen.may_be_replayed(measurement):
                measurement = self._inverter.measure(daylight=daylight)
            check_range(measurement.generation_w, self._config.rating_w, self._range_remedy)
            self._totals.check(measurement)
            self._frozen.check(measurement, self._clock.monotonic())
        except (BridgeError, ImplausibleError) as error:
            if not self._retries_left or isinstance(error, PortError):
                raise
            self._retries_left -= 1
            return self._measure(daylight)
        return measurement

    def _failed(self, error: BridgeError | ImplausibleError, daylight: bool, now_s: float) -> Reading:
        if self._failing_since_s is None:
            self._failing_since_s = now_s
        detail = explain(error, self._config) if isinstance(error, BridgeError) else str(error)
        silent_in_daylight_s = now_s - max(self._failing_since_s, self._dark_at_s)
        if isinstance(error, NoReplyError) and silent_in_daylight_s >= _STILL_SILENT_AFTER_S:
            detail = f"{detail} {STILL_SILENT}"
        asleep = isinstance(error, NoReplyError | DormantError)
        reading = without_measurement(daylight, detail, normal_at_night=asleep)
        if now_s - self._failing_since_s >= LONG_SILENCE_S:
            self._inverter.forget()
            self._resting = None if daylight else (now_s + NIGHT_RETRY_S, reading)
        return reading

    def _asleep(self, daylight: bool) -> Reading:
        """Return the reading of an inverter that answers, and has no power to report."""
        if not daylight:
            return Reading(0.0, "asleep")
        is_overdue = elevation_deg(self._site, self._clock.time()) > HIGH_SUN_DEG
        return Reading(None, "asleep", _ASLEEP_BY_DAY if is_overdue else "")

    def _reading(self, measurement: Measurement) -> Reading:
        power_w = max(measurement.generation_w, 0.0)
        if measurement.fault:
            code = measurement.values.get("fault_code")
            named = f" (code {code:.0f})" if code else ""
            detail = f"The inverter reports a fault{named}. See its display and manual."
            return Reading(power_w, "fault", detail)
        if self._limits.holds_back(measurement):
            return Reading(power_w, "limited")
        return Reading(power_w, "producing" if power_w > 0 else "waiting")
