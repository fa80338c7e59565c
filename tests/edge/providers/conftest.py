from contextlib import closing

import pytest

from edge.clock import SteppedClock
from edge.config import load_config
from edge.providers.open_meteo import backfill
from tests.support.sample import at, write_config
from tests.support.weather import OpenMeteo, made_up_weather


@pytest.fixture(scope="module")
def synthetic(golden):
    return made_up_weather(golden)


@pytest.fixture
def server(synthetic):
    with closing(OpenMeteo(synthetic, SteppedClock(at("2012-06-20T09:10")))) as running:
        yield running


@pytest.fixture
def config(tmp_path, server):
    return load_config(write_config(tmp_path, server.section))


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(backfill, "RETRIES_S", (0.001, 0.001))


@pytest.fixture
def short_past(monkeypatch):
    """Have the daemon hold, and so back-fill, five days."""
    for module in ("service", "cache"):
        monkeypatch.setattr(f"edge.providers.{module}.HISTORY_S", 5 * 86400)
