"""The password and the certificates that the broker asks for, and what a refusal means."""

import os
import socket
import ssl
from pathlib import Path

from paho.mqtt.reasoncodes import ReasonCode

from edge.config.outputs import MqttConfig
from edge.config.small_files import marked_encoding, read_small_file
from edge.errors import ConfigError

MAX_PASSWORD_BYTES = 4096
_STRICT_ONLY_ERRORS = frozenset(range(78, 95)) - {79}
"""OpenSSL's codes for a certificate that fails only the strict checks of RFC 5280, such as key usage.

Code 79 is left out: it means that the issuer is no certificate authority at all.
"""

# These, and what the `explain` functions return, follow the words "The broker at …".
NO_GREETING = "hung up or did not answer in MQTT. Check [mqtt] port, tls, username and the password."
DROPPED = (
    "dropped the connection. If it recurs, check that no other daemon has this base_topic, "
    "and that the broker's access list (ACL) lets this user publish."
)


def read_password(config: MqttConfig) -> bytes | None:
    """Return `password`, else systemd's credential `mqtt`, else the first line of `password_file`.

    The credential comes before the file because it is usually a copy of one that only root may read.
    """
    if config.password is not None:
        return config.password.encode()
    if folder := os.environ.get("CREDENTIALS_DIRECTORY"):
        credential = Path(folder) / "mqtt"
        if credential.exists() and (password := _first_line(credential)):
            return password
    return _first_line(config.password_file) if config.password_file else None


def _first_line(path: Path) -> bytes:
    try:
        raw = read_small_file(path, MAX_PASSWORD_BYTES)
    except OSError as error:
        raise ConfigError(
            f"The broker's password cannot be read from {path} ({error.strerror})",
            "Check [mqtt] password_file and the file's permissions.",
        ) from None
    if raw is None:
        raise ConfigError(f"{path} is too large for a password", "Put the password alone in the file.")
    if codec := marked_encoding(raw):
        raw = raw.decode(codec, errors="replace").encode()
    return next(iter(raw.splitlines()), b"")


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    """Return a context that checks the broker's certificate and name; None without TLS."""
    if not config.tls:
        return None
    key, path = "ca_file", config.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if config.cert_file:
            key, path = "cert_file or key_file", config.cert_file
            context.load_cert_chain(config.cert_file, config.key_file, password="")
    except OSError as error:
        reason = "not valid PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(
            f"[mqtt] {key} cannot be used ({path}: {reason})",
            "Name a readable PEM file; a key must match its certificate and have no passphrase.",
        ) from None
    if config.strict_certificates:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif config.strict_certificates is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def explain(error: OSError, config: MqttConfig) -> str:
    """Return why a connection failed and what to try."""
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_ONLY_ERRORS:
        return (
            f"has a certificate that fails the strict checks of Python 3.13 ({error.verify_message}). "
            "Set [mqtt] strict_certificates = false, which still verifies signature, name and dates, "
            "or make the certificates again with keyUsage and key identifiers."
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}). "
            "Check [mqtt] ca_file, that host is the name on the certificate, and this machine's clock."
        )
    if isinstance(error, socket.gaierror):
        return "has a name that cannot be looked up. Check [mqtt] host and the network."
    if config.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return "did not complete a TLS handshake. Check that [mqtt] port is its TLS port, usually 8883."
    remedy = "Start it, or check [mqtt] host and port."
    if isinstance(error, ConnectionRefusedError) and config.host not in ("localhost", "127.0.0.1", "::1"):
        remedy += f" Mosquitto answers other machines only with `listener {config.port}` in its config."
    return f"cannot be reached ({error.strerror or 'no answer'}). {remedy}"


def explain_refusal(reason: ReasonCode) -> str:
    """Return why the broker said no and what to try."""
    if reason in ("Bad user name or password", "Not authorized"):
        return "refused the login. Check [mqtt] username and the password."
    return f"refused the connection ({reason}). See the broker's log."


def explain_denial(topics: list[str]) -> str:
    """Return that the broker throws messages on these topics away, and what to try."""
    return (
        f"accepts the login but denies publishing to {', '.join(topics)}. "
        "In its access list (ACL), let this user write under the base topic and the discovery prefix."
    )


def explain_no_echo(topics: list[str]) -> str:
    """Return that messages on these topics may be lost, and what to try."""
    return (
        f"does not pass on {', '.join(topics)}, and may be denying what is published. "
        "In its access list (ACL), let this user read and write there."
    )
