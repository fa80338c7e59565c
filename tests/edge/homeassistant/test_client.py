import logging
import socket
import ssl

import pytest
import trustme

from edge.config.homeassistant import socket_url
from edge.config.outputs import HomeAssistantConfig
from edge.errors import ConfigError
from edge.homeassistant import client as module
from edge.homeassistant.client import Client, HomeAssistantError, RefusedError, TokenError
from edge.homeassistant.login import Login, read_token
from tests.support.brokers import free_port
from tests.support.homeassistant import TOKEN, StandIn


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("http://ha.example:8123", "ws://ha.example:8123/api/websocket"),
        ("https://ha.example/lovelace/0?edit=1", "wss://ha.example/api/websocket"),
        ("http://[::1]:8123/", "ws://[::1]:8123/api/websocket"),
        ("ws://ha.example/core/websocket", "ws://ha.example/core/websocket"),
    ],
)
def test_an_address_may_be_pasted_from_the_browser(url, expected):
    assert socket_url(url) == expected


@pytest.mark.parametrize("url", ["", "ha:8123", "http://", "http://a:x", "http://a b", "http://me:secret@ha"])
def test_a_bad_address_is_refused_without_being_shown(url):
    with pytest.raises(ConfigError) as refusal:
        HomeAssistantConfig(url=url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["a.b-c", " a.b-c \r\n\r\n", '"a.b-c"\n', "Bearer a.b-c"])
def test_a_token_file_reads_as_any_editor_saved_it(tmp_path, encoding, text):
    (tmp_path / "token").write_bytes(text.encode(encoding))
    assert read_token(tmp_path / "token") == "a.b-c"


@pytest.mark.parametrize("content", [b"", b"two words", b"\xff\x00", b"a" * 9000])
def test_a_file_that_is_no_token_is_refused(tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(ConfigError, match="does not hold a token"):
        read_token(tmp_path / "token")


def test_a_token_given_in_place_of_its_file_is_not_shown(tmp_path):
    with pytest.raises(ConfigError) as refusal:
        read_token(tmp_path / TOKEN)
    assert TOKEN not in str(refusal.value)


def test_systemds_credential_comes_first_unless_it_is_empty(configure, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for content, expected in (("from-systemd", "from-systemd"), ("", TOKEN)):
        (tmp_path / "homeassistant").write_text(content)
        assert Login.of(configure().homeassistant).token == expected


def test_the_token_is_neither_logged_nor_shown(hass, caplog):
    caplog.set_level(logging.DEBUG)
    hass.token = "another"
    with pytest.raises(TokenError, match="revoked") as refusal:
        Client(login := Login(hass.url, TOKEN))
    assert TOKEN not in caplog.text + repr(refusal.value) + repr(login)


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_not_followed(hass, status):
    with StandIn() as other:
        hass.http_reply = (status, {"Location": socket_url(other.url)})
        with pytest.raises(HomeAssistantError, match="redirects"):
            Client(Login(hass.url, TOKEN))
        assert other.received == []


def test_a_proxy_in_the_environment_is_not_used(hass, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        for name in ("http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "nothing.example")
        with Client(Login(hass.url, TOKEN)) as client:
            assert client.ask("get_config")["time_zone"]
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()


@pytest.mark.parametrize(
    ("status", "words"), [(403, "ip_bans"), (404, "no WebSocket API"), (502, "not ready")]
)
def test_each_http_refusal_has_its_own_cause(hass, status, words):
    hass.http_reply = (status, {})
    with pytest.raises(HomeAssistantError, match=words):
        Client(Login(hass.url, TOKEN))


def test_an_absent_or_mute_server_is_named(monkeypatch):
    with pytest.raises(HomeAssistantError, match="cannot be reached"):
        Client(Login(f"http://127.0.0.1:{free_port()}", TOKEN))
    monkeypatch.setattr(module, "CONNECT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(HomeAssistantError, match="answer"):
        Client(Login(f"http://127.0.0.1:{mute.getsockname()[1]}", TOKEN))


def test_the_token_goes_only_to_a_trusted_certificate(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with StandIn(ssl=context) as hass:
        with pytest.raises(HomeAssistantError, match="not trusted"):
            Client(Login(hass.url, TOKEN))
        assert hass.received == []
        with Client(Login(hass.url, TOKEN, tmp_path / "ca.pem")) as client:
            client.listen(0.01)
            assert client.ask("get_config")["time_zone"]


def test_a_refused_command_leaves_the_connection_good_and_a_huge_reply_does_not(hass):
    hass.refused.add("energy/get_prefs")
    hass.forecasts = {"entry": "x" * module.MAX_MESSAGE_BYTES}
    with Client(Login(hass.url, TOKEN)) as client:
        with pytest.raises(RefusedError):
            client.ask("energy/get_prefs")
        assert client.ask("get_config")
        with pytest.raises(HomeAssistantError, match="over 4 MB"):
            client.ask("energy/solar_forecast")
