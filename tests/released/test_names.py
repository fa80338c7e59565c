"""Every public name of each release still imports, and takes every call that it took."""

import inspect
import json
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from edge.released.paths import MODULES, NAMES
from tests.released.listing import describe, members

LISTS = sorted((Path(__file__).parent / "names").glob("*.jsonl"))
CHANGED_VALUES = Path(__file__).with_name("changed_values.json")
"""Constants that have a new value on purpose, each with the reason. A merge can also hide one by accident."""

POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def call_breaks(old, new):
    """Yield how a call that fitted the old parameters would fail, or mean something else, with the new."""
    by_name = {name: (index, kind, default) for index, (name, kind, *default) in enumerate(new)}
    for index, (name, kind, *default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in [each[1] for each in new]:
                yield f"lost its variadic {name}"
        elif name not in by_name:
            yield f"lost {name}"
        elif kind in POSITIONAL and (by_name[name][0] != index or by_name[name][1] not in POSITIONAL):
            yield f"moved {name}"
        elif default and by_name[name][2] != default:
            yield f"changed the default of {name}"
    for name, (_, kind, default) in by_name.items():
        if not default and kind not in VARIADIC and name not in [each[0] for each in old]:
            yield f"requires {name}"


def breaks(row, changed_values):
    if row["module"] == "edge.__main__":
        return
    module = import_module(row["module"])
    if "name" not in row:
        return
    *owners, last = row["name"].split(".")
    owner = reduce(getattr, owners, module)
    if not hasattr(owner, last):
        if not (owners and last in members(owner)):  # A field with no default is no attribute of its class.
            yield "is gone"
        return
    present = describe(getattr(owner, last))
    if row.get("parameters") is not None:
        yield from call_breaks(row["parameters"], present.get("parameters") or [])
    is_changed = "value" in row and row["value"] != present.get("value")
    if is_changed and f"{row['module']}.{row['name']}" not in changed_values:
        yield f"was {row['value']} and is {present.get('value')}"


def all_breaks(listing):
    changed_values = json.loads(CHANGED_VALUES.read_text())
    for row in map(json.loads, listing.read_text().splitlines()):
        try:
            found = list(breaks(row, changed_values))
        except (ImportError, AttributeError) as error:
            found = [f"fails with {error}"]
        yield from (f"{row['module']}.{row.get('name', '')} {each}" for each in found)


@pytest.mark.parametrize("listing", LISTS, ids=lambda path: path.stem)
def test_every_released_name_takes_its_calls(listing):
    assert list(all_breaks(listing)) == []


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, c=2: 0, []),
        (lambda a: 0, ["lost b"]),
        (lambda a, *, b=1: 0, ["moved b"]),
        (lambda a, b=2: 0, ["changed the default of b"]),
        (lambda a, b=1, *, c: 0, ["requires c"]),
    ],
)
def test_a_broken_signature_is_noticed(new, expected):
    old = describe(lambda a, b=1: 0)["parameters"]
    assert list(call_breaks(old, describe(new)["parameters"])) == expected


def test_an_old_path_is_the_present_module_itself_so_that_patching_it_works():
    for old, present in MODULES.items():
        assert present is None or import_module(old) is import_module(present)


def test_every_row_of_the_table_leads_to_what_the_module_answers():
    for module, names in NAMES.items():
        for name, target in names.items():
            home, _, present = target.partition(":")
            assert getattr(import_module(module), name) is getattr(import_module(home), present or name)


def test_old_paths_work_in_a_fresh_process_and_the_daemon_loads_no_adapter():
    code = (
        "import sys, edge.daemon.loop, edge.cli.main\n"
        "print(sorted(m for m in sys.modules if m.startswith('edge.released.')))\n"
        "from trainer.retraining import retrain_if_due\n"
        "from edge._outside import *\n"
        "print(Outside.__name__)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.splitlines() == ["['edge.released.paths']", "IssuedForecasts"]


def test_python_m_runs_an_old_path(tmp_path):
    def run(module):
        done = subprocess.run([sys.executable, "-m", module], capture_output=True, text=True, cwd=tmp_path)
        return done.returncode, done.stdout, done.stderr

    code, _, error = run("edge._container.health")
    assert (code, "configuration" in error) == (1, True)
    assert run("edge.container.health") == (code, "", error)
