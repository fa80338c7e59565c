"""The image under podman, as a plain container and as the app. `run` builds it and starts this."""

import contextlib
import dataclasses
import http.client
import json
import os
import subprocess
import time
from pathlib import Path

import pytest

from edge.times import DAY_S
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.homeassistant.roof import moved_roof
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.homeassistant import TOKEN, StandIn, hourly_w
from tests.support.hosting import PASSWORD, Client
from tests.support.sample import write_history

SITE, HISTORY = moved_roof("roof")
PODMAN = ("podman", "--runtime", "runc")
RUN = ("run", "--pull=never", "--network=host", "--ulimit=nofile=1024:1024", "--ulimit=nproc=1024:1024")
AS_IN_COMPOSE = ("--read-only", "--tmpfs=/tmp", "--cap-drop=ALL", "--security-opt=no-new-privileges")
IMAGE, APP_IMAGE = "localhost/morrowatt-test", "localhost/morrowatt-test-app"
TRAINING_S = 300
USER_ID = "1000"


def podman(*arguments, check=True, stdin=None):
    command = [*PODMAN, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


class Container(contextlib.AbstractContextManager):
    def __init__(self, *arguments):
        self.id = podman(*RUN, "--detach", *arguments).stdout.strip()

    def __exit__(self, *_):
        print(self.log)
        podman("rm", "--force", "--time=0", self.id)

    @property
    def log(self):
        done = podman("logs", self.id)
        return done.stdout + done.stderr

    @property
    def state(self):
        return json.loads(podman("inspect", self.id).stdout)[0]["State"]

    def wait_for_log(self, words):
        def said():
            time.sleep(0.5)
            assert self.state["Running"]
            assert "Retraining failed" not in self.log
            return words in self.log

        wait_until(said, words, TRAINING_S)

    def processes(self):
        """Each one's user id and command."""
        script = "for p in /proc/[0-9]*; do echo $(stat -c %u $p) $(tr '\\0' ' ' <$p/cmdline); done"
        lines = podman("exec", self.id, "sh", "-c", script, check=False).stdout.splitlines()
        return [tuple(line.split(" ", 1)) for line in lines if " -m edge " in line]

    def is_healthy(self):
        return podman("healthcheck", "run", self.id, check=False).returncode == 0

    def stop(self):
        podman("stop", self.id)
        assert self.state["ExitCode"] == 0
        assert "Stopped." in self.log
        assert "Traceback" not in self.log


def get(port, path, source="127.0.0.1"):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, 10, (source, 0))) as connection:
        connection.request("GET", path, headers={"Host": "homeassistant.example:8123"})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


@pytest.fixture
def volume():
    name = podman("volume", "create").stdout.strip()
    yield name
    podman("volume", "rm", "--force", name)


@pytest.fixture
def hass():
    with StandIn(SITE) as hass:
        hass.add_solar("sensor.roof_energy", HISTORY, stat_rate="sensor.roof_power")
        hass.record("sensor.roof_power", "W", hourly_w(HISTORY))
        hass.set("sensor.roof_power", 1234)
        yield hass


def test_the_image_has_one_volume_and_is_not_root():
    [image] = json.loads(podman("image", "inspect", IMAGE).stdout)
    assert (image["Config"]["User"], list(image["Config"]["Volumes"])) == ("morrowatt", ["/data"])
    assert podman(*RUN, "--rm", "--entrypoint=id", IMAGE, "-u").stdout.strip() == USER_ID


def test_with_no_config_it_is_set_up_from_its_page(tmp_path, volume):
    mounts = (*AS_IN_COMPOSE, f"--volume={volume}:/data")
    owner, place = Client(None, "http://127.0.0.1:8080/"), dataclasses.asdict(SITE)
    with Container(*mounts, IMAGE) as container:
        container.wait_for_log("#code=")
        assert container.is_healthy()
        code = container.log.partition("#code=")[2].split()[0]
        owner.token = owner.json("api/password", {"code": code, "new": PASSWORD})["token"]
        sources = [{"capacity_w": place.pop("capacity_w")}]
        assert owner.save(site=place, sources=sources, mqtt={"enabled": False}) == {}
        owner.json(
            "api/uploads?batch=1&name=roof.csv", write_history(tmp_path / "roof.csv", HISTORY).read_bytes()
        )
        for order in (
            {"task": "preview"},
            {"task": "import"},
            {"task": "command", "arguments": {"line": "train"}},
        ):
            assert owner.task(**order, batch="1")["error"] == ""
        wait_until(lambda: owner.json("state.json")["method"] == "mbb-sun")
        container.stop()
    with Container(*mounts, IMAGE) as container:
        container.wait_for_log("The status page is at")
        assert "#code=" not in container.log
        assert owner.ask("api/login", {"password": PASSWORD})[0] == 200
        assert "#code=" in podman("exec", container.id, "morrowatt", "setup").stdout
        container.stop()


def test_it_forecasts_retrains_and_stops_cleanly(tmp_path, volume):
    history = write_history(tmp_path / "history.csv", HISTORY)
    mounts = (*AS_IN_COMPOSE, f"--volume={volume}:/data", f"--volume={history}:/history.csv:ro")
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        place = (
            f"--latitude={SITE.latitude}",
            f"--longitude={SITE.longitude}",
            f"--timezone={SITE.timezone}",
        )
        rest = (f"--capacity-w={SITE.capacity_w}", "--mqtt-host=127.0.0.1", f"--mqtt-port={broker.port}")
        podman(*RUN, "--rm", *mounts, IMAGE, "init", *place, *rest)
        podman(*RUN, "--rm", *mounts, IMAGE, "import", "/history.csv")

        with Container(*mounts, IMAGE) as interrupted:
            wait_until(lambda: any(" retrain " in command for _, command in interrupted.processes()))
            interrupted.stop()
            assert "stopped before it finished" in interrupted.log

        with Container(*mounts, IMAGE) as container:
            assert len(subscriber.wait_for("morrowatt/roof/forecast").json["slots"]) == 96
            container.wait_for_log("The new model is live")
            wait_until(lambda: subscriber.wait_for("morrowatt/roof/state").json["method"] == "mbb-sun")
            assert container.is_healthy()
            assert {user for user, _ in container.processes()} == {USER_ID}
            assert "sklearn" not in podman("exec", container.id, "cat", "/proc/1/maps").stdout
            container.stop()
        wait_until(lambda: subscriber.wait_for("morrowatt/roof/status").payload == b"offline")

    with Container(*mounts, "--entrypoint=sleep", IMAGE, "600") as without_daemon:
        check = ("exec", without_daemon.id, "python", "-m", "edge.container.health")
        assert "not running" in podman(*check, check=False).stderr


def test_init_from_home_assistant_works_inside(hass, volume):
    options = ("--rm", "--interactive", *AS_IN_COMPOSE, f"--volume={volume}:/data", IMAGE)
    podman(*RUN, *options, "init", "--home-assistant", hass.url, stdin=TOKEN)
    status = json.loads(podman(*RUN, *options, "status", "--json", stdin="").stdout)
    assert status["model"]["method"] == "mbb-sun"


def as_the_supervisor_runs_it(hass, data, options, *more):
    """The volume and the options are root's, and the stand-in is the Supervisor."""
    data.mkdir(exist_ok=True)
    (data / "options.json").unlink(missing_ok=True)
    (data / "options.json").write_text(json.dumps(options))
    (data / "options.json").chmod(0o600)
    environment = {
        "SUPERVISOR_TOKEN": TOKEN,
        "MORROWATT_SUPERVISOR": f"127.0.0.1:{hass.port}",
        "MORROWATT_INGRESS_CLIENT": "127.0.0.2",
    }
    variables = (f"--env={name}={value}" for name, value in environment.items())
    return Container(f"--volume={data}:/data", "--init", "--tmpfs=/tmp", *variables, *more, APP_IMAGE)


def test_the_app_needs_no_option(hass, tmp_path):
    login, data = ("addons", "broker-secret"), tmp_path / "data"
    with Mosquitto(tmp_path, login=login) as broker, Subscriber(broker) as subscriber:
        hass.broker = {"host": "127.0.0.1", "port": broker.port, "username": login[0], "password": login[1]}
        with as_the_supervisor_runs_it(hass, data, {"weather": False}) as app:
            app.wait_for_log("The new model is live")
            wait_until(lambda: subscriber.wait_for("morrowatt/roof/power").json["power_w"] == 1234)
            wait_until(lambda: subscriber.wait_for("morrowatt/roof/state").json["method"] == "mbb-sun")
            assert "<html" in get(8099, "/", source="127.0.0.2")[1]
            assert get(8099, "/")[0] == 403
            assert {user for user, _ in app.processes()} == {USER_ID}
            assert app.is_healthy()
            status = json.loads(podman("exec", app.id, "morrowatt", "status", "--json").stdout)
            assert status["history"]["slots"] > 100 * DAY_S // 1800
            app.stop()
            kept = app.log.encode() + b"".join(p.read_bytes() for p in data.rglob("*") if p.is_file())
        hass.http_reply = (502, {})  # As after a reboot, when apps start before Home Assistant answers.
        with as_the_supervisor_runs_it(hass, data, {"weather": False}) as app:
            app.wait_for_log("The status page is at")
            wait_until(lambda: '"mbb-sun"' in get(8099, "/state.json", "127.0.0.2")[1])
            app.stop()
    assert TOKEN.encode() not in kept
    assert login[1].encode() not in kept


def test_the_app_starts_with_a_typo_an_unplugged_adapter_and_no_home_assistant(hass, tmp_path):
    def shown():
        return get(8099, "/api/session", "127.0.0.2")[1] + get(8099, "/overview.json", "127.0.0.2")[1]

    hass.http_reply = (502, {})
    options = {"port": "/dev/serial/by-id/usb-unplugged", "advanced": "[[appliances]"}
    with as_the_supervisor_runs_it(hass, tmp_path / "data", options) as app:
        app.wait_for_log("The status page is at")
        assert "keeps trying" in shown()
        hass.http_reply = None
        app.wait_for_log("Started for roof")
        wait_until(lambda: "not valid TOML" in shown() and "usb-unplugged" in shown())
        assert "keeps trying" not in shown()
        assert app.is_healthy()
        app.stop()


def test_the_app_reads_an_adapter_whose_group_the_image_does_not_know(hass, tmp_path):
    with PtyServer(SimulatedInverter(lambda: 777.0)) as adapter:
        device = Path(adapter.port).resolve()
        os.chown(device, 0, 18)
        device.chmod(0o660)
        options, mount = {"port": "/dev/ttyUSB0"}, f"--volume={device}:/dev/ttyUSB0"
        with as_the_supervisor_runs_it(hass, tmp_path / "data", options, mount) as app:
            app.wait_for_log("The status page is at")
            wait_until(lambda: '"power_w":777' in get(8099, "/power.json", "127.0.0.2")[1].replace(" ", ""))
            app.stop()
