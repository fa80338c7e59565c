"""Serve the import paths and names of earlier releases, from the two tables in `paths`.

The other modules here are adapters and code that only programs written for those releases call.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from edge.released.paths import MODULES, NAMES


class _WithOldNames(SourceFileLoader):
    """Loads a present module, and lets it answer to the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        names = NAMES[module.__name__]

        def old_name(name: str) -> Any:
            if name == "__all__":
                return [each for each in (*vars(module), *names) if not each.startswith("_")]
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, present = names[name].partition(":")
            return getattr(import_module(home), present or name)

        vars(module)["__getattr__"] = old_name


class _OldPaths:
    """Finds an old import path, and gives the present module itself in its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self, is_package=MODULES[name] is None)  # type: ignore[arg-type]
        if name in NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if present := MODULES[module.__name__]:
            sys.modules[module.__name__] = import_module(present)

    def get_code(self, name: str) -> CodeType:
        """Let `python -m` run an old path."""
        code = f"import runpy; runpy.run_module({MODULES[name]!r}, run_name='__main__')"
        return compile(code, name, "exec")


sys.meta_path.insert(0, _OldPaths())
