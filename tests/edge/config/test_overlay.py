import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config import load_config
from edge.config.layers import Layers
from edge.config.overlay import FILE_NAME, Overlay, patch_between, patched
from edge.doctor.overrides import override_lines
from edge.errors import ConfigError
from edge.homeassistant.login import Login
from edge.publish.broker.login import read_password
from tests.support.sample import morrowatt, write_config

TWO = "".join(f'[[sources]]\nname = "{name}"\ncapacity_w = 1700\ntopic = "{name}"\n' for name in "ab")
LOGINS = (
    '[mqtt]\nhost = "127.0.0.1"\nusername = "me"\npassword_file = "secret"\n'
    '[homeassistant]\nurl = "http://127.0.0.1:1"\ntoken_file = "secret"\n'
)


def with_overlay(folder, sections="", secrets=None, **changes):
    (folder / "state").mkdir(exist_ok=True)
    (folder / "state" / FILE_NAME).write_bytes(Overlay(changes, secrets or {}).to_bytes())
    (folder / "secret").write_text("from-file")
    return write_config(folder, sections)


keys = st.dictionaries(st.sampled_from("xy"), st.sampled_from([0, 1, "t", [1], [{"to": 1}]]))
entries = st.lists(
    st.builds(lambda name, rest: {"name": name} | rest, st.sampled_from("abc"), keys), max_size=3
)
tables = st.fixed_dictionaries({}, optional={"tariff": keys, "appliances": entries})


@given(tables, tables)
def test_a_patch_gives_what_was_wanted(old, new):
    patch = json.loads(json.dumps(patch_between(old, new)))
    assert {k: v for k, v in patched(old, patch).items() if v} == {k: v for k, v in new.items() if v}
    assert patch_between(old, old) == {}


def test_a_command_sees_the_overlay_and_doctor_says_where_each_value_comes_from(tmp_path):
    sections = (
        '[mqtt]\nenabled = false\n[forecast]\ndays = 5\n[weather]\nurl = "http://127.0.0.1:1/?apikey=k1"\n'
    )
    path = with_overlay(
        tmp_path, sections, forecast={"days": 3}, weather={"url": "http://127.0.0.1:1/?apikey=k2"}
    )
    assert load_config(path).forecast.days == 3
    output = morrowatt("doctor", "--config", path).output
    assert "[forecast] days = 3 (the file has 5)" in output
    assert FILE_NAME in output
    assert "apikey" not in output


def test_a_source_that_the_file_gains_later_appears_and_the_total_follows(tmp_path):
    path = with_overlay(tmp_path, TWO, sources={"a": {"capacity_w": 5000}, "left": {"capacity_w": 99}})
    config = load_config(path)
    assert [(s.name, s.capacity_w) for s in config.sources] == [("a", 5000), ("b", 1700)]
    assert config.site.capacity_w == 6700
    assert '  [[sources]] "a" capacity_w = 5000 (the file has 1700)' in override_lines(Layers.read(path))


def test_changes_to_the_only_source_stay_with_it_when_the_file_gains_a_second(tmp_path):
    config = load_config(with_overlay(tmp_path, TWO, site={"capacity_w": 2000}, inverter={"unit": "kW"}))
    assert [(s.capacity_w, s.unit) for s in config.sources] == [(2000, "kW"), (1700, "W")]


@pytest.mark.parametrize("change", [{"host": "127.0.0.3"}, {"port": 1884}, {"tls": True}])
def test_a_changed_address_gets_no_stored_secret(tmp_path, monkeypatch, change):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for name in ("mqtt", "homeassistant"):
        (tmp_path / name).write_text("credential")
    typed = {"mqtt": {"address": ["127.0.0.9", 1883, False], "value": "typed"}}
    same = load_config(with_overlay(tmp_path, LOGINS, typed))
    assert (read_password(same.mqtt), Login.of(same.homeassistant).token) == (b"credential", "credential")
    moved = load_config(
        with_overlay(tmp_path, LOGINS, typed, mqtt=change, homeassistant={"url": "http://127.0.0.3:1"})
    )
    assert read_password(moved.mqtt) == b""
    with pytest.raises(ConfigError, match="never sent to a changed address"):
        Login.of(moved.homeassistant)
    own = load_config(with_overlay(tmp_path, LOGINS, typed, mqtt={"host": "127.0.0.9"}))
    assert read_password(own.mqtt) == b"typed"


def test_another_roofs_config_that_shares_the_default_directory_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    site = '[site]\nname = "x"\nlatitude = 1\nlongitude = 2\ntimezone = "UTC"\ncapacity_w = 900\n'
    ours, other = tmp_path / "ours.toml", tmp_path / "other.toml"
    for path in (ours, other):
        path.write_text(site)
    (tmp_path / FILE_NAME).write_bytes(Overlay({"site": {"latitude": 50}}, config=str(ours)).to_bytes())
    assert [load_config(path).site.latitude for path in (ours, other)] == [50, 1]


@pytest.mark.parametrize(
    ("content", "words"),
    [("{", "damaged"), ("[]", "damaged"), ('{"format": 2}', "newer"), ('{"format": 1}', "damaged")],
)
def test_an_overlay_that_cannot_be_read_is_never_passed_over(tmp_path, content, words):
    path = with_overlay(tmp_path)
    (tmp_path / "state" / FILE_NAME).write_text(content)
    with pytest.raises(ConfigError, match=words):
        load_config(path)
