"""The sample site, read without the product's reader, and ways to run the command on it."""

import csv
import functools
import gzip
from datetime import datetime

import numpy as np
from click.testing import CliRunner

from edge.cli.main import main
from edge.series import SlotSeries
from edge.times import iso, parse_time
from trainer.sample import HISTORY_FILE, SITE


def at(text):
    """Seconds for an ISO time on the sample site's clock."""
    return parse_time(text, SITE.zone)


@functools.cache
def golden():
    with gzip.open(HISTORY_FILE, "rt") as file:
        rows = list(csv.reader(file))[1:]
    quarters = np.array([float(power or "nan") for _, power in rows])
    values = quarters.reshape(-1, 2).mean(axis=1)
    values.flags.writeable = False
    return SlotSeries(int(datetime.fromisoformat(rows[0][0]).timestamp()), values)


def write_history(path, series):
    rows = zip(series.starts_s, series.values, strict=True)
    lines = [f"{iso(start)},{'' if np.isnan(power) else round(power, 2)}" for start, power in rows]
    path.write_text("\n".join(["time,power_w", *lines, ""]))
    return path


def write_config(folder, extra="", site=SITE):
    """Write a config whose store is `folder/state`. `extra` holds further sections."""
    path = folder / "morrowatt.toml"
    path.write_text(
        f'[site]\nname = "{site.name}"\nlatitude = {site.latitude}\nlongitude = {site.longitude}\n'
        f'timezone = "{site.timezone}"\ncapacity_w = {site.capacity_w}\n'
        f'[storage]\ndirectory = "state"\n{extra}',
        encoding="utf-8",
    )
    return path


def morrowatt(*arguments, stdin=None):
    """Run the command in this process. An exception that would be a traceback fails the test."""
    return CliRunner().invoke(main, [str(a) for a in arguments], input=stdin, catch_exceptions=False)


def train_small_bundle(directory, members=4, seed=0):
    from trainer.training import TrainOptions, train_bundle

    history = golden().between(at("2011-09-01"), at("2012-01-01"))
    train_bundle(SITE, history, None, TrainOptions(members=members, seed=seed, jobs=1)).write(directory)
    return directory
