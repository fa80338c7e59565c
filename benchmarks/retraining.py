"""Run `retrain` night after night on the sample, and count how often each kind of live model is replaced.

python -m benchmarks.retraining [--nights 60] [--years 2]
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from edge.config import Config
from edge.config.storage import StorageConfig
from edge.series import SlotSeries
from edge.store.history import Store
from edge.times import DAY_S, local_date, parse_time
from trainer.reading import read_history
from trainer.retrain.nightly import retrain_if_due
from trainer.sample import HISTORY_FILE, SITE
from trainer.training import TrainOptions, train_bundle

OPTIONS = TrainOptions(members=4, jobs=1)
COPIED_ON = ("2012-10-01", "2013-02-01", "2013-04-15", "2013-07-01", "2013-10-15")


def replacements(history: SlotSeries, laptop: SlotSeries, nights: int, every: int = 1) -> Iterator[int]:
    """Install a bundle of the `laptop` history beside an empty store, which then fills.

    Yields each night on which a new model went live.
    """
    with tempfile.TemporaryDirectory() as folder:
        config = Config(SITE, storage=StorageConfig(Path(folder)))
        train_bundle(SITE, laptop, None, OPTIONS, validate=False).write(config.storage.model_directory)
        for night in range(every, nights + 1, every):
            span_s = (laptop.end_s + (night - every) * DAY_S, laptop.end_s + night * DAY_S)
            Store(config.storage.directory).import_series(history.between(*span_s))
            if "is live" in retrain_if_due(config, jobs=1):
                yield night


def main() -> None:
    """Print when a copied bundle is first replaced, and how far a sound model falls behind."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=60)
    parser.add_argument("--years", type=float, default=2)
    arguments = parser.parse_args()
    history = read_history([HISTORY_FILE], SITE).series
    for day in COPIED_ON if arguments.nights else ():
        laptop = history.between(history.start_s, parse_time(day, SITE.zone))
        lost = next(replacements(history, laptop, arguments.nights), None)
        fate = f"replaced on night {lost}" if lost else f"still live after {arguments.nights} nights"
        print(f"A bundle of {len(laptop) // 48} days, copied on {day}: {fate}.", flush=True)
    if nights := round(365 * arguments.years):
        first = history.between(history.start_s, history.start_s + 20 * DAY_S)
        won = list(replacements(history, first, nights, every=3))
        longest = max(b - a for a, b in zip([0, *won], [*won, nights], strict=True))
        print(
            f"From {local_date(first.end_s, SITE.zone)}, over {nights} nights: {len(won)} new models went "
            f"live, at most {longest} nights apart."
        )


if __name__ == "__main__":
    main()
