"""Fit the constants of `edge/forecasting/defaults.py` on the days before each site's test.

    python benchmarks/fit_defaults.py SITES

It also scores each site with a baseline fitted on the other sites alone, to show how well it travels.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from site_folder import read_site, site_folders

from edge.forecast import BELL_SHAPE
from edge.forecasting.bands import SHAPE_KNOTS, Bands
from edge.forecasting.defaults import BASELINE, WEATHER_BASELINE
from edge.series import Floats
from trainer.evaluation.calibration import HeldOutErrors, calibrate
from trainer.methods.sun_examples import Examples, gather_examples

RIDGE, WEATHER_RIDGE = 0.002, 0.015


def columns(examples: Examples, names: Iterable[str]) -> Floats:
    """Return the named inputs."""
    return examples.inputs[:, [examples.names.index(name) for name in names]].astype(float)


def surprise(examples: Examples) -> Floats:
    """Return measured brightness less the usual."""
    usual = columns(examples, ["mean_brightness", "daily_shape"]).sum(axis=1)
    return examples.measured_w / examples.ceiling_w - usual


def regress(sites: Sequence[Examples], names: list[str], ridge: float) -> Floats:
    """Return ridge coefficients for error in watts, with every site counting the same."""
    gram, moment = ridge * len(sites) * np.eye(len(names)), np.zeros(len(names))
    for examples in sites:
        inputs, target = columns(examples, names), surprise(examples)
        weighted = inputs.T * examples.ceiling_w**2 / (examples.ceiling_w**2 @ target**2)
        gram, moment = gram + weighted @ inputs, moment + weighted @ target
    return np.linalg.solve(gram, moment)


def error_w(examples: Examples, names: list[str], coefficients: Floats) -> Floats:
    """Return the baseline's error for each example."""
    return (columns(examples, names) @ coefficients - surprise(examples)) * examples.ceiling_w


def fit_baseline(title: str, sites: dict[str, Examples], names: list[str], ridge: float) -> Floats:
    """Print and return the coefficients."""
    pooled = regress(list(sites.values()), names, ridge)
    print(title, "=", dict(zip(names, pooled.round(3).tolist(), strict=True)))
    for name, examples in sites.items():
        others = regress([other for other in sites.values() if other is not examples], names, ridge)
        ratio = np.linalg.norm(error_w(examples, names, others)) / np.linalg.norm(
            error_w(examples, names, pooled)
        )
        print(f"# {name}: error {100 * (ratio - 1):+.1f} % when left out of the fit")
    return pooled


def rough_bands() -> Bands:
    """Return a smooth guess, which settles the corners of the grid that have few errors."""
    by_lead = np.array([0.5, 0.75, 0.95, 1.0, 1.0])
    below = [*np.outer(by_lead, [0.02, 0.2, 0.4, 0.42, 0.35]).ravel(), *(0.2 * by_lead), 0.3, 0.0]
    above = [*np.outer(by_lead, [0.15, 0.38, 0.42, 0.22, 0.08]).ravel(), *(0.15 * by_lead), 0.3, 0.1]
    return Bands(below, above, (0.8, 0.8), shape=[BELL_SHAPE] * len(SHAPE_KNOTS))


def main(parent: Path) -> None:
    """Print the constants."""
    plain, with_weather = {}, {}
    for data in map(read_site, site_folders(parent)):
        plain[data.site.name] = gather_examples(data.site, data.development, None)
        if data.weather:
            with_weather[data.site.name] = gather_examples(data.site, data.development, data.weather)
    coefficients = fit_baseline("BASELINE", plain, list(BASELINE), RIDGE)
    fit_baseline("WEATHER_BASELINE", with_weather, list(WEATHER_BASELINE), WEATHER_RIDGE)

    parts = []
    for index, examples in enumerate(plain.values()):
        forecast_w = np.maximum(examples.measured_w + error_w(examples, list(BASELINE), coefficients), 0)
        watts = np.array([examples.ceiling_w, forecast_w, examples.measured_w]) / examples.ceiling_w.max()
        total = np.where(examples.total < 0, -1, examples.total * len(plain) + index)
        first_days = examples.day < examples.day.min() + 260
        parts.append([column[first_days] for column in (examples.conditions, *watts, total)])
    errors = HeldOutErrors(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    bands = calibrate(errors, rough_bands())
    for name in ("below", "above", "total_shrink", "shape"):
        print(f"TYPICAL_{name.upper()} =", np.round(getattr(bands, name), 2).tolist())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
