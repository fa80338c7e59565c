"""A stand-in for systemd, which runs an installed morrowatt.service under most of that unit's restrictions.

bubblewrap gives the read-only system, the hidden homes, the private /tmp, /dev, IPC and host name, and the
one writable folder. setpriv gives the user, no capabilities and no new privileges. libseccomp applies the
unit's SystemCallFilter= and RestrictAddressFamilies=. The device policy, ProtectProc= and the cgroup are not
mirrored. Python and this checkout stay visible wherever they are.
"""

import ctypes
import errno
import os
import socket
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[2]
_ALLOW, _ERRNO, _EQUAL = 0x7FFF0000, 0x00050000, 4


def values(unit, key):
    return [line.partition("=")[2] for line in unit.splitlines() if line.startswith(f"{key}=")]


def sandboxed(image, notify_socket):
    """Return the command that runs the service of this image."""
    unit = (image / "etc/systemd/system/morrowatt.service").read_text()
    [user] = [row.split(":") for row in (image / "etc/passwd").read_text().splitlines() if "morrowatt" in row]
    calls = set()
    for rule in values(unit, "SystemCallFilter"):
        calls = calls - _calls(rule[1:]) if rule.startswith("~") else calls | _calls(rule)
    environment = [word for line in values(unit, "Environment") for word in line.split()]
    environment += ["STATE_DIRECTORY=/var/lib/morrowatt", "CREDENTIALS_DIRECTORY=/run/credentials"]
    environment += ["NOTIFY_SOCKET=/run/notify", f"PYTHONPATH={PROJECT}"]
    credentials = image / "credentials"
    credentials.mkdir(exist_ok=True)
    for name in ("mqtt", "homeassistant"):
        (credentials / name).write_bytes((image / "etc/morrowatt" / name).read_bytes())
    visible = (sys.base_prefix, sys.prefix, PROJECT, "/etc/ld.so.cache")
    return [
        *("bwrap", "--ro-bind", "/", "/", "--dev", "/dev", "--perms", "1777", "--tmpfs", "/dev/shm"),
        *("--unshare-ipc", "--unshare-uts", "--chdir", "/"),
        *(word for folder in ("/home", "/root", "/run", "/etc", "/var/lib") for word in ("--tmpfs", folder)),
        *(word for folder in ("/tmp", "/var/tmp") for word in ("--perms", "1777", "--tmpfs", folder)),
        *(word for path in visible for parent in reversed(Path(path).parents) for word in ("--dir", parent)),
        *(word for path in visible for word in ("--ro-bind", path, path)),
        *(
            word
            for name in ("passwd", "morrowatt")
            for word in ("--ro-bind", image / "etc" / name, f"/etc/{name}")
        ),
        *("--bind", image / "var/lib/morrowatt", "/var/lib/morrowatt"),
        *("--ro-bind", credentials, "/run/credentials", "--bind", notify_socket, "/run/notify"),
        *("setpriv", f"--reuid={user[2]}", f"--regid={user[3]}", "--clear-groups", "--no-new-privs"),
        *("--bounding-set=-all", "--inh-caps=-all", "env", "-i", *environment),
        *(sys.executable, __file__, ",".join(calls), *values(unit, "RestrictAddressFamilies")),
        *(*values(unit, "UMask"), *values(unit, "ExecStart")[0].split()),
    ]


def _calls(group):
    listed = subprocess.run(
        ["systemd-analyze", "syscall-filter", group], capture_output=True, text=True, check=True
    )
    words = [word for word in map(str.strip, listed.stdout.splitlines()[1:]) if word and word[0] != "#"]
    return {call for word in words for call in (_calls(word) if word[0] == "@" else [word])}


class _Comparison(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_uint),
        ("op", ctypes.c_int),
        ("a", ctypes.c_uint64),
        ("b", ctypes.c_uint64),
    )


def _filter_and_run(calls, families, umask, *command):
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(seccomp.seccomp_init(_ERRNO | errno.EPERM))
    number = seccomp.seccomp_syscall_resolve_name
    for call in set(calls.split(",")) - {"socket"}:
        seccomp.seccomp_rule_add_array(context, _ALLOW, number(call.encode()), 0, None)
    for family in families.split():
        only = ctypes.byref(_Comparison(0, _EQUAL, getattr(socket, family), 0))
        seccomp.seccomp_rule_add_array(context, _ALLOW, number(b"socket"), 1, only)
    assert seccomp.seccomp_load(context) == 0
    os.umask(int(umask, 8))
    os.execv(command[0], command)


if __name__ == "__main__":
    _filter_and_run(*sys.argv[1:])
