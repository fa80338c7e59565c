"""Each guard of the owner's pages, against our own server on loopback."""

import contextlib
import hashlib
import json
import time

import pytest

from edge.setup import password
from edge.setup.password import PasswordFile
from edge.web import server
from edge.web.front import PASSWORD_FILE
from edge.web.manage import routes, sessions, uploads
from tests.support.homeassistant import StandIn
from tests.support.hosting import OFFLINE, PASSWORD, hosted, listening_config

SECRETS = (
    '[mqtt]\nenabled = false\nusername = "me"\npassword = "hunter2"\n'
    '[weather]\nurl = "http://127.0.0.1:1/?apikey=hunter2"\n'
)
PROXY = "127.0.0.2"
SHIPPED_ROUNDS = password.ITERATIONS  # Read before `hosted` lowers it.
FOR_THE_OWNER = [
    *((path, None) for path in ("settings", "jobs/0a", "jobs/0a/result")),
    *((path, {}) for path in ("settings", "place", "guided", "uploads", "jobs", "jobs/0a/cancel")),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with hosted(listening_config(tmp_path_factory.mktemp("site"), SECRETS, f'ingress = "{PROXY}"')) as owner:
        yield owner


@pytest.fixture
def owner(site, monkeypatch):
    """The owner, with the usual password and with no attempt counted yet."""
    passwords = PasswordFile(site.host.directory)
    passwords.set_password(PASSWORD)
    monkeypatch.setattr(site.host._front._routes, "_sessions", sessions.Sessions(passwords))
    site.token = site.json("api/login", {"password": PASSWORD})["token"]
    return site


def test_a_released_config_stays_read_only(tmp_path):
    with hosted(listening_config(tmp_path), with_password=False) as client:
        assert [client.ask(path)[0] for path in ("state.json", "manage", "api/session")] == [200, 404, 404]
        assert client.ask("api/password", {"code": "", "new": PASSWORD})[0] == 405
        assert b"manage" not in client.ask("")[1]
        PasswordFile(client.host.directory).new_code()
        assert b"manage/links.js" in client.ask("")[1]
    assert PASSWORD_FILE == password.FILE_NAME


@pytest.mark.parametrize(("path", "body"), FOR_THE_OWNER)
def test_nothing_is_shown_or_changed_without_a_login(owner, path, body):
    assert owner.stranger().ask(f"api/{path}", body)[0] == 401
    assert owner.ask(f"api/{path}", body)[0] != 401


def test_a_session_ends_with_a_logout_a_new_password_or_time(owner, monkeypatch):
    def logged_in():
        client = owner.stranger()
        client.token = client.json("api/login", {"password": PASSWORD})["token"]
        return client

    leaving = logged_in()
    leaving.json("api/logout", {})
    assert not leaving.json("api/session")["owner"]
    with monkeypatch.context() as patch:
        patch.setattr(sessions, "SESSION_S", 0)
        assert not logged_in().json("api/session")["owner"]
    assert owner.ask("api/password", {"old": "a wrong one", "new": "another one"})[0] == 403
    assert owner.json("api/session")["owner"]
    owner.stranger().json("api/password", {"old": PASSWORD, "new": "another one"})
    assert not owner.json("api/session")["owner"]


def test_a_code_works_once_and_within_a_day(owner, monkeypatch):
    passwords, stranger = PasswordFile(owner.host.directory), owner.stranger()
    with monkeypatch.context() as patch:
        patch.setattr(password, "CODE_LIFE_S", -1)
        expired = passwords.new_code()
    code = passwords.new_code()
    for wrong in ("", "2222-2222-2222", expired):
        assert stranger.ask("api/password", {"code": wrong, "new": "another one"})[0] == 403
    assert passwords.accepts_password(PASSWORD)
    assert stranger.ask("api/password", {"code": code, "new": "short"})[0] == 400
    assert stranger.ask("api/password", {"code": code.lower(), "new": "another one"})[0] == 200
    assert stranger.ask("api/password", {"code": code, "new": "yet another"})[0] == 403
    assert passwords.accepts_password("another one")


def test_before_a_password_is_set_no_password_logs_in(owner):
    (owner.host.directory / PASSWORD_FILE).write_text("damaged")
    assert owner.ask("api/login", {"password": ""})[0] == 403
    assert owner.ask("api/password", {"old": "", "new": "another one"})[0] == 403


def test_only_a_slow_salted_hash_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(password, "ITERATIONS", SHIPPED_ROUNDS)
    asked = []
    monkeypatch.setattr(hashlib, "pbkdf2_hmac", lambda *given: asked.append(given[2:]) or b"hash")
    passwords = PasswordFile(tmp_path)
    for _ in range(2):
        passwords.set_password(PASSWORD)
    code = passwords.new_code()
    assert asked[0][0] != asked[1][0]
    assert asked[0][1] >= 600_000
    assert not any(text in passwords.path.read_text() for text in (PASSWORD, code, code.replace("-", "")))
    assert passwords.path.stat().st_mode & 0o777 == 0o600


def test_attempts_are_limited_for_each_address_and_for_all(owner):
    def statuses(source, count):
        client = owner.stranger(source)
        return [client.ask("api/login", {"password": "wrong"})[0] for _ in range(count)]

    assert statuses("127.0.0.3", 6) == [403] * 5 + [429]
    assert owner.stranger("127.0.0.3").ask("api/login", {"password": PASSWORD})[0] == 429
    assert owner.stranger("127.0.0.3").ask("api/password", {"code": "x", "new": PASSWORD})[0] == 429
    assert owner.ask("api/login", {"password": PASSWORD})[0] == 200
    assert [status for last in range(10, 17) for status in statuses(f"127.0.0.{last}", 4)][-1] == 429
    assert owner.ask("api/settings")[0] == 200


def test_only_the_proxys_own_address_needs_no_login(owner):
    headers = {"X-Forwarded-For": PROXY, "X-Ingress-Path": "/api/hassio_ingress/x", "X-Remote-User-Id": "1"}
    assert owner.stranger().ask("api/settings", headers=headers)[0] == 401
    assert owner.stranger(PROXY).ask("api/settings", headers={"Host": "home.example:8123"})[0] == 200


def test_behind_ingress_a_user_who_is_no_administrator_only_sees_the_forecast(tmp_path):
    groups = {"parent": "system-admin", "child": "system-users"}
    with StandIn() as hass:
        hass.users = [{"id": id_, "is_owner": False, "group_ids": [group]} for id_, group in groups.items()]
        path = listening_config(tmp_path, OFFLINE + hass.section(tmp_path), f'ingress = "{PROXY}"')
        with hosted(path, with_password=False) as site:
            statuses = [
                site.stranger(PROXY).ask(path, headers={"X-Remote-User-Id": user})[0]
                for user in groups
                for path in ("api/settings", "state.json")
            ]
    assert statuses == [200, 200, 401, 200]


@pytest.mark.parametrize("is_proxied", [False, True])
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"X-Morrowatt": None},
    ],
)
def test_a_cross_site_request_is_refused(owner, headers, is_proxied):
    client = owner.stranger(PROXY) if is_proxied else owner
    assert client.ask("api/guided", {}, {"Origin": owner.url.rstrip("/")})[0] == 200
    assert client.ask("api/guided", {}, headers)[0] == 403


def test_only_the_proxy_may_name_another_host_and_no_other_site_may_frame_the_page(owner):
    headers = {"Origin": "https://home.example", "X-Forwarded-Host": "home.example"}
    assert [each.ask("api/guided", {}, headers)[0] for each in (owner, owner.stranger(PROXY))] == [403, 200]
    owner.ask("manage")
    assert any("frame-ancestors 'self'" in line for line in owner.headers.get_all("Content-Security-Policy"))


def test_a_foreign_host_name_is_refused_even_with_no_list_of_hosts(owner):
    foreign = {"Host": "rebound.example", "Origin": "http://rebound.example"}
    assert [owner.ask(path, headers=foreign)[0] for path in ("manage", "api/settings")] == [403, 403]
    assert owner.ask("api/login", {"password": PASSWORD}, foreign)[0] == 403
    assert owner.ask("state.json", headers=foreign)[0] == 200


def test_no_secret_is_sent_back(owner):
    assert owner.save(mqtt={"password": "hunter2-typed"}) == {}
    for path in ("", "overview.json", "api/session", "api/settings"):
        assert b"hunter2" not in owner.ask(path)[1]
    assert owner.json("api/settings")["secrets"] == ["weather.url", "mqtt.password"]
    assert "hunter2" not in str(owner.save(mqtt={"host": "me:hunter2@x", "password": "hunter2"}))
    assert (owner.host.directory / "settings.json").stat().st_mode & 0o777 == 0o600
    assert [owner.ask(path)[0] for path in ("settings.json", "login.json", "manage/../x.js")] == [404] * 3


def test_a_body_past_its_limit_is_refused_whether_or_not_it_is_announced(owner, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_BYTES", 1000)
    for path, limit in (
        ("login", routes.MAX_LOGIN_BYTES),
        ("settings", routes.MAX_FORM_BYTES),
        ("uploads", 1000),
    ):
        body = json.dumps({"password": " " * limit}).encode()
        assert owner.ask(f"api/{path}", body)[0] == 413
        assert owner.ask(f"api/{path}", iter([body[:500], body[500:]]))[0] == 413
        assert owner.ask(f"api/{path}", b"", {"Content-Length": str(limit + 1)})[0] == 413
    assert [owner.ask("api/uploads?batch=1", bytes(600))[0] for _ in range(2)] == [200, 413]
    monkeypatch.setattr(uploads, "SPARE_BYTES", 10**18)
    assert owner.ask("api/uploads?batch=2", b"x")[0] == 507
    assert not any(path.is_file() for path in (owner.host.directory / uploads.FOLDER).rglob("*"))


def test_a_body_that_trickles_is_cut_off_at_the_deadline(owner, monkeypatch):
    def trickle():
        for _ in range(200):
            time.sleep(0.01)
            yield b" "

    monkeypatch.setattr(server, "DEADLINE_S", 0.1)
    with pytest.raises(ConnectionError):
        owner.stranger().ask("api/login", trickle())


def test_an_upload_cannot_choose_its_place(owner):
    owner.json("api/uploads?batch=../..&name=../../settings.json%00", b"x")
    [path] = [path for path in (owner.host.directory / uploads.FOLDER).rglob("*") if path.is_file()]
    assert path.relative_to(owner.host.directory).as_posix() == "uploads/0/settings.json_"


def test_the_browser_cannot_give_a_task_its_paths(owner, monkeypatch):
    orders = []
    monkeypatch.setattr(owner.host._front._routes._jobs, "start", orders.append)
    with contextlib.suppress(AssertionError):
        owner.json("api/jobs", {"task": "preview", "files": ["x"], "config": "x", "overlay": {}})
    assert orders == [{"task": "preview", "config": str(owner.host.config_path), "arguments": None}]
    assert owner.ask("api/jobs", {"task": "shell"})[0] == 400
