"""`python -m tests.support.transaction_kills FOLDER COUNT`: kill each change to a store all along its way.

A third of the kills come at a step of SQLite's program, a third inside a write, when a file reaches a size,
and a third at a moment of the commit. The stores of format 1 are the released fixtures, with more rows.
It is a program of its own because it forks.
"""

import itertools
import os
import random
import resource
import shutil
import signal
import sqlite3
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from edge.config import load_config
from edge.providers.archive import RunArchive
from edge.series import SlotSeries
from edge.store import database, schema, weather
from edge.store.history import Store
from edge.times import DAY_S, iso
from tests.support.flows import house_w
from tests.support.histories import as_slots, write_sources
from tests.support.kills import has_hot_journal, longest_commit_s, watching
from tests.support.sample import at, golden, morrowatt, write_history

EDGE = Path(__file__).parents[1] / "edge"
SCHEMAS = {schema.FILE_NAME: schema.SCHEMA, weather.FILE_NAME: weather.SCHEMA}
MEASURED = at("2012-01-01"), at("2012-03-01")
IMPORTED = at("2012-02-15"), at("2012-04-01")


class Change(NamedTuple):
    make: Callable[[Path], object]
    """Takes the config file."""
    follows: str | None = None
    """The change whose result it starts from, in place of format 1."""
    file_name: str = schema.FILE_NAME


def command(line):
    def run(config_path):
        words = (config_path.with_name(word) if word.endswith(".csv") else word for word in line.split())
        result = morrowatt(*words, "--config", config_path)
        assert result.exit_code == 0, result.stderr

    return run


CHANGES = {
    "history upgrade": Change(lambda path: Store.of(load_config(path)).upgrade()),
    "weather upgrade": Change(lambda path: RunArchive(load_config(path)).upgrade(), None, weather.FILE_NAME),
    "import that upgrades": Change(command("import balcony.csv --source balcony")),
    "import that replaces": Change(
        command("import roof.csv --source roof --overwrite-measured"), "import that upgrades"
    ),
    "undo": Change(command("history undo"), "import that replaces"),
    "import of load": Change(command("import load.csv")),
    "ignore": Change(command("history ignore --from 2012-01-10 --to 2012-03-20"), "undo"),
}


def write_home(folder):
    """Write a config with two sources, a file to import for each, and both stores in format 1."""
    path = write_sources(folder, "roof", "balcony")
    path.write_text(path.read_text() + '[weather]\nprovider = "open-meteo"\n')
    for name, share in (("roof", 0.9), ("balcony", 0.2)):
        series = SlotSeries(IMPORTED[0], golden().between(*IMPORTED).values * share)
        write_history(folder / f"{name}.csv", series)
    load = (
        f"{iso(start_s)},{house_w(start_s)}\n"
        for start_s in range(IMPORTED[0], IMPORTED[0] + 9 * DAY_S, 1800)
    )
    (folder / "load.csv").write_text("".join(["time,load_w\n", *load]))
    state = shutil.copytree(EDGE / "store/formats/1", folder / "state")
    shutil.copy(EDGE / "providers/formats/1" / weather.FILE_NAME, state)
    with closing(sqlite3.connect(state / schema.FILE_NAME)) as connection, connection:
        connection.executemany(
            "INSERT INTO slots (start_s, power_w, covered_s, flags, origin) VALUES (?, ?, ?, ?, 'measured')",
            (
                slot._replace(flags=n // 48 % 3)
                for n, slot in enumerate(as_slots(golden().between(*MEASURED)))
            ),
        )
    with closing(sqlite3.connect(state / weather.FILE_NAME)) as connection, connection:
        connection.executemany(
            "INSERT INTO forecasts SELECT NULL, issued_s - ?1, start_s - ?1, end_s - ?1, slots "
            "FROM forecasts WHERE issued_s NOT NULL LIMIT 1",
            ((days * DAY_S,) for days in range(10, 70)),
        )
    return path


def content(path):
    """Return the format and every row of a file, once the product has found it sound."""
    database.check(path, SCHEMAS[path.name])
    with closing(sqlite3.connect(path)) as connection:
        tables = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        columns = {"imports": "id, label, undone"}  # Its time is the present.
        rows = {t: connection.execute(f"SELECT {columns.get(t, '*')} FROM {t}").fetchall() for (t,) in tables}
        return connection.execute("PRAGMA user_version").fetchone(), rows


def die_in(action, *, step=-1, byte=resource.RLIM_INFINITY, commit_s=0.0):
    """Run it in a child that no handler or cleanup can save: each of these signals ends it on the spot."""
    if (pid := os.fork()) == 0:
        try:
            steps = itertools.count()
            for number in (signal.SIGXFSZ, signal.SIGALRM):
                signal.signal(number, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (byte, byte))
            with watching(
                lambda: next(steps) == step and os.kill(os.getpid(), signal.SIGKILL),
                lambda: signal.setitimer(signal.ITIMER_REAL, commit_s),
            ):
                action()
            os.kill(os.getpid(), signal.SIGKILL)  # The moment lay past its end.
        finally:
            os._exit(1)
    assert os.WIFSIGNALED(os.waitpid(pid, 0)[1]), "it failed by itself"


def kill_along(change, config_path, count, chance):
    """Make the change, and check that each kill leaves all of it or none, and lets it be made again."""
    state = config_path.with_name("state")
    path = state / change.file_name
    pristine, before = path.read_bytes(), content(path)
    steps = itertools.count()
    with watching(lambda: next(steps) < 0, lambda: None):
        change.make(config_path)
    step_count, size, after = next(steps), path.stat().st_size, content(path)
    assert before != after
    outcomes = Counter()
    for n in range(count):
        Path(f"{path}-journal").unlink(missing_ok=True)
        path.write_bytes(pristine)
        share = (n + chance.random()) / count
        commit_s = share * longest_commit_s(config_path.parent)
        when = {"byte": int(share * size)}, {"step": int(share * step_count)}, {"commit_s": commit_s}
        die_in(lambda: change.make(config_path), **when[n % 3])
        outcomes.update(kills=1, journaled=has_hot_journal(state))
        was_changed, found = path.read_bytes() != pristine, content(path)
        assert found in (before, after), f"a kill at {when[n % 3]} left a part of the change"
        outcomes.update(torn=int(was_changed and found == before), committed=int(found == after))
        if was_changed and found == before:
            change.make(config_path)
            assert content(path) == after, "the change came out differently after a kill"
    if content(path) != after:  # The next change starts from this one's result.
        change.make(config_path)
    return outcomes


def kill_changes(folder, counts):
    """Yield the name and outcomes of each change. `counts` has its number of kills, or else it is 3."""
    config_path, chance = write_home(folder), random.Random(0)
    state = folder / "state"
    starts = {None: shutil.copytree(state, folder / "format 1")}
    for name, change in CHANGES.items():
        shutil.rmtree(state)
        shutil.copytree(starts[change.follows], state)
        yield name, kill_along(change, config_path, counts.get(name, 3), chance)
        starts[name] = shutil.copytree(state, folder / name)
    # The reference for each change is the product's own. So hold its result against what went in.
    old = content(starts[None] / schema.FILE_NAME)[1]
    for name in ("history upgrade", "undo"):
        new = content(starts[name] / schema.FILE_NAME)[1]
        new["slots"] = [(start_s, *rest) for _, start_s, source, *rest, _ in new["slots"] if source == 0]
        assert {table: new[table] for table in old} == old, f"after the {name}, format 1's rows differ"
    old, new = (content(starts[name] / weather.FILE_NAME)[1] for name in (None, "weather upgrade"))
    assert new["forecasts"] == old["forecasts"]


if __name__ == "__main__":
    for name, outcomes in kill_changes(Path(sys.argv[1]), dict.fromkeys(CHANGES, int(sys.argv[2]))):
        print(f"{name}: {outcomes['kills']} kills, {outcomes['torn']} torn")
