import hashlib
import json
import shutil
from dataclasses import replace

import pytest

from edge.errors import BundleError
from edge.forecasting.bundle import load_bundle
from edge.forecasting.swap import install_bundle, previous_directory
from tests.support.sample import morrowatt, train_small_bundle, write_config
from trainer.sample import SITE


@pytest.fixture
def copy(bundle_directory, tmp_path):
    return shutil.copytree(bundle_directory, tmp_path / "state" / "model")


def edit_manifest(directory, change):
    document = json.loads((directory / "manifest.json").read_text())
    change(document)
    (directory / "manifest.json").write_text(json.dumps(document))


def garble_with_a_matching_checksum(directory):
    (directory / "ensemble.onnx").write_bytes(b"junk")
    digest = hashlib.sha256(b"junk").hexdigest()
    edit_manifest(directory, lambda m: m["checksums"].update({"ensemble.onnx": digest}))


def rename_an_input(manifest):
    manifest["models"][0]["inputs"][-1] = "pollen"


DAMAGE = {
    "manifest.json is missing": lambda d: (d / "manifest.json").unlink(),
    "JSONDecodeError": lambda d: (d / "manifest.json").write_text('{"format_version": 1, "me'),
    "manifest.json is damaged": lambda d: (d / "manifest.json").write_text("[]"),
    "ensemble.onnx fails its checksum": lambda d: (d / "ensemble.onnx").write_bytes(b""),
    "members/002.onnx cannot be read": lambda d: (d / "members" / "002.onnx").unlink(),
    "does not run": garble_with_a_matching_checksum,
    "Upgrade morrowatt": lambda d: edit_manifest(d, lambda m: m.update(format_version=99, models=None)),
    "another site": lambda d: edit_manifest(d, lambda m: m["site"].update(latitude=-22.9)),
    "outside the bundle": lambda d: edit_manifest(d, lambda m: m["checksums"].update({"../x": ""})),
    "no-such-method": lambda d: edit_manifest(d, lambda m: m["models"][0].update(method="no-such-method")),
    "inputs that are unknown here (pollen)": lambda d: edit_manifest(d, rename_an_input),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_bad_bundle_is_refused_by_name(copy, tmp_path, words):
    DAMAGE[words](copy)
    result = morrowatt("forecast", "--config", write_config(tmp_path))
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr


def test_a_roof_may_be_renamed_or_gain_panels_but_not_both(bundle_directory):
    for site in (replace(SITE, name="home"), replace(SITE, capacity_w=5000)):
        assert load_bundle(bundle_directory, site).manifest.site == SITE
    with pytest.raises(BundleError, match="another site"):
        load_bundle(bundle_directory, replace(SITE, name="barn", capacity_w=5000))


def test_the_previous_model_is_kept_and_can_be_restored(copy, tmp_path):
    config = write_config(tmp_path)
    assert "no earlier model" in morrowatt("restore-model", "--config", config).stderr
    train_small_bundle(copy, members=1)
    for members in (4, 1):
        assert morrowatt("restore-model", "--config", config).exit_code == 0
        assert load_bundle(copy, SITE).manifest.models[0].members == members
    assert sorted(copy.parent.iterdir()) == [copy, previous_directory(copy)]


def test_a_failed_write_leaves_the_old_bundle(copy):
    with pytest.raises(OSError, match="File exists"):
        install_bundle({"members": b"", "members/000.onnx": b""}, copy)
    assert load_bundle(copy, SITE).manifest.method == "mbb-sun"
    assert list(copy.parent.iterdir()) == [copy]


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(BundleError, match="not a model bundle"):
        install_bundle({"manifest.json": b"{}"}, tmp_path)
    assert (tmp_path / "thesis.txt").read_text() == "years of work"
