"""Sweep the networks' layout, and then the size of the ensemble."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge.series import Floats
from trainer.options import TrainOptions
from trainer.sizing.bench import Bench, Trials
from trainer.sizing.checkpoints import Checkpoints
from trainer.sizing.intervals import Choice, Estimate


@dataclass(frozen=True)
class Layout:
    """One setting of the sweep: the hidden layers and, for `phann`, the damping schedule."""

    neurons: int
    second_layer_pct: int | None = None
    """The second layer's size as a share of the first's; None for one layer."""
    lm: str | None = None

    @property
    def hidden(self) -> tuple[int, ...]:
        if self.second_layer_pct is None:
            return (self.neurons,)
        return self.neurons, math.ceil(self.neurons * self.second_layer_pct / 100)

    def __str__(self) -> str:
        """Return the layout as options of `train`."""
        return f"--hidden {','.join(map(str, self.hidden))}" + (f" --lm {self.lm}" if self.lm else "")


@dataclass(frozen=True)
class SweepPlan:
    """The layouts and ensemble sizes that a sweep tries, and how many networks each gets."""

    layouts: Sequence[Layout]
    trials: int
    ensemble_sizes: Sequence[int]
    repeats: int
    """How many ensembles of the largest size are made. No two share a network."""


@dataclass(frozen=True)
class LayoutScore:
    """How one layout did on the test days."""

    layout: Layout
    weights: int
    nmae_pct: Estimate
    """The mean absolute error of single networks, in % of capacity."""
    ensemble_nmae_pct: float
    """The same error for the average of those networks' forecasts."""
    training_mse_w2: float
    test_mse_w2: float


@dataclass(frozen=True, eq=False)
class EnsembleScores:
    """How ensembles of the recommended layout did."""

    sizes: Sequence[int]
    nmae_pct: Sequence[Estimate]
    choice: Choice
    growth_nmae_pct: Floats
    """Shaped (repeats, largest size): each independent ensemble as its members join one by one."""
    whole_nmae_pct: float
    """The error of all the networks averaged as one ensemble, in % of capacity."""


@dataclass(frozen=True, eq=False)
class Sizing:
    """The result of a sweep."""

    description: str
    options: TrainOptions
    layouts: Sequence[LayoutScore]
    choice: Choice
    ensembles: EnsembleScores

    @property
    def layout(self) -> Layout:
        return self.layouts[self.choice.recommended].layout

    @property
    def train_options(self) -> str:
        """The recommendation, with the options that the sweep held fixed."""
        members = self.ensembles.sizes[self.ensembles.choice.recommended]
        fixed = {"--lags": self.options.lags, "--seasonal-lags": self.options.seasonal_lags}
        rest = "".join(f" {name} {value}" for name, value in fixed.items() if value is not None)
        return f"--method {self.options.method} {self.layout} --members {members}{rest}"


def run_sweep(
    bench: Bench,
    plan: SweepPlan,
    options: TrainOptions,
    checkpoint_directory: Path,
    say: Callable[[str], None],
) -> Sizing:
    """Try every layout, then ensembles of the recommended one. Finished steps are read back, not repeated."""
    checkpoint_directory.mkdir(parents=True, exist_ok=True)
    checkpoints, steps = Checkpoints(checkpoint_directory, bench), len(plan.layouts) + 1

    def trials_of(layout: Layout, count: int, step: int) -> Trials:
        wanted = replace(options, hidden=layout.hidden, lm=layout.lm, members=count)
        trials = checkpoints.load(wanted)
        resumed = ": resumed from its checkpoint" if trials else ""
        say(f"[{step}/{steps}] {layout}, {count} networks{resumed}")
        if trials is None:
            trials = bench.run(wanted)
            checkpoints.save(wanted, trials)
        return trials

    scores = [
        _score_layout(bench, layout, trials_of(layout, plan.trials, step))
        for step, layout in enumerate(plan.layouts, 1)
    ]
    choice = Choice.among([score.nmae_pct for score in scores], [score.weights for score in scores])
    count = max(plan.repeats * max(plan.ensemble_sizes), plan.trials)
    pool = trials_of(scores[choice.recommended].layout, count, steps)
    return Sizing(bench.description, options, scores, choice, _score_ensembles(bench, plan, pool.forecast_w))


def _score_layout(bench: Bench, layout: Layout, trials: Trials) -> LayoutScore:
    return LayoutScore(
        layout,
        trials.weights,
        Estimate.of(bench.nmae_pct(trials.forecast_w)),
        float(bench.nmae_pct(trials.forecast_w.mean(axis=0))),
        trials.training_mse_w2,
        bench.mse_w2(trials.forecast_w),
    )


def _score_ensembles(bench: Bench, plan: SweepPlan, forecast_w: Floats) -> EnsembleScores:
    def groups(size: int) -> Floats:
        """Split the networks into as many separate ensembles of this size as possible."""
        return forecast_w[: len(forecast_w) // size * size].reshape(-1, size, *forecast_w.shape[1:])

    sizes, largest = sorted(plan.ensemble_sizes), max(plan.ensemble_sizes)
    errors = [Estimate.of(bench.nmae_pct(groups(size).mean(axis=1))) for size in sizes]
    growing_w = groups(largest)[: plan.repeats].cumsum(axis=1) / np.arange(1, largest + 1)[:, None, None]
    whole_pct = float(bench.nmae_pct(forecast_w.mean(axis=0)))
    return EnsembleScores(sizes, errors, Choice.among(errors, sizes), bench.nmae_pct(growing_w), whole_pct)
