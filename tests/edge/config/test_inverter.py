import pytest

from edge.config import load_config
from edge.errors import ConfigError
from tests.support.sample import write_config


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ('family = "legasy"', '"legacy"'),
        ('port = "gateway.lan:502"', "tcp://"),
        ('port = "udp://gateway.lan"', "tcp://"),
        ('port = "tcp://"', "port"),
        ('port = "tcp://a..b"', "port"),
        ('port = "tcp://gateway.lan:99999"', "port"),
        ('port = ""', "port"),
        ('port = "/dev/ttyUSB0"\ntopic = "pv"', "both"),
        ('topic = "pv/#"', "wildcard"),
        ("address = 0", "address"),
        ("baud = 960", "9600"),
        ('unit = "kWh"', "unit"),
        ("scale = 0", "scale"),
        ("poll_seconds = 0", "poll_seconds"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, named):
    with pytest.raises(ConfigError) as error:
        load_config(write_config(tmp_path, f"[inverter]\n{keys}\n"))
    assert named in str(error.value).replace(str(tmp_path), "")
