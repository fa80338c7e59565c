"""The interface's functions. Each runs the same code as its command, imported when first called."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import edge.config
from edge.config import Config
from edge.errors import UserError
from edge.times import MAX_DAYS, day_span
from morrowatt._results import Day, Forecast, History, LikelyDays, Model, PathName
from trainer.options import DEFAULT_METHOD, MAX_JOBS, MAX_MEMBERS, MAX_SEED, METHODS, TrainOptions
from trainer.reading import ReadOptions

if TYPE_CHECKING:
    from edge.forecast import Forecast as Issued
    from trainer.issuing import Issue

_log = logging.getLogger("morrowatt")
_AS_FOUND = ReadOptions()


def load_config(path: PathName | None = None) -> Config:
    """Read and check a config: this one, or else the one that the commands would find."""
    return edge.config.load_config(_path(path))


def read_history(config: Config, *files: PathName, options: ReadOptions = _AS_FOUND) -> History:
    """Read exports, as `morrowatt import` would but storing nothing. With no files, read the store."""
    from trainer.gathering import site_history

    with _extra("sheets"):
        view, home, doubts = site_history(config, [Path(file) for file in files], options, _say)
    for doubt in doubts:
        _log.warning(doubt)
    start, end = (datetime.fromtimestamp(time_s, config.site.zone) for time_s in (view.start_s, view.end_s))
    return History(start, end, tuple(doubts), view, home)


def train(
    config: Config,
    history: History | None = None,
    *,
    weather: PathName | None = None,
    other_forecasts: PathName | None = None,
    method: str = DEFAULT_METHOD,
    members: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    options: ReadOptions = _AS_FOUND,
) -> Model:
    """Fit a model, which `Model.save` can then write. It needs the extra `train`.

    Without `history`, or the files `weather` and `other_forecasts`, those are read from the store. `options`
    say how to read the files. If the config turns weather on, past forecasts are fetched into the store.
    """
    _require_among("method", method, METHODS)
    chosen = TrainOptions(
        method,
        None if members is None else _whole("members", members, 1, MAX_MEMBERS),
        seed=_whole("seed", seed, 0, MAX_SEED),
        jobs=_whole("jobs", jobs, 1, MAX_JOBS),
    )
    with _extra("train"):
        from edge.forecasting.bundle import Bundle
        from trainer.evaluation.verdict import verdict
        from trainer.gathering import Inputs, file_forecasts, past_outside, require_use_for
        from trainer.retrain.provenance import require_no_loss_of_weather, write_bundle
        from trainer.training import train_bundle

        history = history or read_history(config)
        given = file_forecasts(config.site, _path(weather), _path(other_forecasts), options, _say)
        require_use_for(given[0], history._home)
        outside, failure = past_outside(config, history._view, *given, _say)
        trained = train_bundle(config.site, history._view, outside or None, chosen)
        bundle = Bundle.from_files(trained.manifest, trained._graphs(), config.forecast.runtime)
    inputs = Inputs(history._view, outside, list(history.doubts), failure)

    def write(directory: Path) -> None:
        require_no_loss_of_weather(config, directory, method, failure)
        write_bundle(config, trained, inputs, directory)

    scores = {} if inputs.doubts else dict(trained.manifest.validation)
    return Model(method, verdict(trained.manifest, inputs.doubts, outside), scores, bundle, write)


def load_model(config: Config, directory: PathName | None = None) -> Model:
    """Load and check a bundle: this one, or else the live one."""
    from edge.forecasting.bundle import load_bundle
    from edge.forecasting.kept_bundles import KeptBundles
    from edge.forecasting.manifest import MANIFEST_FILE
    from edge.forecasting.swap import install_bundle
    from trainer.evaluation.verdict import verdict

    live = config.storage.model_directory
    source = _path(directory) or live
    bundle = load_bundle(source, config.site, config.forecast.runtime)
    manifest = bundle.manifest
    files = {name: (source / name).read_bytes() for name in (MANIFEST_FILE, *manifest.checksums)}

    def write(target: Path) -> None:
        if target.resolve() == live.resolve():
            KeptBundles(live).install(files)
        else:
            install_bundle(files, target)

    return Model(manifest.method, verdict(manifest), dict(manifest.validation), bundle, write)


def forecast(
    config: Config,
    history: History | None = None,
    model: Model | None = None,
    *,
    at: datetime | str | None = None,
    days: int = 2,
    step_minutes: int = 30,
    weather: PathName | None = None,
    other_forecasts: PathName | None = None,
    options: ReadOptions = _AS_FOUND,
) -> Forecast:
    """Forecast `days` times 24 hours from `at`, or from now, reading nothing that came later.

    A time with no offset is on the site's clock. Without `history` or the files, the store is read, as in
    `train`. With no `model` the live one is taken, or the untrained estimate if none is live.
    If the history has the home's load, the result also has `load`, `surplus` and `likely_days`.
    """
    from trainer.issuing import local_days

    _require_among("step_minutes", step_minutes, (15, 30, 60))
    zone, notes = config.site.zone, list(history.doubts if history else ())
    result = _issue(config, history, model, at, days, weather, other_forecasts, options, notes.append)
    issued = datetime.fromtimestamp(result.pv.issued_s, zone)

    def shown(each: "Issued", remarks: Iterable[str]) -> Forecast:
        totals = (
            Day(day, *each.energy(start_s, end_s), (start_s, end_s) == day_span(day, zone), is_usual)
            for day, start_s, end_s, is_usual in local_days(each, zone)
        )
        return Forecast(issued, each.method, tuple(filter(None, remarks)), tuple(totals), each)

    pv, *at_home = result.in_steps(config.site, 60 * int(step_minutes))
    if result.home is None:
        return shown(pv, notes)
    load, surplus = (shown(each, [each.note]) for each in at_home)
    paths = result.home.days
    likely = LikelyDays(datetime.fromtimestamp(paths.start_s, zone), paths.pv_w, paths.load_w)
    return replace(shown(pv, notes), load=load, surplus=surplus, likely_days=likely)


def plan(
    config: Config,
    history: History | None = None,
    model: Model | None = None,
    *,
    at: datetime | str | None = None,
    battery_pct: float | None = None,
    weather: PathName | None = None,
    other_forecasts: PathName | None = None,
    options: ReadOptions = _AS_FOUND,
) -> dict[str, Any]:
    """Return the charge target, the battery's outlook and the appliances' runs, as `plan --json` does.

    `battery_pct` is the battery's charge at that time. The other arguments are those of `forecast`.
    """
    from edge.publish.payloads.plan import plan_payload
    from trainer.planning import DAYS, plan_of, require_charge

    require_charge("battery_pct", battery_pct)
    result = _issue(config, history, model, at, DAYS, weather, other_forecasts, options, _say)
    return plan_payload(config, plan_of(config, result, battery_pct, is_live=at is None))


def _issue(
    config: Config,
    history: History | None,
    model: Model | None,
    at: datetime | str | None,
    days: int,
    weather: PathName | None,
    other_forecasts: PathName | None,
    options: ReadOptions,
    say: Callable[[str], None],
) -> "Issue":
    from edge.forecasting.bundle import _require_same_site
    from trainer.gathering import file_forecasts
    from trainer.issuing import chosen_bundle, issue_forecasts, issue_time

    zone = config.site.zone
    if model:
        _require_same_site(model._bundle.manifest.site, config.site, Path("given"))
    if isinstance(at, datetime):  # When clocks go back, its `fold` tells which repeated time is meant.
        at = at.replace(tzinfo=at.tzinfo or zone).isoformat()
    with _extra("sheets"):
        given = file_forecasts(config.site, _path(weather), _path(other_forecasts), options, _say)
    return issue_forecasts(
        config,
        model._bundle if model else chosen_bundle(config, None),
        history=history._view if history else None,
        home=history._home if history else None,
        weather=given[0],
        others=given[1],
        at_s=None if at is None else issue_time(str(at), zone, "at ="),
        days=_whole("days", days, 1, MAX_DAYS),
        say=say,
    )


def _say(text: str) -> None:
    _log.log(logging.WARNING if "warning:" in text.lower() else logging.INFO, text)


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)


def _whole(name: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UserError(f"{name} is {value!r}", f"Give a whole number from {least} to {most}.")
    return int(value)


def _require_among(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise UserError(f"{name} is {value!r}", f"Give one of {', '.join(map(repr, choices))}.")


@contextmanager
def _extra(name: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise UserError(
            f"This needs {error.name}, which the base install leaves out",
            f'In the morrowatt source folder, run: pip install ".[{name}]"',
        ) from error
