from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import HistoryError
from trainer.reading.cells.column import Column
from trainer.reading.cells.numbers import decimal_mark, parse_numbers
from trainer.reading.cells.stamps import NONE, numeric_stamps, parse_stamps
from trainer.reading.cells.units import unit_in
from trainer.reading.power.roles import Role, role_of_text
from trainer.reading.tables.dates import OrderHints, day_numbers

MOMENTS = st.lists(st.datetimes(datetime(1995, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=8)  # noqa: DTZ001


def seconds(stamps, day_first=None):
    days, _ = day_numbers(stamps.date, OrderHints(given=day_first))
    return (
        days.astype(np.int64) * 86400 + stamps.clock_s - np.where(stamps.offset_s == NONE, 0, stamps.offset_s)
    ).tolist()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_float_reads_back_exactly(values):
    assert parse_numbers(Column([repr(value) for value in values])).values.tolist() == values


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1),
    st.integers(0, 5),
    st.sampled_from([",.", ".,", " ,", "\u202f,", "\xa0.", "'.", "’."]),
    st.sampled_from(["", " W", "kWh"]),
)
def test_any_marks(wholes, places, marks, unit):
    texts = [f"{whole / 10**places:,.{places}f}" for whole in wholes]
    column = Column([text.translate(str.maketrans(",.", marks)) + unit for text in texts])
    assert parse_numbers(column, marks[1]).values.tolist() == [float(text.replace(",", "")) for text in texts]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,500"], [1.234, 0.5]),
        (["3.5-", "(2.5)", "−1", "+4"], [-3.5, -2.5, -1, 4]),
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["120", "450", "980", "1.234"], [120, 450, 980, 1234]),
        (["950 W", "1.2 kW", "5W", "３"], [950, 1200, 5, 3]),
    ],
)
def test_the_column_settles_its_decimal_mark(cells, values):
    column = Column(cells)
    assert parse_numbers(column, decimal_mark(column, [], "")).values.tolist() == values


def test_a_mark_in_doubt_is_settled_by_neighbours_or_refused():
    column = Column(["1,234", "2,500"])
    assert decimal_mark(column, [Column(["49,9"])], ".") == ","
    with pytest.raises(HistoryError, match="--decimal-comma"):
        decimal_mark(column, [Column(["7"])], ".")


def test_what_is_no_number_is_never_zero():
    numbers = parse_numbers(
        Column(["", "-", "NaN", "unavailable", "#DIV/0!", "about 5", "1,2,3", "12 34", "inf", "1e999"])
    )
    assert np.isnan(numbers.values).all()
    assert numbers.unreadable.tolist() == [False] * 4 + [True] * 5 + [False]


@given(MOMENTS, st.integers(-48, 56), st.sampled_from("T "), st.sampled_from(["seconds", "microseconds"]))
def test_iso_at_any_offset(moments, quarters, mark, precision):
    aware = [moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters))) for moment in moments]
    stamps = parse_stamps(Column([moment.isoformat(mark, precision) for moment in aware]))
    assert seconds(stamps) == [moment.replace(microsecond=0).timestamp() for moment in aware]


@given(
    MOMENTS,
    st.sampled_from(
        ["%d/%m/%Y", "%-d.%-m.%y", "%m-%d-%Y", "%-m/%-d/%y", "%Y/%m/%d", "%a %-d %B %Y", "%b %-d, %Y"]
    ),
    st.sampled_from(["%H:%M:%S", "%-H:%M:%S", "%-I:%M:%S %p", "%I:%M:%S%P", "%H.%M.%S"]),
)
def test_any_date_with_any_clock(moments, day, clock):
    stamps = parse_stamps(Column([f"{moment:{day} {clock}}" for moment in moments]))
    expected = [moment.replace(microsecond=0, tzinfo=UTC).timestamp() for moment in moments]
    assert seconds(stamps, day_first=day.index("d") < 3) == expected


@given(st.lists(st.integers(10**9, 19 * 10**8), min_size=1), st.sampled_from([1, 1e3, 1e6, 1e9, "serial"]))
def test_numeric_times(times_s, scale):
    values = np.array(times_s) / 86400 + 25569 if scale == "serial" else np.array(times_s, float) * scale
    assert seconds(numeric_stamps(values)) == times_s


@given(st.lists(st.text("0123456789:/.-+ TZamp,é", max_size=30), min_size=1))
def test_any_text_is_a_possible_time_or_none(cells):
    stamps = parse_stamps(Column(cells))
    assert all(clock == NONE or 0 <= clock <= 86400 for clock in stamps.clock_s)
    assert len(parse_numbers(Column(cells)).values) == len(cells)


@pytest.mark.parametrize(
    "text", ["13 März 2024", "13-mrt-2024", "mar. 13 mars 2024", "13 marca 2024", "13. maaliskuuta 2024"]
)
def test_month_names(text):
    assert seconds(parse_stamps(Column([f"{text} 00:00"]))) == [
        (date(2024, 3, 13) - date(1970, 1, 1)).days * 86400
    ]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Roof 5 kW (Wh)", "Wh"),
        ("Roof 5kW", None),
        ("POWER_KW", "kW"),
        ("yieldKWh", "kWh"),
        ("Watt-hours", "Wh"),
        ("power (mw)", "MW"),
        ("P [mW]", "mW"),
        ("Power flow", None),
        ("kWh.first", "kWh"),
    ],
)
def test_units_in_headings(heading, unit):
    assert getattr(unit_in(heading), "name", None) == unit


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        (Role.PV, "Solar (kW); sensor.home_solar_power; PV-Erzeugung; Zonnepanelen; Current PV power"),
        (
            Role.PRODUCTION,
            "System Production (W); Energia wyprodukowana; Tuotanto; Net production; Výroba",
        ),
        (Role.GENERIC, "Current power; Potência ativa; Moc; power_5min; solaredge_power"),
        (
            Role.CONSUMPTION,
            "PV self-consumption; Eigenverbrauch; Förbrukning; sensor.solax_house_load; Home (kW)",
        ),
        (Role.GRID, "Solar to grid; Feed-in Power; Energia oddana; Netzeinspeisung; Excedentes; Net energy"),
        (Role.BATTERY, "PV to battery; Discharge (W)"),
        (
            Role.OTHER,
            "PV voltage; PV (A); Solar radiation; Yield (kWh/kWp); Reactive power; Power factor; Max power",
        ),
    ],
)
def test_roles(role, headings):
    assert {heading: role_of_text(heading) for heading in headings.split("; ")} == dict.fromkeys(
        headings.split("; "), role
    )
