"""Find sources that were renamed, replaced or removed without the config saying so."""

import json
import shlex
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from edge.config import Config
from edge.config.sources import quoted_names
from edge.history.misfiled import dropped_names, misassigned
from edge.history.remedies import Action, Finding
from edge.history.spans import Span, moment
from edge.history.succession import Swap, producing
from edge.store.records import HIDDEN, NO_ROWS, VOID, Records, between, on_grid, span_of, without
from edge.times import DAY_S, local_date

_GONE_AFTER_S = 7 * DAY_S
"""A source that has been silent for this many seconds while others produced may be gone for good (chosen)."""
_SIDE_BY_SIDE_S, _SIDE_BY_SIDE_SLOTS, _SAME_PANELS = 3 * DAY_S, 12, 0.2
"""Sources are other panels if they differ by 20 % over 12 producing slots of the last 3 days (chosen)."""


def source_findings(config: Config, records: Records, swaps: Sequence[Swap], end_s: int) -> list[Finding]:
    """Return where the config's sources and the stored ones, up to `end_s`, do not tell the same story."""
    return [
        *_renamed(config, records),
        *_misassigned(config, records),
        *_replaced(config, records, swaps),
        *_gone(config, records, swaps, end_s),
        *_not_replaced(config, records, end_s),
    ]


def _replaced(config: Config, records: Records, swaps: Sequence[Swap]) -> Iterator[Finding]:
    capacities_w = {source.name: source.capacity_w for source in config.sources}
    for old in dict.fromkeys(swap.old for swap in swaps):
        heirs = [swap.new for swap in swaps if swap.old == old]
        total_w = sum(s.capacity_w for s in config.sources_at(0) if all(s.name != swap.old for swap in swaps))
        rows = producing(records.get(old, NO_ROWS), capacities_w[old])
        # The daemon's records may begin after its end. Any day since then will do for `until`.
        last_s = span_of([rows])[1] or span_of(records.values())[0]
        until = local_date(last_s, config.site.zone) + timedelta(days=1)
        remedy = f'If its panels were taken down, give "{old}" until = {until}.'
        actions = [Action("set", f'"{old}" was taken down', old, keys={"until": until.isoformat()})]
        if len(heirs) == 1:
            [heir] = (source for source in config.sources if source.name == heirs[0])
            olds = [
                *heir.replaced_names,
                *(swap.old for swap in swaps if swap.new == heir.name and swap.share == 1),
            ]
            value = olds[0] if len(olds) == 1 else olds
            written = json.dumps(value, ensure_ascii=False)
            remedy = (
                f'If it is a new inverter on the same panels, give "{heir.name}" replaces = {written}. '
                + remedy
            )
            actions.insert(
                0, Action("set", f'"{heir.name}" replaces "{old}"', heir.name, keys={"replaces": value})
            )
        yield Finding(
            "replaced",
            f'The source "{old}" stopped before {quoted_names(heirs)} began, so they are not added up',
            f"{remedy} Then set [site] capacity_w = {total_w:.0f}. If it is only out of order, mend it.",
            Span(old, *span_of([rows]), len(rows)) if len(rows) else None,
            tuple(actions),
        )


def _gone(config: Config, records: Records, swaps: Sequence[Swap], end_s: int) -> Iterator[Finding]:
    for source in config.sources_at(end_s):
        last_s = span_of([without(between(records.get(source.name, NO_ROWS), 0, end_s), VOID)])[1]
        others = [rows for name, rows in records.items() if name != source.name]
        others_s = span_of(without(between(rows, 0, end_s), HIDDEN) for rows in others)[1]
        if last_s and last_s < others_s - _GONE_AFTER_S and all(swap.old != source.name for swap in swaps):
            day = local_date(last_s, config.site.zone)
            until = day + timedelta(days=1)
            yield Finding(
                "gone",
                f'The source "{source.name}" has no values after {day}, and is estimated from the others',
                f"If its panels still work, mend its connection or import what is missing. "
                f"If they were taken down, give it until = {until} in the config.",
                Span(source.name, last_s, others_s, 0),
                (
                    Action(
                        "set", "Those panels were taken down", source.name, keys={"until": until.isoformat()}
                    ),
                ),
            )


def _not_replaced(config: Config, records: Records, end_s: int) -> Iterator[Finding]:
    for heir in config.sources_at(end_s):
        for old in (source for source in config.sources if source.name in heir.replaced_names):
            old_w, new_w = (
                on_grid(
                    producing(records.get(s.name, NO_ROWS), s.capacity_w), end_s - _SIDE_BY_SIDE_S, end_s
                ).values
                for s in (old, heir)
            )
            both = np.isfinite(old_w + new_w)
            apart_w, larger_w = np.abs(old_w - new_w)[both].sum(), np.maximum(old_w, new_w)[both].sum()
            if both.sum() >= _SIDE_BY_SIDE_SLOTS and apart_w > _SAME_PANELS * larger_w and old.until is None:
                rest = [name for name in heir.replaced_names if name != old.name]
                yield Finding(
                    "not-replaced",
                    f'"{heir.name}" replaces "{old.name}", but both produce, and not alike, so the forecast '
                    f'leaves "{old.name}" out',
                    "If they are other panels, remove `replaces`, and add its capacity to that of [site].",
                    actions=(
                        Action(
                            "set", "They are different panels", heir.name, keys={"replaces": rest or None}
                        ),
                    ),
                )


def _renamed(config: Config, records: Records) -> Iterator[Finding]:
    for span, heirs in dropped_names(config, records):
        old, new = span.source, shlex.quote(heirs[0]) if len(heirs) == 1 else "NEW"
        yield Finding(
            "unknown-source",
            f'No forecast uses the stored history of "{old}", as the config has no source of that name',
            f"If it was renamed: `morrowatt history rename {shlex.quote(old)} {new}`. "
            f"If it is gone: `{span.command('ignore', config.site.zone)}`",
            span,
            (
                *(Action("rename", f'It is now called "{heir}"', old, to=heir) for heir in heirs),
                Action.on(span, "ignore", "It is gone"),
            ),
        )


def _misassigned(config: Config, records: Records) -> Iterator[Finding]:
    for span, heir in misassigned(config, records):
        until = moment(span.end_s, config.site.zone)
        yield Finding(
            "wrong-source",
            f'Up to {until} the history of "{span.source}" has the size of "{heir}". '
            "What was stored before [[sources]] goes to the first of them",
            f'If it is that of "{heir}": '
            f"`morrowatt history move {shlex.join([span.source, heir])} --to {until}`",
            span,
            (Action.on(span, "move", f'Give that history to "{heir}"', heir),),
        )
