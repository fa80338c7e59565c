"""Read the plain history and weather files."""

import csv
import gzip
from datetime import datetime
from pathlib import Path

import numpy as np

from edge.config import Site
from edge.errors import HistoryError
from edge.series import SlotSeries
from edge.times import SLOT_S
from trainer.reading.options import ReadOptions


def read_plain(path: Path) -> dict[str, SlotSeries]:
    """Return each column of a plain file as slot means."""
    raw = path.read_bytes()
    try:
        header, *rows = csv.reader(
            (gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw).decode().splitlines()
        )
        times = np.array([int(datetime.fromisoformat(row[0]).timestamp()) for row in rows])
        table = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
        slots = times // SLOT_S - times.min() // SLOT_S
    except (ValueError, IndexError) as error:
        raise HistoryError(f"{path} cannot be read ({error})", "Give a file of time,power_w.") from None
    if len(times) > 1 and np.median(np.diff(times)) > SLOT_S:
        slots, table = np.concatenate([slots, slots + 1]), np.concatenate([table, table])
    columns = {}
    for name, values in zip(header[1:], table.T, strict=True):
        counts = np.bincount(slots, ~np.isnan(values))
        means = np.bincount(slots, np.nan_to_num(values)) / np.where(counts, counts, np.nan)
        columns[name] = SlotSeries(int(times.min()) // SLOT_S * SLOT_S, means)
    return columns


def read_files(paths: list[Path], site: Site, options: ReadOptions) -> tuple[SlotSeries, list[str]]:
    """Return the files as one series, and lines that describe it."""
    parts = [read_plain(path)["power_w"] for path in paths]
    start_s, end_s = min(p.start_s for p in parts), max(p.end_s for p in parts)
    values = np.fmax.reduce([p.between(start_s, end_s).values for p in parts])
    return SlotSeries(start_s, values), [f"Read {len(values)} slots."]
