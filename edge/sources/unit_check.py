"""Detect a topic or an entity that sends kilowatts as watts, or generation with a negative sign."""

import zlib

from edge.config.inverter import SourceConfig
from edge.sources.checks import CEILING
from edge.sources.reading import Reading
from edge.sources.silence import WAKING_ELEVATION_DEG
from edge.sun import HIGH_SUN_DEG
from edge.times import HOUR_S

PROOF_SHARE = 0.01
"""A reading of this share of capacity proves that a source sends watts. Chosen: a number in kilowatts never
comes near it, and the dullest noon without snow exceeds it.
"""
_STANDBY_W, _STANDBY_SHARE = 30.0, 0.02
"""An idle inverter draws less than these watts or this share of its capacity, whichever is more. Assumed."""
_PATIENCE_S = 2 * HOUR_S
"""Seconds of tiny readings in daylight before the unit is blamed, if the sun stays low all day. Chosen."""


def wiring(source: SourceConfig) -> str:
    """Return a checksum of the settings that decide what a source's numbers mean."""
    keys = (source.topic, source.field, source.entity, source.unit, float(source.scale))
    return f"{zlib.crc32(repr(keys).encode()):08x}"


class UnitCheck:
    """A check of one source's unit and sign.

    A few watts at noon mean snow if the source has given real power before, and otherwise kilowatts.
    """

    def __init__(self, source: SourceConfig) -> None:
        self._source = source
        self._applies = bool(source.topic or source.entity)
        self.is_proven = not self._applies
        self.problem = ""
        """The cause and remedy. It stays, through nights too, until the source has shown that it sends watts.
        """
        self._doubted_s = 0.0

    def judge(self, reading: Reading, sun_deg: float, weight_s: float) -> tuple[Reading, bool]:
        """Return the reading to publish, and whether the unit of the value that was sent is in doubt."""
        source = self._source
        if not self._applies or reading.power_w is None or reading.state == "asleep":
            return reading, False
        sent_w, is_day = reading.reported_w or reading.power_w, sun_deg >= WAKING_ELEVATION_DEG
        if is_day and sent_w >= PROOF_SHARE * source.capacity_w:
            self.is_proven, self.problem = True, ""
        if is_day and sent_w < -max(_STANDBY_W, _STANDBY_SHARE * source.capacity_w):
            problem = self._negative()
            self.problem = "" if self.is_proven else problem
            return Reading(None, "unreachable", problem), not self.is_proven
        if self.is_proven or sun_deg <= 0 or not (sent_w and sent_w <= CEILING * source.capacity_w / 1000):
            return reading, False
        self._doubted_s += weight_s
        if not self.problem and (sun_deg >= HIGH_SUN_DEG or self._doubted_s >= _PATIENCE_S):
            self.problem = self._too_small() if sent_w > 0 else self._negative_and_small()
        return (Reading(None, "unreachable", self.problem) if self.problem else reading), True

    def _negative(self) -> str:
        source = self._source
        return (
            f"{self._sender()} gives negative power in daylight, so its slots are left out. "
            f"If it counts generation as negative, set {source.section} scale = {-source.scale:g}."
        )

    def _too_small(self) -> str:
        source = self._source
        if source.topic and source.unit == "W":
            remedy = f'If it sends kilowatts, set {source.section} unit = "kW".'
        else:
            remedy = f"Check its unit, and {source.section} scale."
        return f"{self._sender()} has never given more than a few watts, so its slots are left out. {remedy}"

    def _negative_and_small(self) -> str:
        source = self._source
        in_kilowatts = (
            ' and, if it sends kilowatts, unit = "kW"' if source.topic and source.unit == "W" else ""
        )
        return (
            f"{self._sender()} has given only a few negative watts, so its slots are left out. If it "
            f"counts generation as negative, set {source.section} scale = {-source.scale:g}{in_kilowatts}."
        )

    def _sender(self) -> str:
        return (
            f"The topic {self._source.topic}" if self._source.topic else f"The entity {self._source.entity}"
        )
