"""Read, train and write every site, whatever happens to any one of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from edge.console import note
from edge.errors import UserError
from edge.forecasting.swap import install_bundle, previous_directory, require_replaceable
from trainer.fleet.folders import read_site
from trainer.fleet.jobs import Outcome, SiteJob
from trainer.fleet.summary import SUMMARY_FILE
from trainer.options import TrainOptions
from trainer.reading import ReadOptions

Runner = Callable[[Iterable[SiteJob]], Iterable[Outcome]]


def train_fleet(
    folders: Sequence[Path], out: Path, options: TrainOptions, read_options: ReadOptions, runner: Runner
) -> list[Outcome]:
    """Write each site's bundle to `out/<its folder's name>` as it is ready. Return the outcomes by name."""
    outcomes: list[Outcome] = []
    taken = {SUMMARY_FILE, *(previous_directory(folder).name for folder in folders)}

    def record(outcome: Outcome) -> None:
        outcomes.append(replace(outcome, files={}))
        note(f"[{len(outcomes)}/{len(folders)}] {outcome.name}: {'failed' if outcome.problem else 'trained'}")

    def jobs() -> Iterator[SiteJob]:
        for folder in folders:
            try:
                if folder.name in taken:
                    raise UserError(f"The name {folder.name} has another use in {out}", "Rename the folder.")
                require_replaceable(out / folder.name)
                job = read_site(folder, replace(options, progress=False), read_options, out / ".weather")
            except Exception as error:  # noqa: BLE001 - whatever one site holds, the others go on
                record(Outcome.failure(folder.name, error))
            else:
                yield job

    for outcome in runner(jobs()):
        try:
            if outcome.files:
                install_bundle(outcome.files, out / outcome.name)
        except (UserError, OSError) as error:
            outcome = Outcome.failure(outcome.name, error)
        record(outcome)
    return sorted(outcomes, key=lambda outcome: outcome.name)
