"""Average samples into a slot."""

from edge.sources.reading import Reading
from edge.store.checkpoint import Progress
from edge.store.schema import Flag, Slot
from edge.times import SLOT_S

MIN_COVERED_S = SLOT_S / 2
_STALL_S = 60
"""A busy line, or a unit that is read register by register, can take nearly this long over a poll."""
_FLAGS = {"fault": int(Flag.FAULT), "limited": int(Flag.LIMITED)}


def sample_weight_s(since_last_poll_s: float, poll_s: float) -> float:
    """Return how much time a sample stands for: that since the poll before, unless polling stalled."""
    return max(since_last_poll_s, 0.0) if since_last_poll_s <= max(2 * poll_s, _STALL_S) else poll_s


def with_sample(progress: Progress, reading: Reading, time_s: float, weight_s: float) -> Progress:
    """Return the slot with one more poll in it. Unknown power adds neither energy nor coverage."""
    known_s = 0.0 if reading.power_w is None else weight_s
    return Progress(
        progress.start_s,
        progress.energy_ws + (reading.power_w or 0.0) * known_s,
        progress.covered_s + known_s,
        progress.flags | _FLAGS.get(reading.state, 0),
        max(time_s, progress.last_sample_s),
    )


def finished(progress: Progress, *, sun_is_down: bool) -> Slot | None:
    """Return the slot's mean, or None for a gap. One zero is proof enough while the sun is down."""
    is_idle_night = sun_is_down and progress.covered_s > 0 and progress.energy_ws == 0
    if progress.covered_s < MIN_COVERED_S and not is_idle_night:
        return None
    power_w = round(progress.energy_ws / progress.covered_s, 2)
    return Slot(progress.start_s, power_w, min(round(progress.covered_s), SLOT_S), progress.flags)
