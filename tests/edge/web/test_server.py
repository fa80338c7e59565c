import contextlib
import http.client
import json
import socket
from urllib.parse import urlsplit

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config.outputs import WebConfig
from edge.daemon.outputs import Outputs
from edge.errors import ConfigError
from edge.publish.payloads.feed import ALL_TOPICS
from edge.web import server
from tests.support.brokers import PATIENCE_S, Amqtt, Subscriber, wait_until
from tests.support.snapshots import make_config, make_snapshot, serving


@pytest.fixture
def outputs():
    with serving(make_snapshot()) as outputs:
        yield outputs


def connect(outputs):
    return socket.create_connection(("127.0.0.1", urlsplit(outputs.page_url).port), PATIENCE_S)


def ask(outputs, path, method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(outputs.page_url).netloc)) as client:
        client.request(method, path, headers=headers)
        reply = client.getresponse()
        return reply.status, reply.read()


def test_the_json_is_what_subscribers_get(tmp_path):
    with (
        Amqtt(tmp_path) as broker,
        Subscriber(broker) as subscriber,
        serving(make_snapshot(days=7), broker) as outputs,
    ):
        for topic in ALL_TOPICS:
            assert ask(outputs, f"/{topic}.json?fresh=1") == (
                200,
                subscriber.wait_for(f"+/+/{topic}").payload,
            )


def test_nothing_listens_unless_asked():
    with contextlib.closing(Outputs(make_config(), SteppedClock(0))) as outputs:
        outputs.start()
        assert outputs.page_url is None


def test_before_the_first_forecast_there_is_a_page_but_no_data():
    with serving(None) as outputs:
        assert outputs.page_url.startswith("http://127.0.0.1:")
        assert (ask(outputs, "/")[0], ask(outputs, "/state.json")[0]) == (200, 503)


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("HEAD", "/", 200),
        ("POST", "/state.json", 405),
        ("GET", "/../site.py", 404),
        ("GET", "/index.html", 404),
        ("GET", "/day_3.json", 404),
        ("GET", "//state.json", 200),
        ("GET", "/" + "a" * 100_000, 431),
    ],
    ids=["head", "post", "outside", "template", "past the horizon", "proxied", "oversized"],
)
def test_it_is_read_only_and_serves_only_its_own_paths(outputs, method, path, status):
    assert ask(outputs, path, method)[0] == status


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(junk=st.binary(max_size=60), start=st.sampled_from([b"", b"GET /", b"GET / HTTP/1.1\r\n"]))
def test_any_request_gets_an_answer(outputs, start, junk):
    with connect(outputs) as client:
        client.sendall(start + junk + b"\r\n\r\n")
        assert client.makefile("rb").readline()[:10] in (b"HTTP/1.1 2", b"HTTP/1.1 4")


def test_stalled_clients_hold_up_neither_polling_nor_other_clients(outputs):
    with contextlib.ExitStack() as stack:
        stalled = [stack.enter_context(connect(outputs)) for _ in range(3 * server.MAX_CLIENTS)]
        stalled[-1].sendall(b"GET /power.json HTT")
        outputs.update(make_snapshot("2026-06-05T12:00"))
        assert json.loads(ask(outputs, "/power.json")[1])["time"] == "2026-06-05T12:00:00-06:00"
        assert stalled[0].recv(1) == b""
        stalled[-1].sendall(b"P/1.0\r\n\r\n")
        assert b"power_w" in stalled[-1].makefile("rb").read()


def test_a_silent_client_is_dropped_at_the_deadline(outputs, monkeypatch):
    monkeypatch.setattr(server, "DEADLINE_S", 0.05)
    with connect(outputs) as client:
        assert client.recv(1) == b""


def test_an_endless_body_is_cut_off(outputs):
    with connect(outputs) as client:
        client.sendall(b"POST / HTTP/1.1\r\nContent-Length: 9999999999\r\n\r\n")
        with pytest.raises(ConnectionError):
            client.sendall(bytes(50_000_000))
    assert ask(outputs, "/")[0] == 200


def test_a_taken_port_is_logged_once_and_used_when_it_is_free(caplog, monkeypatch):
    monkeypatch.setattr(server, "REBIND_S", 0.01)
    with socket.create_server(("127.0.0.1", 0)) as rival:
        web = WebConfig(str(rival.getsockname()[1]))
        with serving(make_snapshot(), web=web) as outputs:
            assert outputs.page_url is None
            assert f"cannot listen on 127.0.0.1:{web.listen}" in outputs.problems[0]
            rival.close()
            wait_until(lambda: outputs.page_url)
            assert not outputs.problems
            assert ask(outputs, "/state.json")[0] == 200
    assert [record.levelname for record in caplog.records if "cannot listen" in record.message] == ["WARNING"]


def test_with_a_list_of_hosts_a_foreign_name_gets_no_data(outputs):
    assert ask(outputs, "/state.json", Host="any.example")[0] == 200
    with serving(make_snapshot(), web=WebConfig("0", hosts=("Solar.local",))) as guarded:
        for host in ("solar.local", "SOLAR.local.:8080", "localhost:1", "192.168.1.9:8080", "[::1]:8080"):
            assert ask(guarded, "/state.json", Host=host)[0] == 200, host
        for host in ("any.example", "solar.local.any.example", "127.0.0.1.example", "solar.local:80@x", ""):
            for path in ("/", "/state.json"):
                status, body = ask(guarded, path, Host=host)
                assert (status, b"[web] hosts" in body) == (403, True), host


@pytest.mark.parametrize(("clients", "status"), [(("172.30.32.2",), 403), (("::1", "127.0.0.0/8"), 200)])
def test_with_a_list_of_clients_only_those_are_answered(clients, status):
    with serving(make_snapshot(), web=WebConfig("0", clients=clients)) as guarded:
        assert ask(guarded, "/", **{"X-Forwarded-For": "172.30.32.2"})[0] == status


@pytest.mark.parametrize(
    "keys", [{"hosts": ("http://solar.local",)}, {"hosts": ("solar:8080",)}, {"clients": ("solar.local",)}]
)
def test_a_list_that_could_never_match_is_refused(keys):
    with pytest.raises(ConfigError, match=next(iter(keys))):
        WebConfig("0", **keys)
