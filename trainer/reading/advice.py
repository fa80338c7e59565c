"""Try every option that a message suggests, and keep only those under which the file passes its checks.

The options are read from the message itself, so that what is tried is exactly what the owner would type.
A suggestion is a sentence with "pass --option value", and " or " between alternatives.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from edge.errors import HistoryError
from trainer.reading.cells.units import UNITS
from trainer.reading.options import ReadOptions
from trainer.reading.summary import LOAD_ALONE

T = TypeVar("T")

_MOST_TRIALS = 16
"""The most times that files are read again for one message. Chosen."""
_HIGHEST = 1.15
"""A unit is not advised if it gives a half hour above this multiple of capacity. Chosen."""
_VALUED = ("unit", "load-unit", "timezone", "weather-timezone", "load-column")
_SWITCHES = {
    "day-first": ("day_first", True),
    "month-first": ("day_first", False),
    "decimal-comma": ("decimal_comma", True),
    "decimal-point": ("decimal_comma", False),
    "add-files": ("add_files", True),
    "no-limited": ("limited", False),
    **{
        prefix + flag: (prefix.replace("-", "_") + field, value)
        for prefix in ("", "weather-")
        for flag, field, value in (
            ("interval-end", "interval_end", True),
            ("interval-start", "interval_end", False),
            ("ignore-offsets", "ignore_offsets", True),
        )
    },
}
_FLAG = rf'--(?:(?:{"|".join(_VALUED)}) (?:"[^"]*"|[\w/:+-]+)|{"|".join(_SWITCHES)})'
_SUGGESTION = re.compile(
    rf'(?:(?<=\. )|^)(?P<lead>(?:[^."]|\.(?! ))*?[Pp]ass )(?P<flags>{_FLAG}(?:(?: or | ){_FLAG})*)\.(?: |$)'
)
_ABOUT = {"unit": "capacity_w", "timezone": "sun", "interval": "sun", "offsets": "sun"}
"""An option with this word in its name has failed if a warning with that word remains."""


@dataclass
class Adviser(Generic[T]):
    """A reader of files whose refusals and warnings suggest only options that were tried and work."""

    read: Callable[[ReadOptions], T]
    summary_of: Callable[[T], list[str]]
    can_repeat: bool = True
    """False for a pipe."""
    _trials: int = 0

    def result(self, options: ReadOptions) -> tuple[T, list[str]]:
        """Return what was read, and its summary. Raises HistoryError."""
        try:
            result = self.read(options)
        except HistoryError as error:
            refusal = type(error)(error.cause, error.remedy)  # Its traceback would hold the rows.
        else:
            lines = self.summary_of(result)
            return result, [
                self._tried(line, options) if "warning:" in line or "none was read" in line else line
                for line in lines
            ]
        raise type(refusal)(refusal.cause, self._tried(refusal.remedy, options))

    def _tried(self, text: str, options: ReadOptions) -> str:
        """Return a message with only those of its suggestions that work."""
        if not (first := _SUGGESTION.search(text)):
            return text
        if not self.can_repeat:
            return f"{text} A pipe can be read only once, so this advice was not tried."
        obstacles: list[HistoryError] = []
        sentences, energies = [], []
        for match in _SUGGESTION.finditer(text):
            working = [
                found
                for flags in match["flags"].split(" or ")
                for found in self._working(flags, options, obstacles)
            ]
            lead = match["lead"]
            if not working and match["flags"].startswith("--unit"):
                others = [
                    f"--unit {unit.name}"
                    for unit in UNITS
                    if f"--unit {unit.name} " not in f"{match['flags']} "
                ]
                working = [found for flags in others for found in self._working(flags, options, [])]
                lead = "If that is the values' unit, pass "
            if len(working) == 1 and re.fullmatch(r"--\S+ or --\S+", match["flags"]):
                lead = f"It has to be {match['flags']}, and only one passes the checks: pass "
            if working:
                sentences.append(f"{lead}{' or '.join(flags for flags, _ in working)}. ")
            if len(working) > 1 and all("--unit" in flags and energy for flags, energy in working):
                energies = [energy for _, energy in working]
        if energies:
            sentences.append(f"They give {' and '.join(energies)}: compare that with your portal. ")
        rest = _SUGGESTION.sub("", text[first.start() :])
        if not sentences:
            why = f" Read another way, it fails too: {obstacles[0].cause}." if obstacles else ""
            sentences = [f"No option makes it pass the checks.{why} "]
            rest = re.sub(r"^Otherwise (\w)", lambda word: word[1].upper(), rest)
        return f"{text[: first.start()]}{''.join(sentences)}{rest}".rstrip()

    def _working(
        self, flags: str, options: ReadOptions, obstacles: list[HistoryError]
    ) -> Iterator[tuple[str, str]]:
        """Yield these flags and the energy that they give, if they work alone or with further ones."""
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            return
        try:
            summary = self.summary_of(self.read(replace(options, **_changes(flags))))
        except HistoryError as error:
            obstacle = type(error)(error.cause, error.remedy)
        else:
            if _passes(flags, summary):
                energy = re.search(r"^Energy: (.*? kWh(?: a day)?)", "\n".join(summary), re.MULTILINE)
                yield flags, energy[1] if energy else ""
            return
        further = [
            more for match in _SUGGESTION.finditer(obstacle.remedy) for more in match["flags"].split(" or ")
        ]
        further = [more for more in further if not _topics(more) & {*_topics(flags), "load_columns"}]
        if not further and not any(word in flags for word in _ABOUT):
            obstacles.append(obstacle)
        for more in further:
            yield from self._working(f"{flags} {more}", options, obstacles)


def _passes(flags: str, summary: list[str]) -> bool:
    """Return whether a file that was read with these flags no longer shows the fault that they are for."""
    topics = {topic for word, topic in _ABOUT.items() if word in flags}
    if LOAD_ALONE in summary and "sun" in topics:
        return False
    if "--load-" in flags:
        return any(line.startswith("Load: ") and "none was read" not in line for line in summary)
    if "--unit" in flags and (
        peak := re.search(r"peak ([\d,]+) W of capacity_w = ([\d,]+)", "".join(summary))
    ):
        peak_w, capacity_w = (float(number.replace(",", "")) for number in peak.groups())
        if peak_w > _HIGHEST * capacity_w:
            return False
    return not any("warning:" in line and topic in line for line in summary for topic in topics)


def _changes(flags: str) -> dict[str, Any]:
    """Return the fields of `ReadOptions` that these command-line flags set."""
    changes: dict[str, Any] = {}
    for flag in re.findall(_FLAG, flags):
        name, _, value = flag.removeprefix("--").partition(" ")
        if name == "load-column":
            changes["load_columns"] = (value.strip('"'),)
        else:
            changes.update([_SWITCHES.get(name, (name.replace("-", "_"), value))])
    return changes


def _topics(flags: str) -> set[str]:
    """Return what these flags settle. All options about the clock count as one."""
    return {next((about for word, about in _ABOUT.items() if word in name), name) for name in _changes(flags)}
