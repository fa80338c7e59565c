"""The routes under /api/. They are the page's own, and may change with any release."""

import json
import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from edge.config.overlay import Table
from edge.errors import UserError
from edge.setup.form import drafted
from edge.setup.mistakes import FormError
from edge.setup.password import PasswordFile
from edge.web.front import Running
from edge.web.manage.guards import TOKEN_HEADER, require_same_site
from edge.web.manage.jobs import LIMITS_S, Job, Jobs
from edge.web.manage.sessions import Sessions
from edge.web.manage.settings import Settings
from edge.web.manage.uploads import Uploads
from edge.web.manage.users import USER_HEADER, Users
from edge.web.server import RefusedError, Request, Response

MAX_LOGIN_BYTES = 2048
"""The body of a request from someone who is not logged in yet. Chosen to hold two passwords."""
MAX_FORM_BYTES = 100_000
"""Any other JSON body. The form with 16 sources and 100 price periods is under a fifth of this."""
SAVE_S = 120
"""Seconds for saving, which waits for the daemon to start again, and for a download. Chosen."""
_POLL_S = 1.0
"""How long a request for a task's state waits for the task to end."""
_JOB = re.compile(r"jobs/([0-9a-f]+)")
_DRAFTS = {"survey": ["homeassistant"], "try": []}
"""The tasks that work on the unsaved form, and the sections that they need. An empty list is all."""

_Handler = Callable[[Request], Any]


class Routes:
    """Answers requests whose client and Host name have been accepted already."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._passwords = PasswordFile(running.directory)
        self._sessions = Sessions(self._passwords)
        self._settings = Settings(running)
        self._uploads = Uploads(running.directory)
        self._users = Users(running.config_path)
        self._jobs = Jobs(running.changing_turn)
        self._open: dict[str, _Handler] = {
            "POST login": self._log_in,
            "POST password": self._set_password,
        }
        self._for_owner: dict[str, _Handler] = {
            "POST logout": lambda request: self._sessions.log_out(request.headers[TOKEN_HEADER]),
            "GET settings": lambda _: self._settings.show(),
            "POST settings": self._save,
            "POST place": lambda request: self._settings.check_place(_json(request).get("values")),
            "POST guided": lambda _: self._settings.finish_guide(),
            "POST uploads": self._uploads.receive,
            "POST jobs": self._start,
            "GET jobs/ID": lambda request: self._job(request).status(_POLL_S),
            "POST jobs/ID/cancel": lambda request: self._job(request).cancel(),
            "GET jobs/ID/result": self._result,
        }

    def handle(self, request: Request, *, is_proxied: bool) -> Response:
        """Answer a request. `is_proxied` means that it comes from `[web] ingress`, which did the login."""
        require_same_site(request, is_proxied=is_proxied)
        if is_proxied:
            is_owner = not self._users.is_restricted(request.headers.get(USER_HEADER))
        else:
            is_owner = self._sessions.is_open(request.headers.get(TOKEN_HEADER, ""))
        route = f"{request.method} {_JOB.sub('jobs/ID', request.path.removeprefix('/api/'))}"
        try:
            if route == "GET session":
                return _reply(self._session(is_owner=is_owner, is_proxied=is_proxied))
            if route in self._open and not is_proxied:
                return _reply(self._open[route](request))
            if not is_owner:
                raise RefusedError(HTTPStatus.UNAUTHORIZED, "Log in first.")
            if route not in self._for_owner:
                raise RefusedError(HTTPStatus.NOT_FOUND)
            return _reply(self._for_owner[route](request))
        except FormError as error:
            mistakes = [mistake._asdict() for mistake in error.mistakes]
            return _reply({"mistakes": mistakes})._replace(status=HTTPStatus.UNPROCESSABLE_ENTITY)
        except UserError as error:
            raise RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None
        except OSError as error:
            if isinstance(error, TimeoutError | ConnectionError):
                raise
            reason = f"That could not be stored ({error.strerror}). Check the free space and permissions."
            raise RefusedError(HTTPStatus.INSUFFICIENT_STORAGE, reason) from None

    def close(self) -> None:
        self._jobs.close()
        self._uploads.clear()

    def _session(self, *, is_owner: bool, is_proxied: bool) -> Table:
        facts = {
            "owner": is_owner,
            "proxied": is_proxied,
            "has_password": bool(self._passwords.password_hash),
        }
        if not is_owner:
            return facts
        running, job = self._running, self._jobs.changing()
        try:
            layers = self._settings.layers()
            # A site from the owner's own file was set up by hand. The app's file is ours.
            is_guided = layers.overlay.guided or ("site" in layers.file and not is_proxied)
        except UserError:
            is_guided = True
        return facts | {
            "running": running.config is not None,
            "guided": is_guided,
            "problems": list(running.problems),
            "job": job and job.status(),
        }

    def _log_in(self, request: Request) -> Table:
        body = _json(request, MAX_LOGIN_BYTES)
        return {"token": self._sessions.log_in(request.client, str(body.get("password", "")))}

    def _set_password(self, request: Request) -> Table:
        body = _json(request, MAX_LOGIN_BYTES)
        new, old, code = str(body.get("new", "")), str(body.get("old", "")), body.get("code")
        code = None if code is None else str(code)
        return {"token": self._sessions.set_password(request.client, new, code=code, old=old)}

    def _save(self, request: Request) -> Table:
        body = _json(request)
        request.allow(SAVE_S)
        self._settings.save(request.client, body)
        return self._settings.show()

    def _start(self, request: Request) -> Table:
        """Start a task. Only `arguments` is the browser's: every path in the order is our own."""
        body = _json(request)
        if not isinstance(task := body.get("task"), str) or task not in LIMITS_S:
            raise RefusedError(HTTPStatus.BAD_REQUEST, "There is no such task.")
        order = {"task": task, "config": str(self._running.config_path), "arguments": body.get("arguments")}
        if "batch" in body:
            order["files"] = [str(path) for path in self._uploads.files(body["batch"])]
        if task in _DRAFTS:
            order["overlay"] = vars(
                drafted(self._settings.layers(), body.get("values"), only=_DRAFTS[task]).overlay
            )
            order["open_ports"] = self._open_ports()
        return self._jobs.start(order).status()

    def _open_ports(self) -> list[str]:
        config = self._running.config
        return [source.port for source in config.all_sources if source.port] if config else []

    def _job(self, request: Request) -> Job:
        return self._jobs.get(request.path.split("/")[3])

    def _result(self, request: Request) -> Response:
        job = self._job(request)
        request.allow(SAVE_S)
        if job.task == "backup":
            name = ('Content-Disposition: attachment; filename="morrowatt-history.csv.gz"',)
            return Response(b"", "application/gzip", headers=name, file=job.result())
        return Response(b"", file=job.result())


def _json(request: Request, max_bytes: int = MAX_FORM_BYTES) -> Table:
    data = b"".join(request.chunks(max_bytes))
    try:
        body = json.loads(data)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise RefusedError(HTTPStatus.BAD_REQUEST, "The body is not a JSON object.")
    return body


def _reply(outcome: Any) -> Response:
    return outcome if isinstance(outcome, Response) else Response(json.dumps(outcome or {}).encode())
