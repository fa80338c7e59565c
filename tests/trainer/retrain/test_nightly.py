import re
import shutil
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from edge.clock import SystemClock
from edge.config import load_config
from edge.forecasting.manifest import read_manifest
from edge.forecasting.swap import previous_directory
from edge.history.importing import import_slots
from edge.series import SlotSeries
from edge.store.history import Store
from edge.sun import slot_sun
from edge.times import DAY_S, slot_start
from tests.support.brokers import free_port
from tests.support.daemon import files_in
from tests.support.sample import at, golden, morrowatt, write_config
from tests.support.weather import STREAMING_FAILURE, OpenMeteo, made_up_weather
from trainer.retrain import nightly
from trainer.retrain.contest import Contest, Day
from trainer.sample import SITE
from trainer.training import TrainedBundle, TrainOptions, train_bundle

START_S = at("2012-03-01")


@pytest.fixture
def config(tmp_path):
    return load_config(write_config(tmp_path))


def store_days(config, days):
    Store(config.storage.directory).import_series(golden().between(START_S, START_S + days * DAY_S))


def trained(days, *, error=0.0):
    """A small bundle whose brightness is off by `error`."""
    history = golden().between(START_S, START_S + days * DAY_S)
    bundle = train_bundle(SITE, history, None, TrainOptions(members=2, hidden=(4,), jobs=1), validate=False)
    networks = [network.with_raw_output(error, 1) for network in bundle.fitted[0].networks]
    return replace(bundle, fitted=(replace(bundle.fitted[0], networks=networks),))


@pytest.mark.parametrize("days", [0, 15])
def test_it_waits_for_enough_history(tmp_path, config, days):
    store_days(config, days)
    result = morrowatt("retrain", "--config", tmp_path / "morrowatt.toml")
    assert (result.exit_code, config.storage.model_directory.exists()) == (0, False)
    assert "21 days" in result.stdout


def test_a_better_model_goes_live_with_the_owners_settings_and_the_old_one_is_kept(config):
    live = config.storage.model_directory
    store_days(config, 60)
    trained(30, error=-0.5).write(live)
    old = files_in(live)
    assert "is live" in nightly.retrain_if_due(config, jobs=1)
    assert files_in(previous_directory(live)) == old
    manifest = read_manifest(live)
    assert (manifest.models[0].members, manifest.options["hidden"]) == (2, [4])
    assert manifest.history_end_s <= START_S + 53 * DAY_S
    assert "Not training yet" in nightly.retrain_if_due(config, jobs=1)


def test_a_worse_model_changes_nothing(config, monkeypatch):
    store_days(config, 60)
    trained(30).write(config.storage.model_directory)
    before = files_in(config.storage.model_directory)
    monkeypatch.setattr(nightly, "train_bundle", lambda *_: trained(53, error=-0.5))
    assert "Nothing was changed" in nightly.retrain_if_due(config, jobs=1)
    assert files_in(config.storage.model_directory) == before


def test_a_live_model_is_never_tested_on_days_it_trained_on(config):
    store_days(config, 60)
    trained(58, error=-0.5).write(config.storage.model_directory)
    assert "Not training yet" in nightly.retrain_if_due(config, jobs=1)


def test_the_first_model_must_match_the_estimate_that_it_replaces(config):
    store_days(config, 22)
    outcome = nightly.retrain_if_due(config, jobs=1)
    assert "the live estimate's" in outcome
    assert config.storage.model_directory.exists() == ("is live" in outcome)


class Nights:
    """`retrain` on a real store and real bundles, with no training and each contest's result scripted."""

    def __init__(self, config, monkeypatch, bundle):
        self.config, self._bundle = config, bundle
        self.live = config.storage.model_directory
        self.ratio = 1.0
        """The new model's error over its rival's."""
        self.meanwhile = lambda: None
        self.contests, self.trainings = [], []
        self._end_s = START_S
        monkeypatch.setattr(nightly, "train_bundle", self._train)
        monkeypatch.setattr(nightly, "findings", lambda _: [])
        monkeypatch.setattr(Contest, "run", lambda contest, *_: self._run(contest))

    def _train(self, _site, history, outside, options):
        self.trainings.append((outside, options))
        self.meanwhile()
        return self.bundle(history.start_s, history.end_s, weather=bool(outside))

    def _run(self, contest):
        self.contests.append(list(contest.days))
        return [Day(end_s, 4.0, self.ratio**2, 1.0) for _, end_s in contest.days], 10 * self.ratio, 10

    def bundle(self, start_s, end_s, *, weather=False, **options):
        manifest = replace(self._bundle.manifest, history_start_s=start_s, history_end_s=end_s)
        manifest = replace(manifest, options=manifest.options | options)
        if not weather:
            return replace(self._bundle, manifest=manifest)
        models = (replace(manifest.models[0], uses_weather=True), manifest.models[0])
        return TrainedBundle(replace(manifest, models=models), self._bundle.fitted * 2)

    def copy_in(self, first_day, last_day, **options):
        """Put a bundle of these days in place, as `scp` would."""
        shutil.rmtree(self.live, ignore_errors=True)
        self.bundle(START_S + first_day * DAY_S, START_S + last_day * DAY_S, **options).write(self.live)
        return files_in(self.live)

    def after(self, days, ratio=None):
        """Add so many days to the store, and retrain."""
        self.ratio = ratio or self.ratio
        span_s, self._end_s = (self._end_s, self._end_s + days * DAY_S), self._end_s + days * DAY_S
        if days:
            import_slots(self.config, golden().between(*span_s), label="days")
        return nightly.retrain_if_due(self.config, jobs=1)

    def command(self, *arguments):
        return morrowatt(*arguments, "--config", self.config.storage.directory.parent / "morrowatt.toml")


@pytest.fixture(scope="module")
def baseline():
    history = golden().between(START_S, START_S + 5 * DAY_S)
    return train_bundle(SITE, history, None, TrainOptions("mean30"), validate=False)


@pytest.fixture
def nights(config, monkeypatch, baseline):
    as_default = replace(baseline.manifest, options={})
    return Nights(config, monkeypatch, replace(baseline, manifest=as_default))


@pytest.fixture
def open_meteo(tmp_path, nights, monkeypatch):
    monkeypatch.setattr("edge.providers.open_meteo.backfill.RETRIES_S", ())
    weather = made_up_weather(golden().between(START_S - 9 * DAY_S, START_S + 99 * DAY_S))
    with closing(OpenMeteo(weather, SystemClock())) as server:
        nights.config = load_config(write_config(tmp_path, server.section + 'models = ["icon_seamless"]\n'))
        yield server


def test_a_model_that_knows_much_more_yields_only_to_a_clear_and_lasting_lead(nights):
    nights.copy_in(-730, 0)
    assert "must be 30 % better" in nights.after(25, ratio=0.8)
    assert ["is live" in nights.after(7) for _ in range(2)] == [False, True]


def test_no_day_counts_in_two_contests(nights):
    nights.copy_in(0, 15)
    nights.after(30, ratio=1.05)
    for _ in range(7):
        nights.after(1)
    first, second = nights.contests
    assert first[-1][1] == second[0][0]


def test_a_lucky_week_does_not_outweigh_lost_ones_and_a_sound_model_gets_through_in_the_end(nights):
    nights.copy_in(0, 20)
    nights.after(35, ratio=1.3)
    assert "may be chance" in nights.after(7, ratio=0.98)
    assert any("is live" in nights.after(7, ratio=0.999) for _ in range(9))
    assert len(nights.contests) == 8


def test_contests_that_were_lost_on_a_history_since_mended_are_forgotten(nights):
    nights.copy_in(0, 20)
    nights.after(45, ratio=1.5)
    nights.command("history", "ignore", "--from", "2012-03-25", "--to", "2012-03-30")
    assert "is live" in nights.after(0, ratio=0.99)


def test_polar_night_holds_no_contest(nights):
    nights.config = replace(nights.config, site=replace(SITE, latitude=69.65))
    start_s = at("2012-11-01")
    sun = slot_sun(nights.config.site, start_s, 80 * 48)
    import_slots(nights.config, SlotSeries(start_s, sun.clear_wm2), label="dark")
    assert "too little sun" in nights.after(0, ratio=0.5)


def test_a_first_model_is_not_trained_on_dead_days(nights):
    import_slots(nights.config, SlotSeries(START_S - 20 * DAY_S, np.zeros(20 * 48)), label="off")
    assert "too little sun" in nights.after(10, ratio=0.5)


def test_the_owners_bundles_outlive_any_retraining_and_can_be_brought_back(nights):
    copied = nights.copy_in(0, 15)
    name = re.search(r"restore-model (\w+)", nights.after(30, ratio=0.9))[1]
    assert nights.command("train", "--method", "mean30").exit_code == 0
    trained_here = files_in(nights.live)
    assert all("is live" in nights.after(13) for _ in range(3))
    listed = [line.split()[:3] for line in nights.command("restore-model", "--list").stdout.splitlines()]
    assert [line[1:] for line in listed] == [
        ["live", "retrained"],
        ["previous", "retrained"],
        *[["kept", "yours"]] * 2,
    ]
    (other,) = {line[0] for line in listed[2:]} - {name}
    for chosen, files in ((name, copied), (other, trained_here)):
        assert nights.command("restore-model", chosen).exit_code == 0
        assert files_in(nights.live) == files
    assert "no model named" in nights.command("restore-model", "../model").stderr


def test_a_bundle_that_does_not_load_is_kept_too(nights):
    nights.live.mkdir(parents=True)
    (nights.live / "manifest.json").write_text('{"format_version": 99}')
    assert all("is live" in nights.after(days, ratio=0.9) for days in (25, 12))
    assert "newer than" in nights.command("restore-model", "--list").stdout


def test_a_restored_model_is_not_replaced_on_the_same_days_again(nights):
    nights.copy_in(0, 15)
    nights.after(30, ratio=0.9)
    nights.command("restore-model")
    assert "Not training yet" in nights.after(1)


def test_a_bundle_that_is_installed_during_the_training_stays(nights):
    nights.meanwhile = lambda: nights.copy_in(-700, 0)
    assert "meanwhile" in nights.after(25, ratio=0.5)


@pytest.mark.parametrize("text", ["", "[]", '{"contests": [[1]]}', '{"learnt": 3}', '{"by_retraining": 1}'])
def test_a_damaged_note_makes_its_bundle_the_owners(nights, text):
    nights.after(25, ratio=0.9)
    for path in nights.live.with_suffix(".kept").glob("*.json"):
        path.write_text(text)
    assert "brings yours back" in nights.after(12)


@pytest.mark.parametrize("method", ["mbb-sun", "phann"])
def test_turning_weather_off_does_not_stop_retraining(nights, method):
    nights.copy_in(0, 20, weather=True, method=method)
    assert "is live" in nights.after(35, ratio=0.99)
    assert nights.trainings[0][1].method == "mbb-sun"


def test_a_passing_failure_puts_no_model_without_weather_live(nights, open_meteo):
    open_meteo.canned = STREAMING_FAILURE
    assert "Not training tonight" in nights.after(35, ratio=0.9)
    assert "Nothing was changed" in nights.command("train").stderr
    assert not nights.live.exists()
    open_meteo.canned = None
    assert "with weather" in nights.after(0)


def test_a_machine_that_is_offline_trains_and_takes_up_the_weather_the_night_it_comes(nights, open_meteo):
    online = nights.config
    nights.config = replace(online, weather=replace(online.weather, url=f"http://127.0.0.1:{free_port()}"))
    assert "is live" in nights.after(35, ratio=0.9)
    assert "Not training tonight" in nights.after(1)
    nights.config = online
    assert "with weather" in nights.after(0)


def test_only_a_model_with_weather_waits_out_a_failure_that_lasts(nights, open_meteo):
    open_meteo.canned = STREAMING_FAILURE
    nights.copy_in(-20, 0, weather=True)
    assert "the live model uses weather" in nights.after(40, ratio=0.9)
    nights.copy_in(-20, 0)
    assert "is live" in nights.after(0)


def test_a_slot_dated_in_the_future_does_not_make_it_wait(nights):
    nights.copy_in(0, 15)
    Store.of(nights.config).import_series(
        SlotSeries(slot_start(time.time()) + 365 * DAY_S, np.array([900.0]))
    )
    assert "is live" in nights.after(30, ratio=0.9)
    assert read_manifest(nights.live).history_end_s < START_S + 30 * DAY_S


def test_a_bundle_dated_in_the_future_does_not_make_it_wait(nights):
    nights.copy_in(0, int(time.time() - START_S) // DAY_S + 365)
    assert "is live" in nights.after(30, ratio=0.99)


def test_a_store_of_older_days_must_clearly_beat_a_bundle_of_newer_ones(nights):
    nights.copy_in(300, 330)
    assert "must be 30 % better" in nights.after(40, ratio=0.9)


def set_aside(nights):
    nights.command("history", "ignore", "--from", "2012-03-05", "--to", "2012-03-12")


def replace_by_import(nights):
    other = golden().between(START_S + 4 * DAY_S, START_S + 11 * DAY_S)
    import_slots(nights.config, SlotSeries(other.start_s, other.values / 2), insist=True, label="other")


def undo_import(nights):
    assert nights.command("history", "undo").exit_code == 0


@pytest.mark.parametrize("take_back", [set_aside, replace_by_import, undo_import])
def test_a_model_that_learnt_from_history_since_taken_back_is_replaced_at_once(nights, take_back):
    nights.after(20)
    import_slots(nights.config, golden().between(START_S + 20 * DAY_S, START_S + 40 * DAY_S), label="more")
    import_slots(nights.config, golden().between(START_S - 7 * DAY_S, START_S), label="older")
    nights.command("train", "--method", "mean30")
    assert "Not training yet" in nights.after(0, ratio=1.02)
    take_back(nights)
    outcome = nights.after(0)
    assert re.search("since set aside or replaced.* untrained estimate.* is live", outcome)
    assert "Not training yet" in nights.after(0)


@pytest.mark.parametrize("take_back", [set_aside, replace_by_import])
def test_so_is_one_that_came_with_no_note_but_never_by_a_broken_one(nights, take_back):
    nights.copy_in(0, 40)
    assert "Not training yet" in nights.after(40)
    take_back(nights)
    assert "Nothing was changed" in nights.after(0, ratio=1.15)
    assert "is live" in nights.after(7, ratio=1.0)


def test_a_few_days_set_aside_do_not_cost_a_long_history_its_standing(nights):
    nights.copy_in(-730, 20)
    nights.after(30)
    set_aside(nights)
    assert re.search("set aside.* must be 30 % better.* Nothing was changed", nights.after(0, ratio=0.95))


def test_a_filled_gap_or_a_lost_database_takes_nothing_back(nights):
    whole = golden().between(START_S, START_S + 30 * DAY_S)
    gappy = np.where((whole.starts_s - START_S) % DAY_S // 7200 == 6, np.nan, whole.values)
    import_slots(nights.config, SlotSeries(START_S, gappy), label="gappy")
    nights.command("train", "--method", "mean30")
    assert nights.after(30).startswith("Not training yet")
    Store.of(nights.config).path.unlink()
    assert nights.after(0).startswith("Not training yet")
