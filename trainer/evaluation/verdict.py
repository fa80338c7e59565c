"""Tell the owner in plain words how good a model is."""

import textwrap

from edge.forecasting.manifest import Manifest
from edge.times import local_date


def verdict(manifest: Manifest) -> str:
    """Return a few sentences on what was trained and how it did on held-out days."""
    site, model, score = manifest.site, manifest.models[0], manifest.validation
    first, last = (local_date(t, site.zone) for t in (manifest.history_start_s, manifest.history_end_s - 1))
    size = f" ({model.members} network{'s' * (model.members > 1)})" if model.members else ""
    lines = [f"Trained {model.method}{size} on {first} to {last}{', with weather' * model.uses_weather}."]
    if not score:
        lines.append("There are too few days to hold some out, so its accuracy is not known yet.")
        return "\n".join(lines)
    lines += [
        f"Tested a day ahead on the last {score['days']} days, held out from a trial fit:",
        f"- A daylight half hour was off by {score['mae_w']:,.0f} W on average "
        f"(RMSE {score['error_pct']:.1f} % of capacity).",
    ]
    if "day_error_kwh" in score:
        lines.append(
            f"- A day's energy was off by {score['day_error_kwh']:,.1f} kWh on average, "
            f"of {score['day_mean_kwh']:,.1f} kWh produced."
        )
    rivals = {"repeating yesterday": "yesterday_error_pct", "the 30-day average": "mean30_error_pct"}
    comparisons = [_compare(score["error_pct"], score[key], name) for name, key in rivals.items()]
    lines.append(f"- Its error was {' and '.join(comparisons)}.")
    if "coverage_pct" in score:
        lines.append(
            f"- {score['coverage_pct']:.0f} % of half hours fell between P10 and P90; the aim is 80 %."
        )
    return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


def _compare(error: float, rival_error: float, rival: str) -> str:
    change = round(100 * (error / max(rival_error, 0.01) - 1))
    if not change:
        return f"level with {rival}"
    return f"{abs(change)} % {'lower' if change < 0 else 'higher'} than {rival}"
