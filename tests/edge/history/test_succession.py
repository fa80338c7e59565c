import json
import tomllib
from datetime import date

import numpy as np
import pytest

from edge.config import Config, load_config
from edge.config.schema import build
from edge.config.sources import standing_w
from edge.config.writer import render_config
from edge.errors import ConfigError
from edge.history import edits
from edge.history.capacity import grow_capacities
from edge.history.findings import findings
from edge.history.importing import import_slots
from edge.history.view import read_view
from edge.series import SlotSeries
from edge.store.history import Store
from edge.times import DAY_S
from tests.support.sample import at, morrowatt, write_config

START, SWAP, END = at("2012-03-01"), at("2012-04-10T12:00"), at("2012-04-22")


def entry(name, watts=3400, **keys):
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f'[[sources]]\nname = "{name}"\ncapacity_w = {watts}\n{lines}'


@pytest.fixture
def site(tmp_path):
    def site(total_w, *entries, **parts):
        path = write_config(tmp_path, "".join(entries))
        path.write_text(path.read_text().replace("capacity_w = 3400", f"capacity_w = {total_w}", 1))
        config = load_config(path)
        for name, series in parts.items():
            import_slots(config, series, source=name, label="a test", insist=True)
        return config

    return site


@pytest.fixture
def part(golden):
    def part(start_s, end_s, factor=1.0, *, otherwise=np.nan):
        whole = golden.between(START, END)
        inside = (whole.starts_s >= start_s) & (whole.starts_s < end_s)
        return SlotSeries(START, np.where(inside, factor * whole.values, otherwise))

    return part


def energy(series):
    return np.nansum(series.values)


def mended(config, finding, choice=0):
    action = finding.actions[choice]
    tables = tomllib.loads(render_config(config, with_storage=True))
    tables["sources"] = [
        {k: v for k, v in (each | action.keys).items() if v is not None}
        if each["name"] == action.source
        else each
        for each in tables["sources"]
    ]
    tables["site"]["capacity_w"] = standing_w(tables["sources"])
    return build(Config, tables)


@pytest.mark.parametrize("otherwise", [np.nan, 0], ids=["silent", "standing still"])
def test_a_swap_is_not_added_up_and_the_suggested_remedy_ends_the_finding(site, part, otherwise):
    old, new = part(START, SWAP + 3600, otherwise=otherwise), part(SWAP, END, otherwise=otherwise)
    config = site(6800, entry("old"), entry("new"), old=old, new=new)
    [finding] = findings(config)
    assert 'give "new" replaces = "old"' in finding.remedy
    assert "ignore" not in finding.remedy
    stated = mended(config, finding)
    assert (stated.site.capacity_w, findings(stated)) == (3400, [])
    for each in (config, stated):
        assert energy(read_view(each)) == pytest.approx(energy(part(START, END)), rel=0.002)
    assert findings(mended(config, finding, 1)) == []


def test_ignoring_the_old_counters_zeros_changes_nothing(site, part):
    config = site(6800, entry("old"), entry("new"), old=part(START, SWAP, otherwise=0), new=part(SWAP, END))
    before = energy(read_view(config))
    edits.ignore(config, SWAP, END, "old")
    assert energy(read_view(config)) == before


def test_a_swap_long_before_the_span_that_is_read_is_still_known(site, part, golden):
    config = site(
        6800, entry("old"), entry("new"), old=part(START, SWAP), new=golden.between(SWAP, at("2012-12-01"))
    )
    span = at("2012-11-20"), at("2012-12-01")
    assert energy(read_view(config, *span)) == pytest.approx(energy(golden.between(*span)))


@pytest.mark.parametrize(
    ("total_w", "lives"),
    [
        (
            10200,
            {
                "a": (3400, START, SWAP - 9 * DAY_S),
                "b": (3400, SWAP - 9 * DAY_S, SWAP),
                "c": (3400, SWAP, END),
            },
        ),
        (6800, {"a": (2400, START, SWAP), "b": (1000, START, SWAP), "c": (3400, SWAP, END)}),
        (6800, {"a": (3400, START, SWAP), "b": (2400, SWAP, END), "c": (1000, SWAP, END)}),
        (5400, {"a": (2000, START, SWAP), "b": (2000, SWAP, END), "c": (1400, START, END)}),
        (5400, {"a": (2000, START, SWAP), "b": (2000, SWAP, END), "c": (1400, SWAP, END)}),
    ],
    ids=["twice", "two by one", "one by two", "beside another", "with panels added"],
)
def test_other_shapes_of_swap_give_one_roof_too(site, part, total_w, lives):
    parts = {name: part(first_s, last_s, watts / 3400) for name, (watts, first_s, last_s) in lives.items()}
    config = site(total_w, *(entry(name, life[0]) for name, life in lives.items()), **parts)
    assert energy(read_view(config)) == pytest.approx(energy(part(START, END)), rel=0.03)
    for _ in range(2):
        for finding in findings(config)[:1]:
            config = mended(config, finding)
    assert (config.site.capacity_w, findings(config)) == (3400, [])


def test_a_source_that_is_silent_after_producing_beside_another_is_estimated_until_it_is_ended(site, part):
    config = site(
        3400,
        entry("roof", 2400),
        entry("shed", 1000),
        roof=part(START, END, 0.7),
        shed=part(START, SWAP, 0.3),
    )
    assert energy(read_view(config)) == pytest.approx(energy(part(START, END)), rel=0.01)
    [finding] = findings(config)
    ended = mended(config, finding)
    assert (ended.sources[1].until, ended.site.capacity_w, findings(ended)) == (date(2012, 4, 11), 2400, [])
    assert energy(read_view(ended)) == pytest.approx(energy(part(START, END, 0.7)))
    assert energy(read_view(ended, START, SWAP)) == pytest.approx(energy(part(START, SWAP)))


def test_export_and_history_keep_what_retired_sources_gave(site, part, tmp_path):
    entries = entry("old"), entry("new", replaces="old"), entry("shed", 1000, until="2012-04-11")
    site(3400, *entries, old=part(START, SWAP), new=part(SWAP, END), shed=part(START, at("2012-04-11"), 0.3))
    path = next(tmp_path.glob("*.toml"))
    rows = morrowatt("export", "--config", path).stdout.splitlines()[1:]
    expected = energy(part(START, END)) + energy(part(START, at("2012-04-11"), 0.3))
    assert sum(float(row.partition(",")[2] or 0) for row in rows) == pytest.approx(expected, rel=0.001)
    text = morrowatt("history", "--config", path).stdout
    assert ("Replaced by new" in text, "count until 2012-04-11" in text) == (True, True)


def test_replaces_on_two_roofs_that_both_produce_is_a_finding(site, part):
    config = site(3400, entry("a"), entry("b", replaces="a"), a=part(START, END, 0.5), b=part(SWAP, END))
    [finding] = findings(config)
    assert (finding.kind, mended(config, finding).site.capacity_w) == ("not-replaced", 6800)


@pytest.mark.parametrize(
    ("total_w", "entries", "words"),
    [
        (3400, [entry("old"), entry("new", replaces="odl")], 'Did you mean "old"'),
        (3400, [entry("a", replaces="a")], "replaces itself"),
        (3400, [entry("a", replaces="b"), entry("b", replaces="a"), entry("c")], "replaces itself"),
        (6800, [entry("a"), entry("b", replaces="a"), entry("c", replaces="a")], "both replace"),
        (6800, [entry("old"), entry("new", replaces="old")], "set its capacity_w to 3400"),
        (3400, [entry("a", until="2012-04-11")], "no panels"),
        (3400, [entry("a"), entry("b", until="May")], "a date such as"),
    ],
)
def test_a_succession_that_cannot_be_is_refused(site, total_w, entries, words):
    with pytest.raises(ConfigError, match=words):
        site(total_w, *entries)


def test_a_new_inverter_may_take_the_old_ones_port(site):
    config = site(3400, entry("old", port="/dev/x"), entry("new", port="/dev/x", replaces="old"))
    assert [source.name for source in config.all_sources] == ["new"]


def test_a_guess_grows_for_good_but_not_by_a_spike_and_a_stated_capacity_never(site, part):
    dim = part(START, END, 0.04)
    dim.values[500:502] = 20_000
    config = site(3550, entry("roof"), entry("shed", 150, guessed_capacity_w=150), shed=dim)
    assert grow_capacities(config, Store.of(config).records()) is config
    config = site(3550, entry("roof"), entry("shed", 150, guessed_capacity_w=150), shed=part(SWAP, END, 0.5))
    grown = grow_capacities(config, Store.of(config).records())
    assert 1450 < grown.sources[1].capacity_w == grown.site.capacity_w - 3400 < 1800
    assert site(3550, entry("roof"), entry("shed", 150, guessed_capacity_w=150)) == grown
    assert site(3600, entry("roof"), entry("shed", 200, guessed_capacity_w=150)).sources[1].capacity_w == 200
