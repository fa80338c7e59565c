"""What importing each candidate HTTP server adds to the daemon's resident memory. Linux only.

    pip install waitress bottle cheroot werkzeug tornado aiohttp
    python benchmarks/server_libraries.py

Each is imported in a fresh process that has loaded the daemon's own modules, from compiled bytecode. What a
server takes while it runs comes on top. h11 is the parser that morrowatt uses; the others are whole servers.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile

CANDIDATES = (
    *("h11", "waitress.server", "http.server", "bottle"),
    *("cheroot.wsgi", "werkzeug.serving", "tornado.web", "aiohttp.web"),
)
MEASURE = """
import importlib, re, sys, types
sys.modules["h11"] = types.ModuleType("h11")
import edge.cli.run, edge.daemon.host, edge.homeassistant.link, edge.memory
del sys.modules["h11"]
def resident_kb():
    edge.memory.release_freed()
    return int(re.search(r"VmRSS:\\s+(\\d+)", open("/proc/self/status").read())[1])
before = resident_kb()
importlib.import_module(sys.argv[1])
print(resident_kb() - before)
"""


def added_mb(module: str, bytecode: str) -> float:
    """Return the lesser of two runs. The first one also compiles."""
    env = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", MEASURE, module]
    return min(int(subprocess.check_output(command, env=env)) for _ in range(2)) / 1024


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        added_mb("h11", folder)
        for name in CANDIDATES:
            is_installed = importlib.util.find_spec(name.partition(".")[0]) is not None
            print(f"{name:<18}{f'{added_mb(name, folder):5.1f} MB' if is_installed else 'not installed'}")
