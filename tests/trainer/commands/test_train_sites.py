import csv
import os
import shutil
import socket

import pytest

from edge.forecasting.bundle import load_bundle
from edge.forecasting.manifest import read_manifest
from tests.support.cluster import dask_cluster
from tests.support.papers import GAP_FREE_DAY, made_up_weather, sample_days, write_weather
from tests.support.sample import morrowatt, write_config, write_history
from trainer.fleet import jobs
from trainer.sample import SITE

QUICK = ("--method", "mean30")


def add_site(folder, days=20):
    folder.mkdir(parents=True)
    write_config(folder).rename(folder / "site.toml")
    write_history(folder / "power.csv", sample_days(GAP_FREE_DAY, days))
    return folder


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8") as file:
        return {row["site"]: row for row in csv.DictReader(file)}


def statuses(out):
    return {name: row["status"] for name, row in summary(out).items()}


def test_bad_sites_do_not_stop_the_others(tmp_path):
    sites, out = tmp_path / "sites", tmp_path / "sites" / "models"
    (add_site(sites / "a-config") / "site.toml").write_text("[site]\nlattitude = 1\n")
    (add_site(sites / "b-history") / "power.csv").write_bytes(b"\x00\xff garbage")
    (add_site(sites / "c-empty") / "power.csv").unlink()
    add_site(sites / "d-short", days=2)
    add_site(sites / "e-blocked")
    (out / "e-blocked").mkdir(parents=True)
    (out / "e-blocked" / "mine.txt").write_text("keep")
    (add_site(sites / "good") / "test-from.txt").write_text("2012-06-15\n")
    (sites / "=no config").mkdir()
    (sites / ".git").mkdir()
    result = morrowatt("train-sites", sites, "--out", out, "--method", "fnn", "--lags", 2, "--jobs", 2)
    rows = summary(out)
    assert result.exit_code == 1
    assert "Trained 1 of 7 sites" in result.stdout
    assert [name for name, row in rows.items() if not row["problem"]] == ["good"]
    assert "too short" in rows["d-short"]["problem"]
    assert "site.toml" in rows["'=no config"]["problem"]
    assert (
        float(rows["good"]["error_pct"]) == load_bundle(out / "good", SITE).manifest.validation["error_pct"]
    )
    assert rows["good"]["error_pct"] in result.stdout
    assert (out / "e-blocked" / "mine.txt").read_text() == "keep"


def test_a_site_may_have_config_toml_and_several_exports(tmp_path):
    site = add_site(tmp_path / "sites" / "roof", days=10)
    (site / "site.toml").rename(site / "config.toml")
    write_history(site / "Later export.CSV", sample_days(GAP_FREE_DAY + 10, 10))
    (site / "README.txt").write_text("Ladder behind the shed")
    assert morrowatt("train-sites", site.parent, "--out", tmp_path / "out", *QUICK).exit_code == 0
    manifest = read_manifest(tmp_path / "out" / "roof")
    assert manifest.history_end_s - manifest.history_start_s == 20 * 86400


@pytest.mark.skipif(os.uname().sysname != "Linux", reason="the fault reaches the worker by fork")
def test_a_process_that_dies_costs_only_its_site(tmp_path, monkeypatch):
    add_site(tmp_path / "sites" / "dies", days=5)
    add_site(tmp_path / "sites" / "lives")
    real = jobs.train_bundle
    monkeypatch.setattr(jobs, "train_bundle", lambda *a: os._exit(9) if len(a[1]) == 5 * 48 else real(*a))
    morrowatt("train-sites", tmp_path / "sites", "--out", tmp_path / "out", "--jobs", 1, *QUICK)
    assert statuses(tmp_path / "out") == {"dies": "failed", "lives": "trained"}


def test_a_cluster_gives_the_models_of_local_cores_and_of_train(tmp_path):
    pytest.importorskip("distributed")
    sites = tmp_path / "sites"
    weather = write_weather(
        add_site(sites / "a") / "weather.csv", made_up_weather(sample_days(GAP_FREE_DAY, 20))
    )
    add_site(sites / "b", days=21)
    add_site(sites / "short", days=2)
    with dask_cluster(tmp_path / "cluster", workers=2) as address:
        morrowatt("train-sites", sites, "--members", 2, "--out", tmp_path / "local")
        one = (sites / "a" / "power.csv", "--config", sites / "a" / "site.toml", "--weather", weather)
        morrowatt("train", *one, "--members", 2, "--out", tmp_path / "one")
        result = morrowatt(
            "train-sites", sites, "--members", 2, "--out", tmp_path / "dask", "--scheduler", address
        )
    assert result.exit_code == 1
    assert statuses(tmp_path / "dask") == {"a": "trained", "b": "trained", "short": "failed"}
    assert summary(tmp_path / "dask") == summary(tmp_path / "local")
    for first, second in (("dask/a", "local/a"), ("dask/b", "local/b"), ("dask/a", "one")):
        assert read_manifest(tmp_path / first).checksums == read_manifest(tmp_path / second).checksums
    assert read_manifest(tmp_path / "dask" / "a").models[0].uses_weather


def test_an_absent_scheduler_is_a_message(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("trainer.fleet.cluster.CONNECT_S", 0.2)
    add_site(tmp_path / "sites" / "a")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = morrowatt(
            "train-sites", tmp_path / "sites", "--out", tmp_path / "out", "--scheduler", address
        )
    assert (result.exit_code, "No Dask scheduler" in result.stderr) == (1, True)


def test_a_folder_that_holds_no_sites_is_refused(tmp_path):
    site = add_site(tmp_path / "sites" / "a")
    assert "itself one site" in morrowatt("train-sites", site, "--out", tmp_path / "out").stderr
    assert "another folder" in morrowatt("train-sites", site.parent, "--out", site.parent).stderr
    shutil.rmtree(site)
    assert "no sites" in morrowatt("train-sites", site.parent, "--out", tmp_path / "out").stderr
