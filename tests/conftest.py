import edge  # noqa: F401, I001 - limits BLAS threads, which only works before numpy is loaded
import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import sample

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_xdist_auto_num_workers():
    """Run one worker more than there are cores, since tests of real servers spend much time waiting."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_finish():
    """Keep the garbage collector from walking the libraries and the collected tests again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _isolated_home(tmp_path_factory, monkeypatch):
    """Keep tests away from the developer's own config and history."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    for name in ("MORROWATT_CONFIG", "STATE_DIRECTORY", "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET"):
        if name in os.environ:
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def golden():
    """The sample site's whole history."""
    return sample.golden()


@pytest.fixture(scope="session")
def bundle_directory(tmp_path_factory):
    """A small `mbb-sun` bundle of the sample site, trained up to 2012. Copy it before changing it."""
    return sample.train_small_bundle(tmp_path_factory.mktemp("bundle") / "model")
