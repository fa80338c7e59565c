"""The page of `backtest --report`."""

from collections.abc import Sequence

from trainer.backtest.advice import AdviceReplay
from trainer.backtest.load_scores import LoadScores
from trainer.backtest.run import Backtest
from trainer.backtest.summary import summary
from trainer.backtest.tables import LEGEND, Table, describe, scoreboard_tables
from trainer.report import backtest_plots as plots
from trainer.report.diagnostics import diagnostic_sections
from trainer.report.load import load_sections
from trainer.report.page import heading, page, paragraph, plot, table, verdict_box

_CREDIT = '<p>Weather data by <a href="https://open-meteo.com/">Open-Meteo</a> (CC BY 4.0).</p>'


def backtest_page(
    tests: Sequence[Backtest],
    tables: Sequence[Table],
    *,
    credit_open_meteo: bool = False,
    doubts: Sequence[str] = (),
    load: LoadScores | None = None,
    advice: AdviceReplay | None = None,
) -> str:
    """Return the page. The verdict, bands and calibration are those of the first method."""
    on_home = [*load.sentences(), *(advice.sentences() if advice else ())] if load else []
    first, verdict = tests[0], summary(tests, doubts, on_home)
    boards = [board for board in scoreboard_tables(first) if board.rows]
    parts = [
        verdict_box(verdict.opening, verdict.points, is_good=verdict.is_good),
        paragraph(describe(first)),
        *_scoreboard(boards),
        heading("Sample weeks"),
        paragraph(
            "Weeks from the start, middle and end of the test. Each day shows the last forecast issued "
            f"before it began, with the P10-P90 band of {first.method}."
        ),
        plot(plots.sample_weeks(tests), "Measured and forecast power in sample weeks"),
        heading("Scores"),
        *(table(t.title, t.header, t.rows) for t in tables if t not in boards),
        paragraph(LEGEND),
        heading("Error by lead and by month"),
        paragraph(
            "With few issue times, each lead falls at the same few times of day, so the curve also follows "
            "the sun. The months are of hours 0-24."
        ),
        plot(plots.errors(tests), "RMSE by lead and by month"),
        heading("Calibration"),
        paragraph(
            f"If the band of {first.method} is honest, a tenth of measurements fall below P10 and a tenth "
            "above P90, whatever it forecasts."
        ),
        plot(plots.calibration(first), "Measurements outside the band, and day totals with their bands"),
        *(load_sections(load) if load else ()),
        *_savings(advice.tables() if advice else ()),
        *diagnostic_sections(tests),
    ]
    if credit_open_meteo:
        parts.append(_CREDIT)
    return page(f"Backtest of {first.replay.site.name}", parts)


def _savings(tables: Sequence[Table]) -> list[str]:
    if not tables:
        return []
    return [
        heading("What the advice would have saved"),
        paragraph(
            "The battery is simulated, on the measured sun and load. Each rule sets the level that it holds "
            "in the cheap hours. Perfect foresight knows the coming day, so no real advice can reach it."
        ),
        *(table(each.title, each.header, each.rows) for each in tables),
    ]


def _scoreboard(boards: Sequence[Table]) -> list[str]:
    if not boards:
        return []
    return [
        heading("Scoreboard"),
        paragraph(
            "Each outside forecast as it was known when ours was issued; lower is better. A weather model's "
            "irradiance is turned into watts by this roof's history."
        ),
        *(table(board.title, board.header, board.rows) for board in boards),
    ]
