"""Logging in: the limit on attempts, and the sessions that follow. A restart ends all sessions."""

import hashlib
import logging
import os
import threading
import time
from collections.abc import Callable
from http import HTTPStatus

from edge.problems import TokenBucket
from edge.setup.password import PasswordFile
from edge.times import DAY_S
from edge.web.server import RefusedError

log = logging.getLogger(__name__)

SESSION_S = 7 * DAY_S
"""How long a login lasts. Chosen."""
MAX_SESSIONS = 16
"""Browsers that are logged in at once. A further one ends the oldest session. Chosen."""
ATTEMPTS_EACH = (5, 60)
"""One address may try five times in a row, and then once every 60 seconds. Chosen."""
ATTEMPTS_ALL = (30, 20)
"""All addresses together may try 30 times in a row, and then once every 20 seconds. Chosen."""
_MAX_ADDRESSES = 256


class Sessions:
    """The browsers that have shown the password or a one-time code."""

    def __init__(self, passwords: PasswordFile) -> None:
        self._passwords = passwords
        self._sessions: dict[bytes, tuple[float, str]] = {}
        """By the token's hash: when it ends, and the password's hash when it began."""
        self._attempts: dict[str, TokenBucket] = {}
        self._all_attempts = TokenBucket(*ATTEMPTS_ALL)
        self._lock = threading.Lock()  # One hash at a time leaves a core for polling.

    def is_open(self, token: str) -> bool:
        """Return whether this token belongs to a session. A new password ends all earlier ones."""
        end_s, password_hash = self._sessions.get(_key(token), (0, ""))
        return time.monotonic() < end_s and password_hash == self._passwords.password_hash

    def log_in(self, client: str, password: str) -> str:
        """Return a new session's token. Raises RefusedError."""
        with self._lock:
            self._attempt(
                client, lambda: self._passwords.accepts_password(password), "That password is wrong."
            )
            return self._open()

    def set_password(self, client: str, new: str, *, code: str | None, old: str) -> str:
        """Set the password on proof of a one-time code, or else of the old one. Return a session's token."""
        with self._lock:
            if code is None:
                self._attempt(
                    client, lambda: self._passwords.accepts_password(old), "That password is wrong."
                )
            else:
                wrong = "That code is wrong, used or over a day old. `morrowatt setup` prints a new one."
                self._attempt(client, lambda: self._passwords.accepts_code(code), wrong)
            self._passwords.set_password(new)
            log.info("The page's password was set from %s.", client)
            return self._open()

    def log_out(self, token: str) -> None:
        self._sessions.pop(_key(token), None)

    def _attempt(self, client: str, is_right: Callable[[], bool], wrong: str) -> None:
        if client not in self._attempts and len(self._attempts) >= _MAX_ADDRESSES:
            del self._attempts[next(iter(self._attempts))]
        own, now_s = self._attempts.setdefault(client, TokenBucket(*ATTEMPTS_EACH)), time.monotonic()
        if not (own.take(now_s) and self._all_attempts.take(now_s)):
            raise RefusedError(
                HTTPStatus.TOO_MANY_REQUESTS, "Too many attempts. Wait a minute, and try again."
            )
        if not is_right():
            log.warning("A wrong password or code came from %s.", client)
            raise RefusedError(HTTPStatus.FORBIDDEN, wrong)
        del self._attempts[client]

    def _open(self) -> str:
        token = os.urandom(32).hex()
        self._sessions[_key(token)] = (time.monotonic() + SESSION_S, self._passwords.password_hash)
        if len(self._sessions) > MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        return token


def _key(token: str) -> bytes:
    """Look tokens up by their hash, so that the time it takes tells nothing about them."""
    return hashlib.sha256(token.encode(errors="replace")).digest()
