"""Installation into a scratch root. Nothing here touches the running system."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from edge.config import load_config
from edge.errors import UserError
from edge.service import templates
from edge.service.install import UNITS
from tests.support.sample import morrowatt, write_config

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
LOGIN = '[mqtt]\nusername = "ana"\npassword = "s3cret"\n'


@pytest.fixture
def root(tmp_path):
    (tmp_path / "image/etc").mkdir(parents=True)
    return tmp_path / "image"


def install(root, extra="", *options):
    return morrowatt(
        "install-service", "--root", root, "--config", write_config(root.parent, extra), *options
    )


def files_under(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_it_installs_a_user_in_dialout_and_enables_both_units(root):
    assert install(root).exit_code == 0
    assert re.search(r"^morrowatt:.*:/var/lib/morrowatt:.*nologin", (root / "etc/passwd").read_text(), re.M)
    assert re.search(r"^dialout:.*:morrowatt$", (root / "etc/group").read_text(), re.M)
    assert (root / "etc/systemd/system/multi-user.target.wants/morrowatt.service").is_symlink()
    assert (root / "etc/systemd/system/timers.target.wants/morrowatt-retrain.timer").is_symlink()
    assert load_config(root / "etc/morrowatt/config.toml").storage.directory == Path("/var/lib/morrowatt")
    assert (root / "etc/morrowatt/mqtt").read_bytes() == b""


def test_the_password_ends_up_in_the_credential_and_nowhere_else(root):
    result = install(root, LOGIN)
    holders = [path for path, content in files_under(root).items() if b"s3cret" in content]
    assert holders == [root / "etc/morrowatt/mqtt"]
    assert holders[0].stat().st_mode & 0o777 == 0o600
    assert "s3cret" not in result.output


def test_a_certificate_is_copied_to_where_the_service_can_read_it(root):
    (root.parent / "ca.pem").write_text("authority")
    install(root, '[mqtt]\ntls = true\nca_file = "ca.pem"\n')
    ca_file = load_config(root / "etc/morrowatt/config.toml").mqtt.ca_file
    assert (root / ca_file.relative_to("/")).read_text() == "authority"


def test_a_second_run_keeps_the_installed_config_unless_told(root):
    install(root, LOGIN)
    before = files_under(root)
    assert "--replace-config" in install(root, "[inverter]\npoll_seconds = 5\n").stderr
    assert files_under(root) == before
    install(root, "[inverter]\npoll_seconds = 5\n", "--replace-config")
    assert load_config(root / "etc/morrowatt/config.toml").inverter.poll_seconds == 5
    assert load_config(root / "etc/morrowatt/config.toml.bak").mqtt.username == "ana"


@pytest.mark.parametrize(
    "extra", ["[inverter]\nprot = 1\n", '[mqtt]\nusername = "a"\npassword_file = "gone"\n']
)
def test_a_bad_config_installs_nothing(root, extra):
    assert install(root, extra).exit_code == 1
    assert not files_under(root)


def test_someone_elses_command_is_left_alone(root):
    (root / "usr/local/bin").mkdir(parents=True)
    (root / "usr/local/bin/morrowatt").write_text("theirs")
    install(root)
    assert (root / "usr/local/bin/morrowatt").read_text() == "theirs"


def test_a_program_under_a_home_folder_is_refused(monkeypatch):
    monkeypatch.setattr("sys.prefix", "/home/pi/.venv")
    with pytest.raises(UserError, match="/opt/morrowatt"):
        templates.require_visible_program()


def test_the_units_pass_verification_and_are_hardened(root):
    install(root)
    units = [root / "etc/systemd/system" / name for name in UNITS]
    verified = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "morrowatt" not in verified.stderr
    for unit in units[:2]:
        assert f"PATH={sysconfig.get_path('scripts')}:" in unit.read_text()
        command = ["systemd-analyze", "security", "--offline=true", "--threshold=22", unit]
        assert subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("setpriv"), reason="changing user needs root")
def test_the_wrapper_runs_as_another_user_who_can_read_but_not_write_the_callers_files(root, tmp_path):
    install(root)
    program = tmp_path / "program"
    program.write_text('#!/bin/sh\nid -u; echo "$MORROWATT_CONFIG"; cat "$2"; echo more >> "$2"\n')
    program.chmod(0o755)
    private = tmp_path / "my export.csv"
    private.write_text("history")
    private.chmod(0o600)
    script = (root / "usr/local/bin/morrowatt").read_text().replace("id morrowatt", "id 65534")
    script = re.sub(r"(?m)^program=.*", f"program={program}", script).replace(
        "--init-groups", "--clear-groups"
    )
    result = subprocess.run(
        ["sh", "-c", script, "morrowatt", "import", private], capture_output=True, text=True
    )
    if "setpriv:" in result.stderr:
        pytest.skip(f"this container withholds a capability: {result.stderr}")
    assert result.stdout.split() == ["65534", "/etc/morrowatt/config.toml", "history"]
    assert private.read_text() == "history"


def test_the_token_ends_up_in_its_credential_and_nowhere_else(root):
    (root.parent / "token").write_text("t0ken\r\n", encoding="utf-16")
    result = install(root, '[homeassistant]\nurl = "http://127.0.0.1:1"\ntoken_file = "token"\n')
    holders = [path for path, content in files_under(root).items() if b"t0ken" in content]
    assert holders == [root / "etc/morrowatt/homeassistant"]
    assert holders[0].stat().st_mode & 0o777 == 0o600
    assert "t0ken" not in result.output
    assert (
        "homeassistant:/etc/morrowatt/homeassistant" in (root / "etc/systemd/system" / UNITS[0]).read_text()
    )


def test_every_port_is_allowed_and_those_that_can_swap_are_named(root):
    ports = {"/dev/ttyUSB0": 1400, "/dev/ttyUSB1": 1000, "/dev/ttymxc2": 500, "tcp://gateway.lan": 500}
    entries = (f'[[sources]]\nname = "{p[-4:]}"\nport = "{p}"\ncapacity_w = {w}\n' for p, w in ports.items())
    assert "/dev/ttyUSB0 and /dev/ttyUSB1 can trade places" in install(root, "".join(entries)).stderr
    assert [source.port for source in load_config(root / "etc/morrowatt/config.toml").sources] == list(ports)
    rules = root / "etc/systemd/system/morrowatt.service.d/ports.conf"
    assert rules.read_text() == "[Service]\nDeviceAllow=/dev/ttymxc2 rw\n"
    assert "trade places" not in install(root, "", "--replace-config").stderr
    assert not rules.exists()
