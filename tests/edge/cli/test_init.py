import dataclasses
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cli import questions
from edge.config import Config, Site, load_config
from edge.config.outputs import Appliance, MqttConfig
from edge.config.writer import render_config
from firmware_bridge.ports import SerialPort
from tests.support.sample import morrowatt
from trainer.sample import SITE

FLAGS = ("--latitude", -22.9, "--longitude", -43.1, "--capacity-w", 3000, "--timezone", "America/Sao_Paulo")
ROOF = Site("roof", -22.9, -43.1, "America/Sao_Paulo", 3000)
STABLE = "/dev/serial/by-id/usb-1a86_USB_Serial-if00-port0"


@pytest.fixture
def path(tmp_path, monkeypatch):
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
