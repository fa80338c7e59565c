"""Decide which checkpoints go to the disk. The others go to a copy in shared memory."""

import math
from pathlib import Path

from edge.store.checkpoint import Checkpoint, write_checkpoint, write_checkpoint_copy

DISK_EVERY_S = 600
"""The most seconds between two checkpoints on disk. Chosen: a slot that loses so much is still stored."""
_DAY_GROWTH, _LEAST_KWH = 1.1, 0.1
"""Today's energy goes to the disk once it has grown by this factor, and is above so many kWh.

After a power cut it then falls by less than the 10 % that Home Assistant takes for a meter's reset.
"""


class CheckpointSaver:
    """Writes each checkpoint, to the disk only when a power cut would otherwise cost too much."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._on_disk: Checkpoint | None = None
        self._disk_due = -math.inf

    def save(self, checkpoint: Checkpoint, now: float, next_in_s: float, *, to_disk: bool) -> None:
        """Save it. `now` is monotonic time, and the next save comes within `next_in_s`. Raises OSError."""
        may_wait = not to_disk and now + next_in_s <= self._disk_due and not self._matters(checkpoint)
        if may_wait and write_checkpoint_copy(self._directory, checkpoint):
            return
        self._disk_due = -math.inf  # Until a write succeeds, each save tries the disk.
        write_checkpoint(self._directory, checkpoint)
        self._on_disk, self._disk_due = checkpoint, now + DISK_EVERY_S + 0.5

    def _matters(self, new: Checkpoint) -> bool:
        old = self._on_disk
        return (
            old is None
            or not _unsaved_s(new) <= _unsaved_s(old)
            or new.today_kwh > max(_DAY_GROWTH * old.today_kwh, _LEAST_KWH)
            or new.status.get("problems") != old.status.get("problems")
        )


def _unsaved_s(checkpoint: Checkpoint) -> set[tuple[str, int]]:
    """Return the finished slots that only the checkpoint holds, by their source or quantity."""
    parts = [(part.source, part.unsaved) for part in (checkpoint, *checkpoint.others)]
    return {(name, s.start_s) for name, slots in (*parts, *checkpoint.home_unsaved.items()) for s in slots}
