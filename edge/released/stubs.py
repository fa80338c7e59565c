"""Make the old names visible to type checkers and editors, which cannot see the import hook.

The wheel's build and the check of released names both use this. It imports nothing of the product, and
what it writes is never committed.
"""

import ast
import runpy
from collections.abc import Iterator
from pathlib import Path


def stub_files(root: Path) -> dict[str, str]:
    """Return the text of each file to add or replace, by its path from the source tree at `root`.

    Each old module gets a `.pyi` file. Each module that has lost names imports them for type checkers only.
    """
    tables = runpy.run_path(str(root / "edge/released/paths.py"))
    modules, names = tables["MODULES"], tables["NAMES"]
    files = {}
    for old, present in modules.items():
        if present is None:
            files[f"{old.replace('.', '/')}/__init__.pyi"] = ""
            continue
        homes = dict.fromkeys(_public_names(_source(root, present)), present) | names.get(present, {})
        files[f"{old.replace('.', '/')}.pyi"] = "".join(_imports(homes)) + f"\n__all__ = {[*homes]}\n"
    for module, lost in names.items():
        path = _source(root, module)
        block = "".join(f"    {line}" for line in _imports(lost))
        guard = "\n\nfrom typing import TYPE_CHECKING\n\nif TYPE_CHECKING:\n"
        files[path.relative_to(root).as_posix()] = path.read_text(encoding="utf-8") + guard + block
    return files


def write_stubs(root: Path, into: Path) -> list[str]:
    """Write the `stub_files` of `root` under a folder, and return their paths from there."""
    files = stub_files(root)
    for name, text in files.items():
        (into / name).parent.mkdir(parents=True, exist_ok=True)
        (into / name).write_text(text, encoding="utf-8")
    return list(files)


def _source(root: Path, module: str) -> Path:
    path = root / module.replace(".", "/")
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _public_names(path: Path) -> Iterator[str]:
    """Yield the public names that a module defines, or lists in `__all__`, or imports as `X as X`."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        found = []
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found = [node.name]
        elif isinstance(node, ast.ImportFrom):
            found = [alias.name for alias in node.names if alias.asname == alias.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found = [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
            if found == ["__all__"] and node.value:
                found = list(ast.literal_eval(node.value))
        yield from (name for name in found if not name.startswith("_"))


def _imports(homes: dict[str, str]) -> Iterator[str]:
    for name, target in homes.items():
        home, _, present = target.partition(":")
        yield f"from {home} import {present or name} as {name}\n"
