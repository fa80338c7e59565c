import pytest

from edge.config import load_config
from edge.errors import ConfigError
from tests.support.sample import write_config
from trainer.sample import SITE

HALF_W = SITE.capacity_w / 2
HOME_ASSISTANT = '[homeassistant]\nurl = "http://127.0.0.1:1"\ntoken_file = "token"\n'


def source(name, keys="", capacity_w=HALF_W):
    return f'[[sources]]\nname = "{name}"\ncapacity_w = {capacity_w}\n{keys}\n'


def pair(first, second):
    return source("roof", first) + source("garage", second)


@pytest.mark.parametrize(
    "text",
    [
        pair('port = "/dev/ttyTEST"', 'port = "/dev/ttyTEST"\naddress = 2'),
        pair('topic = "pv"\nfield = "a"', 'topic = "pv"\nfield = "b"'),
        pair('topic = "pv"\ndevice = "A1"', 'topic = "pv"\ndevice = "B2"'),
        pair('entity = "sensor.roof"', 'topic = "pv"\nbattery_entity = "sensor.soc"') + HOME_ASSISTANT,
        "[inverter]\n# port = ...\n" + pair("", ""),
    ],
    ids=range(5),
)
def test_any_mix_loads(tmp_path, text):
    assert [each.name for each in load_config(write_config(tmp_path, text)).all_sources] == ["roof", "garage"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (source("roof") * 2, ["roof", "clash"]),
        (pair("", 'topc = "pv"'), ['"garage" has no key', '"topic"']),
        (source("roof") + "[[sources]]\ncapacity_w = 800\n", ["number 2", "name is missing"]),
        (pair("", "tilt = 30"), ["tilt", "learnt"]),
        (pair("", f'topic = "morrowatt/{SITE.name}/power"'), ["own total"]),
        ('[[inverter]]\ntopic = "a"\n[[inverter]]\ntopic = "b"\n', ["[[sources]] for each"]),
        (source("Roof East") + source("roof-east"), ["Roof East", "roof-east"]),
        (source("") + source("roof"), ["name"]),
        (source("roof ") + source("garage"), ["name"]),
        (source("x" * 41) + source("garage"), ["too long"]),
        (source("roof", capacity_w=2 * HALF_W) + source("garage", capacity_w=800), ["add up", "[site]"]),
        (source("roof"), ["add up", f"{HALF_W:.0f}"]),
        (source("roof") + source("garage", capacity_w=0.8), ['"garage" capacity_w', "not kW"]),
        ("".join(source(f"s{i}", capacity_w=HALF_W / 8.5) for i in range(17)), ["16 at most"]),
        ('[inverter]\ntopic = "pv"\n' + pair("", ""), ["[inverter]", "first of [[sources]]"]),
        (pair('topic = "pv"', 'topic = "pv"'), ["twice", "field"]),
        (pair('topic = "pv"', 'topic = "pv"\ndevice = "A1"'), ["twice"]),
        (pair('port = "tcp://Gateway"', 'port = "tcp://gateway:502"'), ["twice", "address"]),
        (pair('port = "tcp://gateway"', 'port = "rtu+tcp://gateway:502"\naddress = 2'), ["framing"]),
        (pair('port = "/dev/ttyTEST"', 'port = "/dev/ttyTEST"\naddress = 2\nbaud = 38400'), ["baud"]),
        (pair('entity = "sensor.pv"', 'entity = "sensor.pv"') + HOME_ASSISTANT, ["twice"]),
        (pair("", 'grid_entity = "sensor.grid"'), ['"garage" grid_entity', "[homeassistant]", "url"]),
        ('[inverter]\nentity = "sensor.pv"\n', ["[inverter] entity", "url"]),
        (pair("", 'topic = "pv/#"'), ['[[sources]] "garage" topic']),
        (pair('topic = "pv"\nentity = "sensor.pv"', ""), ['"roof" has both topic and entity']),
        (pair('battery_field = "soc"', ""), ["battery_topic"]),
    ],
    ids=range(26),
)
def test_a_mistake_is_named_in_its_section(tmp_path, text, words):
    with pytest.raises(ConfigError) as error:
        load_config(write_config(tmp_path, text))
    assert all(word in str(error.value) for word in words), error.value


def test_one_unit_under_two_paths_is_refused(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    with pytest.raises(ConfigError, match="twice"):
        load_config(
            write_config(tmp_path, pair(f'port = "{tmp_path}/by-id"', f'port = "{tmp_path}/ttyUSB0"'))
        )
