"""What the daemon asks of a task."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edge.config.layers import Layers
from edge.config.overlay import Overlay


@dataclass(frozen=True)
class Order:
    """One order. `arguments` come from the browser, and all the rest from the daemon."""

    task: str
    config_path: Path
    arguments: dict[str, Any]
    files: tuple[Path, ...]
    """The uploaded files."""
    draft: Overlay | None
    """The unsaved form."""
    open_ports: tuple[str, ...]
    """The ports that the daemon is reading."""

    @classmethod
    def from_json(cls, order: dict[str, Any]) -> "Order":
        return cls(
            order["task"],
            Path(order["config"]),
            order["arguments"] if isinstance(order.get("arguments"), dict) else {},
            tuple(map(Path, order.get("files", ()))),
            Overlay(**order["overlay"]) if "overlay" in order else None,
            tuple(order.get("open_ports", ())),
        )

    def layers(self) -> Layers:
        """Return the settings, with the unsaved form if there is one."""
        saved = Layers.read(self.config_path)
        return replace(saved, overlay=self.draft) if self.draft else saved

    def without_folders(self, text: str) -> str:
        """Return a message in which uploaded files go by the names that the owner knows."""
        for path in self.files:
            text = text.replace(f"{path.parent}/", "")
        return text
