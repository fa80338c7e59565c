"""Home Assistant in its Debian tree, driven through the API that its own front end uses."""

import json
import os
import re
import shutil
import subprocess
import urllib.request
from pathlib import Path

from websockets.sync.client import connect

from tests.support.brokers import PATIENCE_S, wait_until

PROJECT = Path(__file__).parents[2]
CONFIGURATION = """
homeassistant:
  time_zone: {site.timezone}
  latitude: {site.latitude}
  longitude: {site.longitude}
  country: US
recorder:
  commit_interval: 1
energy:
"""


def _filled(form, answers):
    """The answers that a form asks for, since forms differ between cores. Other switches are left off."""
    filled = {}
    for field in form:
        name = field["name"]
        if field.get("type") == "expandable":
            filled[name] = _filled(field["schema"], answers)
        elif name in answers:
            filled[name] = answers[name]
        elif field.get("required") and "default" not in field:
            off = "off" if "select" in field.get("selector", {}) else False
            filled[name] = field.get("description", {}).get("suggested_value", off)
    return filled


class HomeAssistant:
    def __init__(self, site):
        self._root = Path(os.environ["HA_ROOT"])
        self._folder = self._root / "config"
        self._port = 8123  # Its default, in a network of its own. New cores undo a port that is set in YAML.
        self.url = f"http://127.0.0.1:{self._port}"
        self.token = None
        shutil.rmtree(self._folder, ignore_errors=True)
        shutil.copytree(PROJECT / "custom_components", self._folder / "custom_components")
        shutil.copytree(
            Path(__file__).with_name("components"), self._folder / "custom_components", dirs_exist_ok=True
        )
        self._yaml = CONFIGURATION.format(site=site)

    def start(self, extra_yaml=""):
        (self._folder / "configuration.yaml").write_text(self._yaml + extra_yaml)
        with (self._folder / "output.log").open("ab") as log:
            hass = [f"/opt/{os.environ['HA_VERSION']}/bin/python", "-m", "homeassistant"]
            command = ["chroot", self._root, *hass, "--config", "/config", "--log-no-color"]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._running, "Home Assistant to start", 5 * PATIENCE_S)

    def stop(self):
        self._process.terminate()
        self._process.wait(PATIENCE_S)

    def _running(self):
        assert self._process.poll() is None, self.log
        assert " ERROR " not in self.log, self.log
        try:
            self.token = self.token or self._create_owner()
            return self.rest("/api/config")["state"] == "RUNNING"
        except OSError:
            return False

    def _create_owner(self):
        client = f"{self.url}/"
        owner = {"name": "Owner", "username": "owner", "password": os.urandom(8).hex(), "language": "en"}
        code = self.rest("/api/onboarding/users", owner | {"client_id": client})["auth_code"]
        form = f"grant_type=authorization_code&code={code}&client_id={client}".encode()
        with urllib.request.urlopen(f"{self.url}/auth/token", form, PATIENCE_S) as reply:
            return json.load(reply)["access_token"]

    @property
    def log(self):
        return (self._folder / "output.log").read_text()

    def warnings(self):
        return re.findall(r"^\S+ \S+ (?:WARNING|ERROR|CRITICAL) .*", self.log, re.MULTILINE)

    def rest(self, path, body=None):
        headers = {"Content-Type": "application/json"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        data = None if body is None else json.dumps(body).encode()
        with urllib.request.urlopen(
            urllib.request.Request(self.url + path, data, headers), timeout=PATIENCE_S
        ) as reply:
            return json.load(reply)

    def ask(self, kind, **fields):
        with connect(f"ws://127.0.0.1:{self._port}/api/websocket", max_size=None, proxy=None) as socket:
            for message in ({"type": "auth", "access_token": self.token}, {"id": 1, "type": kind} | fields):
                socket.recv(PATIENCE_S)
                socket.send(json.dumps(message))
            reply = json.loads(socket.recv(PATIENCE_S))
        assert reply["success"], reply
        return reply["result"]

    def flow(self, answers, *, handler=None, flow_id=None):
        """Answer each form of a config flow, starting the flow unless `flow_id` is given."""
        flows = "/api/config/config_entries/flow"
        step = self.rest(f"{flows}/{flow_id}") if flow_id else self.rest(flows, {"handler": handler})
        while step["type"] == "form" and not step.get("errors"):
            filled = _filled(step["data_schema"], answers) if step["data_schema"] else answers
            step = self.rest(f"{flows}/{step['flow_id']}", filled)
        return step

    def entities(self, device_id):
        """A device's states by the part of the entity id that follows the device's."""
        found = (
            (re.fullmatch(rf"\w+\.{device_id}_(\w+)", s["entity_id"]), s) for s in self.rest("/api/states")
        )
        return {match[1]: state for match, state in found if match}
