import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from edge.config import load_config
from edge.history.spans import taken_back
from edge.history.view import read_view
from edge.series import SlotSeries
from edge.store.history import Store
from edge.store.schema import Flag, Slot
from edge.times import DAY_S, HOUR_S, KWH_PER_SLOT_W, SLOT_S
from tests.support.daemon import NOON, Rig, files_in, sample_roof
from tests.support.histories import as_slots, query, write_format_1, write_sources
from tests.support.sample import at, golden, morrowatt, write_history

JULY = at("2012-07-01"), at("2012-07-11")


class Home:
    def __init__(self, folder, *names):
        self.folder, self.state = folder, folder / "state"
        self.path = write_sources(folder, *names)

    @property
    def config(self):
        return load_config(self.path)

    def run(self, *arguments):
        result = morrowatt("--config", self.path, *arguments)
        assert result.exit_code == 0, result.stderr
        return result

    def refuses(self, *arguments):
        before = self.state.exists() and files_in(self.state)
        result = morrowatt(*arguments, "--config", self.path)
        assert result.exit_code in (1, 2)
        assert (self.state.exists() and files_in(self.state)) == before
        return result.stderr

    def file(self, span=JULY, share=1.0):
        return write_history(
            self.folder / "file.csv", SlotSeries(span[0], golden().between(*span).values * share)
        )

    def full(self):
        return self.run("export", "--full").stdout

    def facts(self):
        return json.loads(self.run("history", "--json").stdout)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path)


@pytest.fixture
def two(tmp_path):
    """Imported and measured slots of two sources, with the flags of format 2."""
    home = Home(tmp_path, "roof", "balcony")
    home.run("import", home.file(), "--source", "roof")
    home.run("import", home.file(share=0.2), "--source", "balcony")
    for day, flags in enumerate((0, *list(Flag)[:5])):
        series = golden().between(JULY[1] + day * DAY_S, JULY[1] + (day + 1) * DAY_S)
        Store.of(home.config).add_measured(as_slots(series, flags), source="roof")
    return home


def command_in(text):
    return shlex.split(re.findall(r"`morrowatt (history [^`]*--from[^`]*)`", text)[0])


def test_an_empty_store_is_said_to_be_so_and_not_created(home):
    assert "no history" in home.run("history").stdout
    assert home.facts()["months"] == []
    assert "no import" in home.refuses("history", "undo")
    assert "No slot" in home.refuses("history", "ignore", "--from", "2012-07-01", "--to", "2012-07-02")


def test_it_shows_months_gaps_and_what_is_set_aside(two):
    facts = two.facts()
    balcony_kwh = 0.2 * golden().between(*JULY).values.sum() * KWH_PER_SLOT_W
    assert facts["months"][0]["kwh_by_source"]["balcony"] == pytest.approx(balcony_kwh, abs=0.01)
    assert [(gap["source"], gap["start"][:10], gap["slots"]) for gap in facts["gaps"]] == [
        ("balcony", "2012-07-11", 6 * 48)
    ]
    assert [(span["reason"], span["start"][:10], span["slots"]) for span in facts["set_aside"]] == [
        ("fault", "2012-07-12", 48),
        ("wrong-time", "2012-07-14", 48),
        ("ignored", "2012-07-15", 48),
        ("wrong-unit", "2012-07-16", 48),
    ]
    text = two.run("history").stdout
    assert f"{balcony_kwh:.1f}" in text
    assert "2012-07-12 00:00 to 2012-07-13 00:00 (1.0 days), roof: the inverter reported a fault" in text


def test_the_line_for_28_days_of_zeros_mends_them_and_its_answer_takes_that_back(home):
    series = golden().between(at("2012-06-20"), at("2012-08-10"))
    is_off = (series.starts_s >= at("2012-07-01")) & (series.starts_s < at("2012-07-29"))
    series.values[is_off] = 0
    path = write_history(home.folder / "off.csv", series)
    assert "2012-07-01 to 2012-07-28" in home.run("import", path, "--dry-run").stderr
    ignored = home.run(*command_in(home.run("import", path).stderr))
    assert np.array_equal(np.isnan(read_view(home.config).values), is_off | np.isnan(series.values))
    assert taken_back(home.config) == [(at("2012-07-01"), at("2012-07-29"))]
    assert "1,344 slots stay set aside" in home.run("import", path).stderr
    assert home.facts()["findings"] == []

    home.run(*command_in(ignored.stdout))
    assert [finding["kind"] for finding in home.facts()["findings"]] == ["zeros"]
    assert taken_back(home.config) == []


def test_ignore_and_restore_cancel_exactly_and_keep_to_their_source(two):
    before, span = two.full(), ("--from", "2012-07-05T12:10", "--to", "2012-07-15")
    two.run("history", "ignore", *span, "--source", "roof")
    assert "ignored" not in two.run("export", "--full", "--source", "balcony").stdout
    assert two.run("export", "--source", "roof").stdout.splitlines()[-1].startswith("2012-07-05T11:30")
    two.run("history", "restore", *span)
    assert two.full() == before


def test_restore_takes_back_a_fault_or_a_limit_only_when_asked(two):
    span = ("--from", "2012-07-12", "--to", "2012-07-14")
    assert "48 slots stay set aside" in two.run("history", "restore", *span).stdout
    for mark, left in (("limited", {0, Flag.FAULT}), ("fault", {0})):
        two.run("history", "restore", *span, "--also", mark)
        assert set(Store.of(two.config).records(at(span[1]), at(span[3]))["roof"]["flags"]) == left


def test_restore_brings_back_what_the_old_clock_rule_hid(home):
    hidden = golden().between(JULY[0] + 12 * HOUR_S, JULY[1])
    write_format_1(home.state, as_slots(hidden, Flag.WRONG_TIME))
    before = files_in(home.state)
    text = home.run("history").stdout
    assert files_in(home.state) == before
    home.run(*command_in(text))
    np.testing.assert_array_equal(read_view(home.config).values, hidden.values)


def test_undo_goes_back_import_by_import_and_deletes_nothing(two):
    states = [two.full()]
    for share, option in ((0.5, "--replace"), (0.8, "--overwrite-measured")):
        two.run("import", two.file((JULY[0] + DAY_S, JULY[1] + 9 * DAY_S), share), "--source", "roof", option)
        states.append(two.full())
    count = "SELECT (SELECT count(*) FROM slots) + (SELECT count(*) FROM shelved)"
    rows = query(two.state, count)
    for state in states[-2::-1]:
        two.run("history", "undo")
        assert two.full() == state
    assert query(two.state, count) == rows


def test_undo_leaves_what_was_measured_since(home):
    home.run("import", home.file())
    home.run("import", home.file(share=0.95))
    noon_s = JULY[0] + 12 * HOUR_S
    Store(home.state).add_measured([Slot(noon_s, 7, SLOT_S)])
    home.run("history", "undo")
    assert Store(home.state).series().values[23:25] == pytest.approx([sample_roof(noon_s - 1), 7], abs=0.01)
    # Nor does the undone value return when the measurement proves wrongly timed: the one before it does.
    Store(home.state).mark_wrong_time([noon_s])
    assert Store(home.state).series().values[24] == pytest.approx(sample_roof(noon_s), abs=0.01)


def test_a_second_inverters_file_is_refused_until_the_owner_insists(home):
    home.run("import", home.file())
    for share, option in ((0.25, ()), (0.25, ("--dry-run",)), (0.8, ())):
        refusal = home.refuses("import", home.file(share=share), *option)
        assert "--source" in refusal
        assert "--replace" in refusal
    assert " 0 replaced" not in home.run("import", home.file(share=0.25), "--replace").stderr


def test_a_limited_column_is_stored_and_a_file_without_one_leaves_it(home):
    lines = home.file().read_text().splitlines()
    marked = [f"{lines[0]},limited", *(f"{line},{int('T18:' in line)}" for line in lines[1:])]
    home.run("import", home.file())
    (home.folder / "limited.csv").write_text("\n".join(marked))
    home.run("import", home.folder / "limited.csv")
    home.run("import", home.file())
    assert read_view(home.config).limited.sum() == 20


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("export --source shed", '"roof", "balcony"'),
        ("import FILE --source shed", '"roof", "balcony"'),
        ("import FILE", "--source"),
        ("import", "--home-assistant"),
        ("import FILE --home-assistant", "either"),
        ("import --home-assistant", "url"),
        ("history ignore --from 2012-07-01 --to 2012-07-02 --source shed", '"roof", "balcony"'),
        ("history ignore --from 2012-07-02 --to 2012-07-02", "give the next"),
        ("history restore --from soon --to 2012-07-02", "2026-06-21"),
        ("history move roof shed --to 2012-07-02", '"roof", "balcony"'),
        ("history rename roof balcony", "config first"),
    ],
)
def test_a_mistake_names_its_remedy_and_changes_nothing(tmp_path, arguments, remedy):
    home = Home(tmp_path, "roof", "balcony")
    Store.of(home.config).import_series(golden().between(*JULY))
    assert remedy in home.refuses(*(home.file() if word == "FILE" else word for word in arguments.split()))


def test_a_full_export_makes_the_same_store(two, tmp_path):
    (tmp_path / "full.csv").write_text(full := two.full())
    assert " 0 slots added, 0 replaced" in two.run("import", tmp_path / "full.csv").stderr
    # The new config has another order, and no longer has the roof.
    copy = Home(tmp_path / "copy", "balcony", "shed")
    copy.run("import", tmp_path / "full.csv")
    assert sorted(copy.full().splitlines()) == sorted(full.splitlines())
    assert '"roof", "balcony"' in Home(tmp_path / "other", "shed").refuses("import", tmp_path / "full.csv")


def test_a_full_export_from_before_sources_is_the_first_ones(home, tmp_path):
    home.run("import", home.file())
    (tmp_path / "full.csv").write_text(home.full())
    copy = Home(tmp_path / "copy", "roof", "balcony")
    copy.run("import", tmp_path / "full.csv")
    assert copy.run("export", "--source", "roof").stdout == home.run("export").stdout


def test_the_plain_export_is_the_total_and_says_what_it_cannot_show(two):
    result = two.run("export")
    total_w = [float(line.split(",")[1]) for line in result.stdout.splitlines()[1 : 11 * 48 + 1]]
    assert total_w == pytest.approx(
        1.2 * golden().between(JULY[0], JULY[1] + DAY_S).values, rel=0.01, abs=0.5
    )
    for fact in ('"balcony" was silent', "48 slots during a fault and 48 slots under a limit", "--full"):
        assert fact in result.stderr


@pytest.mark.parametrize("names", [("house", "balcony"), ("roof", "shed")])
def test_a_renamed_source_is_named_and_gets_its_history_back(two, names):
    before = two.full()
    (old,), (new,) = {"roof", "balcony"} - set(names), set(names) - {"roof", "balcony"}
    Home(two.folder, *names)
    assert f"history rename {old} {new}" in two.run("history").stdout
    last_s = int(Store.of(two.config).records()[old]["start_s"][-1])
    Store.of(two.config).add_measured([Slot(last_s + n * SLOT_S, 0.5, SLOT_S) for n in (0, 1)], source=new)
    two.run("history", "rename", old, new)
    after = two.full().splitlines()
    assert [line for line in after if ",0.5," not in line] == [
        line.replace(old, new)
        for line in before.splitlines()
        if ",0.5," not in line and not (old in line and at(line[:25]) == last_s)
    ]
    assert sum(f",0.5,0,{new},,measured" in line for line in after) == 2


@pytest.mark.parametrize(("old", "new"), [("roof", "balcony"), ("balcony", "roof")])
def test_history_that_went_to_the_new_source_listed_first_is_noticed_and_moved(home, old, new):
    shares, switch_s = {"roof": 1, "balcony": 0.25}, JULY[1]
    home.run("import", home.file((switch_s - 20 * DAY_S, switch_s), shares[old]))
    Home(home.folder, new, old)
    for name, share in shares.items():
        series = SlotSeries(switch_s, golden().between(switch_s, switch_s + 3 * DAY_S).values * share)
        Store.of(home.config).add_measured(as_slots(series), source=name)
    before, (finding,) = home.full(), home.facts()["findings"]
    assert f"`morrowatt history move {new} {old} --to 2012-07-11`" in finding["remedy"]
    assert "slots of its own" in home.refuses("history", "move", new, old, "--to", "2012-07-12")

    home.run("history", "move", new, old, "--to", "2012-07-11")
    assert home.facts()["findings"] == []
    total_w = 1.25 * golden().between(*JULY).values
    assert read_view(home.config, *JULY).values.sum() == pytest.approx(total_w.sum(), rel=0.01)
    home.run("history", "move", old, new, "--to", "2012-07-11")
    assert home.full() == before


def test_a_running_daemon_follows_an_import_an_ignore_and_an_undo(home):
    rig = Rig(home.state, NOON, sample_roof)
    path = home.file((NOON - 20 * DAY_S, NOON), 0.3)
    command = [sys.executable, "-m", "edge", "import", path, "--config", home.path]
    span = ("--from", "2012-05-01", "--to", "2012-06-20T12:00")
    actions = [
        lambda: subprocess.run(command, check=True, capture_output=True),
        lambda: home.run("history", "ignore", *span),
        lambda: home.run("history", "restore", *span),
        lambda: home.run("history", "undo"),
    ]
    kwh = []
    for n in range(5):
        rig.after(SLOT_S * (n + 1) - 300, lambda: kwh.append(rig.last.forecast.power_w[24:].sum()))
    for n, action in enumerate(actions):
        rig.after(SLOT_S * (n + 1) + 600, action)
    rig.run(5 * SLOT_S + 60)
    assert [value < 0.7 * kwh[0] for value in kwh] == [False, True, False, True, False]
    assert rig.stored()[:5] == pytest.approx([sample_roof(NOON + n * SLOT_S) for n in range(5)], abs=0.01)
