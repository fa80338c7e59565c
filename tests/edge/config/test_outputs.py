import pytest

from edge.config import load_config
from edge.config.outputs import WebConfig
from edge.errors import ConfigError
from tests.support.sample import write_config


@pytest.mark.parametrize(
    ("section", "named"),
    [
        ('[mqtt]\nhost = ""', "host"),
        ('[mqtt]\nhost = "mqtt://me:s3cret@broker"', "host"),
        ('[mqtt]\nhost = "broker:1883"', "host"),
        ("[mqtt]\nport = 0", "port"),
        ('[mqtt]\nbase_topic = "solar/#"', "base_topic"),
        ('[mqtt]\nbase_topic = "$SYS/solar"', "base_topic"),
        ('[mqtt]\nbase_topic = "/"', "base_topic"),
        ('[mqtt]\npassword = "s3cret"', "username"),
        ('[mqtt]\nusername = "me"\npassword = "s3cret"\npassword_file = "file"', "both"),
        ('[mqtt]\nca_file = "ca.pem"', "tls"),
        ('[mqtt]\ntls = true\nkey_file = "key.pem"', "cert_file"),
        ('[homeassistant]\nprefix = "ha/+"', "prefix"),
        ('[web]\nlisten = "0.0.0.0"', "listen"),
        ('[web]\nlisten = "99999"', "listen"),
        ('[web]\nlisten = "http://localhost:8080"', "listen"),
        ('[[appliances]]\nname = " "\npower_w = 900\nduration_minutes = 60', "name"),
        ('[[appliances]]\nname = "kiln"\npower_w = 2.2\nduration_minutes = 60', "not kW"),
        ('[[appliances]]\nname = "kiln"\npower_w = 900\nduration_minutes = 7200', "duration_minutes"),
    ],
)
def test_mistakes_are_named_without_showing_a_password(section, named, tmp_path):
    with pytest.raises(ConfigError) as refusal:
        load_config(write_config(tmp_path, section))
    assert named in str(refusal.value).replace(str(tmp_path), "")
    assert "s3cret" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("host", ["core-mosquitto", "homeassistant.local", "127.0.0.1", "::1"])
def test_hosts(host, tmp_path):
    config = load_config(
        write_config(tmp_path, f'[mqtt]\nhost = "{host}"\nusername = "me"\npassword = "s3cret"')
    )
    assert config.mqtt.host == host
    assert "s3cret" not in repr(config)


@pytest.mark.parametrize(
    ("listen", "host"),
    [
        ("8080", "127.0.0.1"),
        (":8080", "127.0.0.1"),
        ("localhost:8080", "127.0.0.1"),
        ("0.0.0.0:8080", "0.0.0.0"),
        ("[::1]:8080", "::1"),
    ],
)
def test_the_page_is_on_loopback_unless_an_address_is_given(listen, host):
    assert WebConfig(listen).address() == (host, 8080)
