"""Kill the daemon, imports, undos and upgrades 2,000 times, and check the store after each. Linux only.

    python -m benchmarks.kills [--kills N] [--directory DIR]

It stops at the first false value, lost slot or half-made change. The processes are forked, and the daemon
runs on a stepped clock with a synthetic roof. A kill leaves the kernel's cache whole, so this says nothing
about a card that loses written blocks in a power cut.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tests.support.kills import kill_daemons
from tests.support.transaction_kills import kill_changes

DAEMON_SHARES = {"recording": 0.3, "two sources beside imports": 0.1}
CHANGE_SHARES = {
    "history upgrade": 0.15,
    "weather upgrade": 0.1,
    "import that upgrades": 0.1,
    "import that replaces": 0.1,
    "undo": 0.1,
    "ignore": 0.05,
}
COLUMNS = {
    "kills": "Kills",
    "journaled": "In a write",
    "torn": "Half written",
    "committed": "After commit",
    "slots": "Slots recorded",
}


def outcomes(folder: Path, kills: int) -> Iterator[tuple[str, Counter[str]]]:
    """Yield what came of the kills of each kind."""
    counts = {name: round(share * kills) for name, share in CHANGE_SHARES.items()}
    yield from kill_changes(folder / "changes", counts)
    for is_busy, (name, share) in enumerate(DAEMON_SHARES.items()):
        yield name, kill_daemons(folder / name, round(share * kills), is_busy=bool(is_busy))


def main() -> None:
    """Print how many kills of each kind came where it is hardest."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=2000)
    parser.add_argument("--directory", type=Path, help="on the disk to try")
    arguments = parser.parse_args()
    print(" " * 28, *COLUMNS.values(), sep="  ")
    kills = 0
    with tempfile.TemporaryDirectory(dir=arguments.directory) as folder:
        for name, counts in outcomes(Path(folder), arguments.kills):
            cells = (f"{counts.get(key, '-'):>{len(title)}}" for key, title in COLUMNS.items())
            print(f"{name:28}", *cells, sep="  ", flush=True)
            kills += counts["kills"]
    print(f"{kills:,} kills: no false value, no finished slot lost, no change half made.")


if __name__ == "__main__":
    main()
