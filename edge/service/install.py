"""Put the user, the config, the secrets and the units in place. Running it again changes nothing."""

import dataclasses
import importlib.util
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from edge.config import Config, load_config
from edge.config.loader import SYSTEM_CONFIG, usual_places
from edge.config.outputs import WebConfig
from edge.config.overlay import FILE_NAME
from edge.config.storage import StorageConfig
from edge.config.writer import keep_copy, render_config, write_file
from edge.errors import ConfigError, UserError
from edge.homeassistant.login import read_token
from edge.publish.broker.login import read_password
from edge.service.ports import device_rules, swappable_ports
from edge.service.templates import require_visible_program, template
from edge.setup.addresses import invitation
from edge.setup.first_config import DEFAULT_LISTEN, first_config, is_first_config
from edge.setup.password import PasswordFile

USER = "morrowatt"
STATE_DIRECTORY = Path("/var/lib/morrowatt")
CREDENTIAL = SYSTEM_CONFIG.with_name("mqtt")
WRAPPER = Path("/usr/local/bin/morrowatt")
SERVICE, TIMER = "morrowatt.service", "morrowatt-retrain.timer"
UNITS = (SERVICE, "morrowatt-retrain.service", TIMER)
_TOKEN = SYSTEM_CONFIG.with_name("homeassistant")
_PORT_RULES = Path("/etc/systemd/system", f"{SERVICE}.d", "ports.conf")
_WRAPPER_MARK = b"morrowatt install-service"


class Installer:
    """The installer of the service, on the running system or into a system image mounted at `root`."""

    def __init__(self, root: Path, tell: Callable[[str], None]) -> None:
        self._root = root.resolve()
        self._live = self._root == Path("/")
        self._tell = tell

    def install(self, config_path: Path | None, *, replace_config: bool, set_up: bool = False) -> None:
        """Check the machine and config, then write the files. Only `replace_config` overwrites a config.

        With `set_up`, no config is needed: the service waits to be set up in a browser.
        """
        self._check_machine()
        units = {name: template(name) for name in UNITS}
        installed = self._at(SYSTEM_CONFIG)
        keep = installed.exists() and not replace_config
        config = self._config(installed if keep else config_path, set_up=set_up)
        if keep and config and config.storage.directory != STATE_DIRECTORY:
            self._tell(f"Warning: the service can write only to {STATE_DIRECTORY}; see [storage] directory.")
        settings = {} if keep else _service_settings(config)

        group_id = self._add_user()
        self._at(SYSTEM_CONFIG.parent).mkdir(exist_ok=True)
        self._at(SYSTEM_CONFIG.parent).chmod(0o755)
        if keep:
            self._tell(f"Kept {installed}; --replace-config replaces it.")
        else:
            self._write_settings(settings, config)
        if os.geteuid() == 0:
            for path in {SYSTEM_CONFIG, *settings} - {CREDENTIAL, _TOKEN}:
                os.chown(self._at(path), 0, group_id)
                self._at(path).chmod(0o640)
        for secret in (CREDENTIAL, _TOKEN):
            if not self._at(secret).exists():  # LoadCredential= fails without its file
                self._write(secret, b"", 0o600)
        for name, text in units.items():
            self._write(Path("/etc/systemd/system", name), text.encode(), 0o644)
        self._allow_ports(config)
        self._write_wrapper()
        address = (config.web if config else WebConfig(DEFAULT_LISTEN)).address()
        if set_up and address:
            next_step = invitation(*address, self._new_code(group_id))
        else:
            next_step = "`morrowatt setup` prints a link with which its settings can be changed in a browser."
        self._enable()
        self._tell(next_step)

    def _config(self, path: Path | None, *, set_up: bool) -> Config | None:
        """Return the config, or None if the service is to be set up in a browser, or still waits for that."""
        is_named = path is not None or "MORROWATT_CONFIG" in os.environ
        if set_up and not is_named and not any(map(os.path.exists, usual_places())):
            return None
        try:
            return load_config(path)
        except ConfigError:
            if path is not None and path == self._at(SYSTEM_CONFIG) and is_first_config(path):
                return None
            raise

    def _new_code(self, group_id: int) -> str:
        """Return a one-time code for the page. Only the service can read its hash."""
        directory = self._at(STATE_DIRECTORY)
        directory.mkdir(0o750, parents=True, exist_ok=True)
        passwords = PasswordFile(directory)
        code = passwords.new_code()
        if os.geteuid() == 0:
            for path in (directory, passwords.path):
                os.lchown(path, self._id_in(Path("/etc/passwd")), group_id)
        return code

    def _check_machine(self) -> None:
        if not (shutil.which("systemctl") and shutil.which("systemd-sysusers")):
            raise UserError("This machine has no systemd", "Start `morrowatt run` from its own init system.")
        if not self._root.is_dir():
            raise UserError(f"{self._root} is not a folder", "Give --root the top folder of the image.")
        if self._live:
            if os.geteuid() != 0:
                raise UserError("Installing a service needs root", "Run the same command with sudo.")
            if not Path("/run/systemd/system").is_dir():
                raise UserError("systemd is not running here", "For an image or a container, give --root.")
            require_visible_program()

    def _add_user(self) -> int:
        """Create the user, and return its group's id."""
        declaration = self._write(
            Path("/etc/sysusers.d/morrowatt.conf"), template("morrowatt.sysusers").encode(), 0o644
        )
        _run("systemd-sysusers", *self._root_option(), str(declaration))
        return self._id_in(Path("/etc/group"))

    def _id_in(self, table: Path) -> int:
        rows = (line.split(":") for line in self._at(table).read_text().splitlines())
        return next((int(row[2]) for row in rows if row[0] == USER), 0)

    def _write_settings(self, settings: dict[Path, bytes], config: Config | None) -> None:
        for path, content in settings.items():
            if self._at(path).exists() and self._at(path).read_bytes() not in (content, b""):
                self._tell(f"Kept a copy as {keep_copy(self._at(path))}")
            self._write(path, content, 0o600)
        if (overlay := self._at(STATE_DIRECTORY / FILE_NAME)).exists():
            self._tell(f"The settings made in the browser still override it. Delete {overlay} to drop them.")
        if config and (old := config.storage.directory) != STATE_DIRECTORY and old.is_dir():
            self._tell(
                f"The service stores in {STATE_DIRECTORY}. {old} is left as it is: "
                "move its history over with `export` and `import`."
            )

    def _allow_ports(self, config: Config | None) -> None:
        if config is None:
            return
        if rules := device_rules(config):
            self._write(_PORT_RULES, rules.encode(), 0o644)
        else:
            self._at(_PORT_RULES).unlink(missing_ok=True)
        if warning := swappable_ports(config):
            self._tell(f"Warning: {warning}")

    def _write_wrapper(self) -> None:
        path = self._at(WRAPPER)
        if path.is_symlink() or (path.exists() and _WRAPPER_MARK not in path.read_bytes()):
            self._tell(f"Left {path} alone, as it is not ours. Run commands with `sudo -u {USER}`.")
        else:
            self._write(WRAPPER, template("morrowatt.sh").encode(), 0o755)

    def _enable(self) -> None:
        can_train = importlib.util.find_spec("skl2onnx") is not None
        wanted = (SERVICE, TIMER) if can_train else (SERVICE,)
        _run("systemctl", *self._root_option(), "enable", *wanted)
        if not can_train:
            self._tell('Retraining is off: it needs `pip install ".[train]"`, then this command again.')
        if self._live:
            _run("systemctl", "daemon-reload")
            _run("systemctl", "restart", *wanted)
            self._tell("The service is running. `morrowatt status` shows how it is doing.")
        else:
            self._tell("The service is enabled, and starts when the image boots.")

    def _root_option(self) -> list[str]:
        return [] if self._live else [f"--root={self._root}"]

    def _at(self, path: Path) -> Path:
        return self._root / path.relative_to("/")

    def _write(self, path: Path, content: bytes, mode: int) -> Path:
        write_file(self._at(path), content, mode)
        self._tell(f"Wrote {self._at(path)}")
        return self._at(path)


def _service_settings(config: Config | None) -> dict[Path, bytes]:
    """Return the files for /etc/morrowatt: the config, with its secrets and certificates moved out."""
    if config is None:
        return {SYSTEM_CONFIG: first_config(STATE_DIRECTORY, DEFAULT_LISTEN)}
    files = {}

    def moved(source: Path | None, name: str) -> Path | None:
        # System certificates stay in place, where updates renew them. Others are copied for the service.
        if source is None or source.is_relative_to("/etc/ssl/certs"):
            return source
        files[SYSTEM_CONFIG.with_name(name)] = source.read_bytes()
        return SYSTEM_CONFIG.with_name(name)

    mqtt, home = config.mqtt, config.homeassistant
    if password := read_password(mqtt):
        files[CREDENTIAL] = password + b"\n"
    if home.url and (token := home.token or (home.token_file and read_token(home.token_file))):
        files[_TOKEN] = f"{token}\n".encode()
    service = dataclasses.replace(
        config,
        mqtt=dataclasses.replace(
            mqtt,
            password=None,
            password_file=None,
            ca_file=moved(mqtt.ca_file, "mqtt-ca.pem"),
            cert_file=moved(mqtt.cert_file, "mqtt-cert.pem"),
            key_file=moved(mqtt.key_file, "mqtt-key.pem"),
        ),
        homeassistant=dataclasses.replace(
            home,
            token=None,
            token_file=_TOKEN if home.url else None,
            ca_file=moved(home.ca_file, "homeassistant-ca.pem"),
        ),
        storage=StorageConfig(STATE_DIRECTORY),
    )
    return files | {SYSTEM_CONFIG: render_config(service, with_storage=True).encode()}


def _run(*command: str) -> None:
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise UserError(
            f"`{' '.join(command)}` failed: {result.stderr.strip()}",
            "`journalctl -u morrowatt` may say more. This command is safe to run again.",
        )
