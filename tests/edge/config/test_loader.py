import pytest

from edge.config import load_config
from edge.errors import ConfigError
from tests.support.sample import morrowatt, write_config

SITE = '[site]\nname = "Telhado São João"\nlatitude = -22.9\nlongitude = -43.1\n'
SITE += 'timezone = "America/Sao_Paulo"\ncapacity_w = 3000\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_of_notepad_loads(tmp_path, encoding):
    path = tmp_path / "site.toml"
    path.write_bytes(SITE.replace("\n", "\r\n").replace(" = 3", "\xa0= 3").encode(encoding))
    site = load_config(path).site
    assert (site.name, site.capacity_w) == ("Telhado São João", 3000)


def test_a_code_page_that_would_garble_the_name_is_refused(tmp_path):
    (tmp_path / "site.toml").write_bytes(SITE.replace("Telhado São João", "Крыша").encode("cp1251"))
    with pytest.raises(ConfigError, match="UTF-8"):
        load_config(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["[site] is missing", "init"]),
        (SITE.replace("latitude", "lattitude"), ["lattitude", 'Did you mean "latitude"']),
        (SITE.replace("capacity_w = 3000\n", ""), ["capacity_w is missing"]),
        (SITE.replace("3000", "3.6"), ["watts, not kW"]),
        (SITE.replace("3000", '"3000"'), ["capacity_w", "without quotes"]),
        (SITE.replace("3000", "nan"), ["capacity_w"]),
        (SITE.replace("-22.9", "-122.9"), ["latitude", "-90 to 90"]),
        (SITE.replace("-22.9", "-22,9"), ["line 3", "point"]),
        (SITE.replace("Sao_Paulo", "Sao Paolo"), ["America/Sao_Paulo"]),
        (SITE + "[mqqt]\n", ['Did you mean "mqtt"']),
        ('host = "broker"\n' + SITE, ["below the line [mqtt]"]),
        (SITE + '[weather]\nprovider = "openmeteo"\n', ["open-meteo"]),
        (SITE + '[weather]\nurl = "file:///etc/passwd"\n', ["https://"]),
        (SITE + "#" * 1_000_001, ["1 MB"]),
    ],
    ids=range(14),
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, text, words):
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    result = morrowatt("forecast", "--config", tmp_path / "site.toml")
    assert result.exit_code == 1
    for word in ["site.toml", *words]:
        assert word in result.stderr


def test_the_option_beats_the_environment_which_beats_the_usual_places(tmp_path, monkeypatch):
    folders = [tmp_path / name for name in ("here", "named", "given")]
    for folder in folders:
        folder.mkdir()
        write_config(folder)
    monkeypatch.chdir(folders[0])
    assert load_config().storage.directory == folders[0] / "state"
    monkeypatch.setenv("MORROWATT_CONFIG", str(folders[1] / "morrowatt.toml"))
    assert load_config().storage.directory == folders[1] / "state"
    assert load_config(folders[2] / "morrowatt.toml").storage.directory == folders[2] / "state"
