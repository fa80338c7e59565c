from dataclasses import replace

import pytest

from edge.config import load_config
from edge.forecasting.manifest import read_manifest
from edge.forecasting.swap import previous_directory
from edge.store.history import Store
from edge.times import DAY_S
from tests.support.daemon import files_in
from tests.support.sample import at, golden, morrowatt, write_config
from trainer import retraining
from trainer.sample import SITE
from trainer.training import TrainOptions, train_bundle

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
    assert "is live" in retraining.retrain_if_due(config, jobs=1)
    assert files_in(previous_directory(live)) == old
    manifest = read_manifest(live)
    assert (manifest.models[0].members, manifest.options["hidden"]) == (2, [4])
    assert manifest.history_end_s <= START_S + 53 * DAY_S
    assert "Not training yet" in retraining.retrain_if_due(config, jobs=1)


def test_a_worse_model_changes_nothing(config, monkeypatch):
    store_days(config, 60)
    trained(30).write(config.storage.model_directory)
    before = files_in(config.storage.model_directory)
    monkeypatch.setattr(retraining, "train_bundle", lambda *_: trained(53, error=-0.5))
    assert "Nothing was changed" in retraining.retrain_if_due(config, jobs=1)
    assert files_in(config.storage.model_directory) == before


def test_a_live_model_is_never_tested_on_days_it_trained_on(config):
    store_days(config, 60)
    trained(58, error=-0.5).write(config.storage.model_directory)
    assert "Not training yet" in retraining.retrain_if_due(config, jobs=1)


def test_the_first_model_must_match_the_estimate_that_it_replaces(config):
    store_days(config, 22)
    outcome = retraining.retrain_if_due(config, jobs=1)
    assert "the live estimate's" in outcome
    assert config.storage.model_directory.exists() == ("is live" in outcome)
