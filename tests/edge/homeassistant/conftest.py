import pytest

from edge.config import load_config
from tests.support.homeassistant import StandIn
from tests.support.sample import write_config


@pytest.fixture
def hass():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def configure(hass, tmp_path):
    """Write and load a config for the sample site that reads from the stand-in."""
    return lambda extra="": load_config(write_config(tmp_path, hass.section(tmp_path) + extra))
