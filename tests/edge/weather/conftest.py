from contextlib import closing

import pytest

from edge.clock import SteppedClock
from edge.config import load_config
from tests.support.sample import at, write_config
from tests.support.weather import OpenMeteo, made_up_weather


@pytest.fixture
def server(golden):
    with closing(OpenMeteo(made_up_weather(golden), SteppedClock(at("2012-06-20T09:10")))) as running:
        yield running


@pytest.fixture
def config(tmp_path, server):
    return load_config(write_config(tmp_path, server.section))
