"""A finding about a history, and its remedies in a form that a program can carry out."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Literal

from edge.history.spans import Span
from edge.times import iso


@dataclass(frozen=True)
class Action:
    """One way to mend a finding. The owner chooses it, since only they know what happened.

    `edge.history.edits.apply` carries out all kinds but `set`, whose `keys` go into the source's settings.
    The site's capacity then has to follow, as `edge.config.sources.standing_w` gives it.
    """

    kind: Literal["ignore", "ignore-impossible", "restore", "rename", "move", "set"]
    label: str
    """The words for a button."""
    source: str
    """The source that is changed. It is empty for `[inverter]`."""
    start_s: int = 0
    end_s: int = 0
    to: str = ""
    """The source that gets the history, for `rename` and `move`."""
    keys: dict[str, Any] = field(default_factory=dict, hash=False)
    """The config keys to set, as JSON values. None removes a key."""

    @classmethod
    def on(
        cls,
        span: Span,
        kind: Literal["ignore", "ignore-impossible", "restore", "move"],
        label: str,
        to: str = "",
    ) -> "Action":
        """Return an action on a span of a source's history."""
        return cls(kind, label, span.source, span.start_s, span.end_s, to)

    def as_json(self, zone: tzinfo) -> dict[str, Any]:
        """Return the object that `history --json` shows."""
        span = {"start": iso(self.start_s, zone), "end": iso(self.end_s, zone)} if self.end_s else {}
        details = {key: value for key, value in (("to", self.to), ("keys", self.keys)) if value}
        return {"action": self.kind, "label": self.label, "source": self.source} | span | details


@dataclass(frozen=True)
class Finding:
    """A suspected fault in a history, with its cause and its remedy.

    `kind` is a fixed word for scripts. `span` is the stretch that looks wrong, if there is one.
    """

    kind: str
    cause: str
    remedy: str
    span: Span | None = None
    actions: tuple[Action, ...] = ()
    """The remedies that a program can carry out."""

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"
