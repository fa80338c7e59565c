"""List the public names of a release, with their signatures and simple constants, one JSON line each.

To list a release, unpack it with `git archive` and run this from that folder:

    PYTHONPATH=. python .../tests/released/listing.py > .../tests/released/names/COMMIT.jsonl
"""

import ast
import dataclasses
import enum
import inspect
import json
from importlib import import_module
from pathlib import Path

PACKAGES = ("edge", "firmware_bridge", "morrowatt", "trainer")


def literal(value):
    """Return the repr of a value that is made of numbers and text alone, or else None."""
    if isinstance(value, tuple):
        return None if None in map(literal, value) else repr(tuple(value))
    return repr(value) if value is None or type(value) in (bool, int, float, str, bytes) else None


def parameters(function):
    """Return the name, kind and default of each parameter. A required one has no default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [each.name, int(each.kind), *([] if each.default is each.empty else [literal(each.default)])]
        for each in found
    ]


def members(cls):
    """Return the public attributes that a class of ours defines or inherits from another of ours."""
    ours = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def describe(value):
    if inspect.isclass(value) and issubclass(value, enum.Enum):
        return {}
    if inspect.isroutine(value) or inspect.isclass(value) or hasattr(value, "__wrapped__"):
        return {"parameters": parameters(value)}
    return {} if literal(value) is None else {"value": literal(value)}


def public_names(path, module):
    """Return what a module defines, or exports through `__all__` or `import X as X`."""
    names = list(vars(module).get("__all__", ()))
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names += [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
        elif isinstance(node, ast.ImportFrom):
            names += [alias.name for alias in node.names if alias.asname == alias.name]
    return sorted({name for name in names if not name.startswith("_") and name in vars(module)})


def rows():
    for path in sorted(path for package in PACKAGES for path in Path(package).rglob("*.py")):
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        yield {"module": name}
        if path.stem == "__main__" and name == "edge.__main__":
            continue
        module = import_module(name)
        for public in public_names(path, module):
            value = getattr(module, public)
            yield {"module": name, "name": public} | describe(value)
            for member in members(value) if inspect.isclass(value) else ():
                is_field = dataclasses.is_dataclass(value) and member in value.__dataclass_fields__
                facts = {} if is_field else describe(getattr(value, member, object()))
                yield {"module": name, "name": f"{public}.{member}"} | facts


if __name__ == "__main__":
    for row in rows():
        print(json.dumps(row, separators=(",", ":")))
