import dataclasses
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cli import questions
from edge.config import Config, Site, load_config
from edge.config.outputs import Appliance, MqttConfig
from edge.config.writer import render_config
from edge.errors import ConfigError
from edge.publish.visit import try_broker
from edge.setup.answers import coordinates
from firmware_bridge.ports import SerialPort
from tests.support.brokers import Mosquitto
from tests.support.sample import morrowatt
from trainer.sample import SITE

FLAGS = ("--latitude", -22.9, "--longitude", -43.1, "--capacity-w", 3000, "--timezone", "America/Sao_Paulo")
ROOF = Site("roof", -22.9, -43.1, "America/Sao_Paulo", 3000)
STABLE = "/dev/serial/by-id/usb-1a86_USB_Serial-if00-port0"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(questions, "try_broker", lambda mqtt: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(questions, "serial_ports", lambda: [SerialPort(STABLE, "/dev/ttyUSB0")])
    return tmp_path / "morrowatt.toml"


def test_flags_write_a_config_that_is_then_found(path):
    assert morrowatt("init", *FLAGS, "--port", "tcp://gateway.lan", "--web", "8080").exit_code == 0
    config = load_config()
    assert (config.site, config.inverter.port, config.web.listen) == (ROOF, "tcp://gateway.lan", "8080")


def test_every_commented_key_is_a_real_one(path):
    morrowatt("init", *FLAGS)
    text = re.sub(r"^# (?=\w+ = )(?!topic)", "", path.read_text(), flags=re.MULTILINE)
    path.write_text(text)
    assert load_config().site.azimuth == 180


def test_questions_list_stable_ports_and_ask_again_after_a_bad_answer(path):
    answers = ["", "north", "122", "-22,9", "-43.1", "America/Sao Paolo", "America/Sao_Paulo", "3", "3 kWp"]
    answers += ["7", "1", "mqtt://hub", "hub", "", "ana", 's3"cret', "y"]
    result = morrowatt("init", stdin="\n".join(answers) + "\n")
    config = load_config()
    assert (config.site, config.inverter.port) == (ROOF, STABLE)
    assert config.mqtt == MqttConfig("hub", username="ana", password='s3"cret')
    assert config.weather.provider == "open-meteo"
    assert f"1. {STABLE}" in result.stderr
    assert "cret" not in result.output
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_topic_can_stand_in_for_the_port(path):
    morrowatt("init", *FLAGS[:4], *FLAGS[6:], stdin="\n60,000\nnone\npv/state\npower\nkW\n\n\n\n\n")
    config = load_config()
    assert config.site.capacity_w == 60_000
    assert (config.inverter.topic, config.inverter.field, config.inverter.unit) == ("pv/state", "power", "kW")


@pytest.mark.parametrize("arguments", [(), (*FLAGS, "--capacity-w", 3), (*FLAGS, "--latitude", "nan")])
def test_no_answers_or_a_bad_flag_write_nothing(path, arguments):
    assert morrowatt("init", *arguments, stdin="").exit_code == 1
    assert not list(path.parent.iterdir())


def test_an_existing_config_is_replaced_only_by_force_and_then_kept(path):
    path.write_text("mine")
    assert "--force" in morrowatt("init", *FLAGS).stderr
    assert path.read_text() == "mine"
    for _ in range(2):
        assert morrowatt("init", *FLAGS, "--force").exit_code == 0
    assert path.with_suffix(".toml.bak").read_text() == "mine"


@given(st.text(st.characters(codec="utf-8"), min_size=1, max_size=40).filter(str.strip))
def test_any_name_stays_text(tmp_path_factory, name):
    config = Config(dataclasses.replace(SITE, name=name), appliances=(Appliance(name, 2000, 90.5),))
    file = tmp_path_factory.getbasetemp() / "any-name.toml"
    file.write_bytes(render_config(config, with_storage=True).encode())
    assert load_config(file) == config


def answering(*answers):
    return morrowatt("init", stdin="\n".join(answers) + "\n")


BERLIN = ("", "52.52, 13.40", "Europe/Berlin", "5000")
NO_SERVICES = ("", "", "", "")


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("52°31'N", [52.516667]),
        ("S 33° 52.2′", [-33.87]),
        ("-0°30'", [-0.5]),
        ("52 31 12 n", [52.52]),
        ("−22,9°", [-22.9]),
        ("52.52, 13.40", [52.52, 13.4]),
        ("(39.74,-105.18)", [39.74, -105.18]),
        ("52,52; 13,40", [52.52, 13.4]),
        ("52,52 13,40", [52.52, 13.4]),
        ("39°44'24.0\"N 105°10'48.0\"W", [39.74, -105.18]),
        ("13.4° E, 52.52° N", [52.52, 13.4]),
    ],
)
def test_a_place_is_read_as_maps_write_it(text, found):
    assert list(coordinates(text, "latitude").values()) == found


@pytest.mark.parametrize("text", ["13°24'E", "-33.9 S", "52°61'N", "52,5,13", "52N 13N", "1 " * 500, ""])
def test_a_doubtful_place_is_refused(text):
    with pytest.raises(ConfigError):
        coordinates(text, "latitude")


@given(st.text("0123456789.,-°'\" NSEW;"))
def test_any_text_is_a_place_or_is_refused(text):
    try:
        assert "longitude" in coordinates(text, "longitude")
    except ConfigError as error:
        assert "longitude" in str(error)  # noqa: PT017


def test_flags_take_a_pasted_place(path):
    morrowatt("init", "--latitude", "22°54'S 43°6'W", *FLAGS[4:])
    assert load_config().site == ROOF


@pytest.mark.parametrize(("more", "longitude"), [(("",), -105.18), (("n",), 105.18), ((), 105.18)])
def test_a_lost_sign_is_mended_with_consent_and_otherwise_named(path, more, longitude):
    result = answering("", "39.74", "105.18", "America/Denver", "3400", "1", *NO_SERVICES, *more)
    assert load_config().site.longitude == longitude
    assert ("set longitude = -105.18" in result.stderr) == (longitude > 0)


def test_empty_answers_decline_every_offer(path):
    result = answering(*BERLIN, *[""] * 20)
    config = load_config()
    assert "panels' peak power and the inverter's rating" in result.stderr
    assert (config.web.listen, config.sources, config.inverter.battery_topic) == (None, (), None)


def test_the_page_a_battery_and_more_sources_are_offered(path, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Pi")
    battery = ("y", "800", "bms/state", "soc", "meter/power", "", "y")
    garage = ("y", "", "", "garage", "0.8 kW", "", "tele/garage", "", "", "")
    clashing = ("y", "Garage!", "600", "", "tele/other", "", "", "")
    same_line = ("y", "barn", "3000", "1", "", "")
    result = answering(*BERLIN, "1", *NO_SERVICES, "y", "", *battery, *garage, *clashing, *same_line, "n")
    config = load_config()
    roof, garage, barn = config.sources
    assert (config.web.listen, config.web.hosts) == ("0.0.0.0:8080", ("pi", "pi.local", "pi.lan"))
    assert (roof.name, roof.port, roof.export_limit_w, roof.grid_scale) == ("roof", STABLE, 800, -1)
    assert (roof.battery_topic, roof.battery_field, roof.grid_topic) == ("bms/state", "soc", "meter/power")
    assert (garage.topic, barn.port, barn.address) == ("tele/garage", STABLE, 2)
    assert config.site.capacity_w == 8800
    assert "clash" in result.stderr
    assert "\n[inverter]" not in path.read_text()


def test_a_refused_login_can_be_given_again_and_fails_no_script(path, monkeypatch):
    monkeypatch.setattr(questions, "try_broker", try_broker)
    with Mosquitto(path.parent, login=("ana", "right")) as broker:
        result = answering(
            *BERLIN, "1", "127.0.0.1", str(broker.port), "ana", "wrong", "", "y", "", "", "ana", "right"
        )
        assert re.search("refused the login.*accepts the login", result.stderr, re.DOTALL)
        assert load_config().mqtt.password == "right"
        result = morrowatt("init", *FLAGS, "--force", "--mqtt-host", "127.0.0.1", "--mqtt-port", broker.port)
    assert result.exit_code == 0
    assert "refused the login" in result.stderr
