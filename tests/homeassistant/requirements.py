"""Print what the integrations in use require, at Home Assistant's own pins. Runs in its environment."""

import json
from pathlib import Path

import homeassistant
from homeassistant.auth.mfa_modules import totp
from homeassistant.const import BASE_PLATFORMS

PACKAGE = Path(homeassistant.__file__).parent

print(f"--constraint {PACKAGE / 'package_constraints.txt'}")
print(*totp.REQUIREMENTS, "isal", sep="\n")  # it warns without a fast zlib
IN_USE = ["analytics", "backup", "energy", "forecast_solar", "frontend", "hardware", "mqtt", "rest_command"]
wanted = [*BASE_PLATFORMS, *IN_USE]
for domain in wanted:
    manifest = json.loads((PACKAGE / "components" / domain / "manifest.json").read_text())
    print(*manifest.get("requirements", []), sep="\n")
    needed = manifest.get("dependencies", []) + manifest.get("after_dependencies", [])
    wanted += [other for other in needed if other not in wanted]
