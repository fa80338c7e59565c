"""The wheel's build hook. It adds type stubs for the names of earlier releases."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ReleasedNameStubs(BuildHookInterface):
    """Writes the stubs to a temporary folder, from which they go into the wheel."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        script = Path(self.root, "edge/released/stubs.py")
        # An editable install runs the tree itself, and the image installs its libraries before the source.
        if version == "editable" or not script.exists():
            return
        for name in runpy.run_path(str(script))["write_stubs"](Path(self.root), Path(self._folder.name)):
            build_data["force_include"][str(Path(self._folder.name, name))] = name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
