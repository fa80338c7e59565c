"""Say which settings hold in place of the config file's, since they were made in the browser."""

import json

from edge.config.layers import Layers
from edge.config.overlay import NAMED_LISTS, Override


def override_lines(layers: Layers) -> list[str]:
    """Return a heading and a line for each such setting, or nothing if the file holds throughout."""
    lines = [f"  {_described(each)}" for each in layers.overlay.overrides(layers.file)]
    return (
        [f"These were set in the browser, and hold instead ({layers.overlay_path}):", *lines] if lines else []
    )


def _described(override: Override) -> str:
    section, *rest = override.place
    heading = f'[[{section}]] "{rest.pop(0)}"' if section in NAMED_LISTS else f"[{section}]"
    name = " ".join([heading, *rest])
    value, in_file = (json.dumps(each, ensure_ascii=False, default=str) for each in override[1:])
    instead = f" (the file has {in_file})" if rest and override.in_file is not None else ""
    return f"{name} is removed{instead}" if override.value is None else f"{name} = {value}{instead}"
