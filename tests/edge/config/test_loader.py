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


def load(folder, content):
    (folder / "site.toml").write_bytes(content)
    return load_config(folder / "site.toml")


@pytest.mark.parametrize(
    ("encoding", "zone", "names"),
    [
        ("cp1252", "Europe/Moscow", "Süddach; Maison à Paris; Cabaña; Dach 30°; L’été"),
        ("cp1250", "Europe/Prague", "Střecha; Łódź; Tető"),
        ("cp1251", "Europe/Berlin", "Крыша; Дом; ДАЧА; Сонячна станція"),
        ("cp1253", "Europe/Athens", "Στέγη"),
        ("cp1254", "Europe/Istanbul", "Çatı"),
        ("gbk", "Europe/Berlin", "屋顶; 我家的屋顶; 光伏电站"),
        ("gbk", "Asia/Shanghai", "家; 车库"),
        ("cp950", "Asia/Taipei", "屋頂"),
        ("cp932", "Europe/Berlin", "屋根; ソーラー; 太陽光発電"),
        ("cp949", "Europe/Berlin", "우리집 지붕; 태양광"),
        ("cp949", "Asia/Seoul", "지붕"),
        ("utf-16-le", "Europe/Berlin", "屋根"),
        ("utf-32", "Europe/Berlin", "屋根"),
    ],
)
def test_code_pages(tmp_path, encoding, zone, names):
    for name in names.split("; "):
        text = SITE.replace("Telhado São João", name).replace("America/Sao_Paulo", zone)
        assert load(tmp_path, text.encode(encoding)).site.name == name


@pytest.mark.parametrize("stray", [b"\xe9", b"\x81", b"\xff", b"\xb0"])
def test_a_stray_byte_is_harmless_in_a_comment_and_refused_in_a_name(tmp_path, stray):
    content = SITE.encode()
    for commented in (b"# " + stray + b"\n" + content, content.replace(b'o"\n', b'o" # ' + stray + b"\n")):
        assert load(tmp_path, commented).site.name == "Telhado São João"
    with pytest.raises(ConfigError, match=r"Line 2 .* UTF-8"):
        load(tmp_path, content.replace(b"Telhado", b"Telhado" + stray))


def test_a_name_that_reads_two_ways_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="UTF-8"):
        load(tmp_path, SITE.replace("Telhado São João", "家").encode("gbk"))


def test_a_choice_in_any_letter_case(tmp_path):
    content = SITE + '[inverter]\ntopic = "pv"\nunit = "KW"\n'
    assert load(tmp_path, content.encode()).inverter.unit == "kW"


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
        ("a." * 40_000 + "a = 1", ["nested"]),
        ("[" + '"a" . ' * 40_000 + "a]", ["nested"]),
        ("a = " + "[\n" * 100_000, ["nested"]),
        ("a = " + "{b = " * 100_000, ["nested"]),
        (SITE.replace("3000", "9" * 5000), ["not valid TOML"]),
        (SITE + '[web]\nhosts = "pi"\n', ["not a list", '["one", "two"]']),
        (SITE + '[storage]\ndirectory = "~morrowatt-state"\n', ["[storage] directory", "home folder"]),
    ],
    ids=range(21),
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
