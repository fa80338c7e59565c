"""A site that runs as `morrowatt run` does but in this process, and a client for its page."""

import contextlib
import http.client
import json
import threading
from urllib.parse import urlsplit

import pytest

from edge.daemon.host import Host
from edge.setup import password
from tests.support.brokers import PATIENCE_S, wait_until
from tests.support.sample import write_config

PASSWORD = "sunny days ahead"
OFFLINE = "[mqtt]\nenabled = false\n"


def listening_config(folder, sections=OFFLINE, web=""):
    return write_config(folder, f'{sections}\n[web]\nlisten = "127.0.0.1:0"\n{web}\n')


@contextlib.contextmanager
def hosted(config_path, *, with_password=True):
    """Yield a client, logged in if the site has a password. The hash has few rounds, to save time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(password, "ITERATIONS", 10)
        if with_password:
            password.PasswordFile(config_path.parent / "state").set_password(PASSWORD)
        host, urls = Host(config_path), []
        host.on_listening = lambda server: urls.append(server.url)
        thread = threading.Thread(target=host.run)
        thread.start()
        try:
            wait_until(lambda: urls, "the page")
            client = Client(host, urls[0])
            if with_password:
                client.token = client.json("api/login", {"password": PASSWORD})["token"]
            yield client
        finally:
            host.stop()
            thread.join(PATIENCE_S)


class Client:
    def __init__(self, host, url, token="none", source="127.0.0.1"):
        self.host, self.url, self.token, self.source = host, url, token, source

    def stranger(self, source="127.0.0.1"):
        return Client(self.host, self.url, source=source)

    def connection(self):
        return http.client.HTTPConnection(urlsplit(self.url).netloc, None, PATIENCE_S, (self.source, 0))

    def ask(self, path, body=None, headers=()):
        """Return the status and the body. It is a POST if there is a body. A header of None is left out."""
        data = json.dumps(body) if isinstance(body, dict) else body
        headers = {name: text for name, text in ({"X-Morrowatt": self.token} | dict(headers)).items() if text}
        with contextlib.closing(self.connection()) as connection:
            connection.request("GET" if body is None else "POST", f"/{path}", data, headers)
            reply = connection.getresponse()
            self.headers = reply.headers
            return reply.status, reply.read()

    def json(self, path, body=None):
        status, content = self.ask(path, body)
        assert status in (200, 422), (status, content)
        return json.loads(content)

    def save(self, **sections):
        """Change keys of sections, or replace lists. Return the mistakes by their place."""
        form = self.json("api/settings")
        for name, change in sections.items():
            form["values"][name] = form["values"][name] | change if isinstance(change, dict) else change
        reply = self.json("api/settings", {"revision": form["revision"], "values": form["values"]})
        return {"/".join(map(str, each["place"])): each["text"] for each in reply.get("mistakes", ())}

    def task(self, **order):
        """Run a task to its end, and return its last status."""
        job = self.json("api/jobs", order)
        while job["state"] not in ("done", "failed"):
            job = self.json(f"api/jobs/{job['id']}")
        return job
