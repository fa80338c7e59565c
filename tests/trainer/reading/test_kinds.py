"""Each kind of fault that owners' files showed, in other languages, units, steps and orders. All invented."""

import json
from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np
import pytest

from tests.support.exports import assert_right, comma, read, refusal, rows, slots, text, write

DAYS = rows(days=4)


def table(folder, columns, made=DAYS):
    def line(r):
        return ";".join([f"{r.t:%F %R}", *(f"{value(r):.4f}" for value in columns.values())])

    return write(folder, text(";".join(["Time", *columns]), line, made))


def own_use(r):
    return min(r.w, r.house_w)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "names",
    [
        "Production|From Solar|To Grid|Consumption",
        "System output|From PV|To Grid|Load",
        "Produzione|Da fotovoltaico|Verso la rete|Consumo",
        "Producción|De energía solar|A la red|Consumo",
        "Produção|Da energia solar|Para a rede|Consumo",
        "Productie|Van zonne-energie|Naar het net|Verbruik",
        "Produkcja|Z fotowoltaiki|Do sieci|Zużycie",
        "Produktion|Från solenergi|Till nätet|Förbrukning",
        "Produksjon|Fra solceller|Til nettet|Forbruk",
        "Tuotanto|Aurinkoenergiasta|Verkkoon|Kulutus",
        "Erzeugung|PV ins Haus|PV ins Netz|Verbrauch",
        "Выработка|От солнца|В сеть|Потребление",
        "Production|Solar|Export|Consumption",
        "Power|Solar share|Export|Consumption",
        "Toodang|PV otse|Export|Load",
    ],
)
def test_a_flow_never_wins_over_the_roof(tmp_path, names, order):
    values = (lambda r: r.w, own_use, lambda r: r.export_w, lambda r: r.house_w)
    columns = dict(list(zip((f"{name} (W)" for name in names.split("|")), values, strict=True))[::order])
    assert_right(read(table(tmp_path, columns)), DAYS)


@pytest.mark.parametrize(
    "columns",
    [
        {"From Solar (W)": own_use, "From Grid (W)": lambda r: r.house_w - own_use(r)},
        {"Solar (W)": own_use, "Export (W)": lambda r: r.export_w, "Load (W)": lambda r: r.house_w},
        {"PV (W)": lambda r: r.w * 0.4, "Power (W)": lambda r: r.w},
    ],
)
def test_a_part_with_no_sure_whole_is_refused(tmp_path, columns):
    assert "--column" in refusal(table(tmp_path, columns))


def download(folder, first, *, ends, state, hours=72, entity="sensor.pv_power", zone=UTC):
    """Hourly statistics, then states whose times are a little off the quarter."""
    coarse, fine = rows(first, 5, 60)[:hours], rows(first, 5)[4 * hours :]
    lines = [(r.end if ends else r.t, state(r, True)) for r in coarse]
    lines += [(r.t + timedelta(seconds=1.25), state(r, False)) for r in fine]
    content = "".join(f"{entity},{value},{time.astimezone(zone).isoformat()}\n" for time, value in lines)
    truth_w = np.concatenate([slots(coarse).values, slots(fine).values])
    return write(folder, f"entity_id,state,last_changed\n{content}"), truth_w, slots(coarse).start_s


@pytest.mark.parametrize("ends", [True, False])
@pytest.mark.parametrize(("first", "hours"), [("2012-06-08", 24), ("2012-06-08", 85), ("2012-11-02", 96)])
@pytest.mark.parametrize(
    ("entity", "state"),
    [
        ("sensor.pv_power", lambda r, _: r.w / 1e3),
        ("sensor.pv_energy", lambda r, is_mean: (r.total_wh + r.wh * is_mean) / 1e3),
    ],
)
def test_statistics_and_states_are_judged_apart(tmp_path, entity, state, first, hours, ends):
    if "energy" in entity:  # a counter runs on from one list of rows to the other
        assert rows(first, 5, 60)[hours].total_wh == pytest.approx(rows(first, 5)[4 * hours].total_wh)
    path, truth_w, start_s = download(tmp_path, first, ends=ends, state=state, hours=hours, entity=entity)
    result = read(path)
    found_w = result.series.between(start_s, start_s + 1800 * len(truth_w)).values
    np.testing.assert_allclose(found_w[4:-4], truth_w[4:-4], atol=10)
    assert "warning" not in "".join(result.summary)


def test_no_option_is_advised_that_mends_only_a_part(tmp_path):
    made = rows(days=16)
    content = text("Time,PV (W)", lambda r: f"{r.t + timedelta(hours=2 * (r.t.day < 19)):%F %R},{r.w}", made)
    message = refusal(write(tmp_path, content))
    assert "No one option mends it all" in message
    assert "pass --" not in message


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    "columns",
    [
        {"Production (W)": lambda r: r.w},
        {"Ertrag (kWh)": lambda r: r.wh / 1e3, "Verbrauch (kWh)": lambda r: r.house_w / 4e3},
        {"Yield today (Wh)": lambda r: r.today_wh},
    ],
)
def test_zeros_after_the_download_are_gaps(tmp_path, columns, minutes):
    made = rows(days=4, minutes=minutes)
    cut = len(made) * 58 // 96  # at 10:00 on the third day
    padded = made[:cut] + [replace(r, w=0, wh=0, today_wh=0, house_w=0) for r in made[cut:]]
    series = read(table(tmp_path, columns, padded)).series
    assert 0 <= made[cut].t.timestamp() - series.trimmed().end_s <= 3600


def test_a_roof_that_rests_while_the_house_runs_on_is_no_padding(tmp_path):
    made = DAYS[:288] + [replace(r, w=0) for r in DAYS[288:]]
    path = table(tmp_path, {"PV (W)": lambda r: r.w, "Load (W)": lambda r: r.house_w}, made)
    assert not np.isnan(read(path).series.values).any()


@pytest.mark.parametrize(
    ("name", "per_wh"),
    [("Energy [Ws]", 3600), ("Ertrag (kJ)", 3.6), ("pv_energy_joules", 3600), ("Yield MJ", 0.0036)],
)
@pytest.mark.parametrize("field", ["wh", "total_wh"])
def test_joules(tmp_path, name, per_wh, field):
    assert_right(read(table(tmp_path, {name: lambda r: getattr(r, field) * per_wh})), DAYS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("row", "count"), [(0, 4096), (3, 512), (140, 8), (140, 2_500_000), (385, 4096)])
def test_a_run_of_nuls_costs_only_the_line_that_it_cuts(tmp_path, row, count, encoding):
    lines = text("Time;PV (W)", lambda r: f"{r.t:%F %R};{r.w:.0f}", DAYS).splitlines(keepends=True)
    cut_short = "".join(lines[row : row + 1])[:-3] * (row > 0)
    content = "".join([*lines[:row], cut_short, "\0" * count, *lines[row:]])
    result = read(write(tmp_path, content, encoding=encoding))
    assert_right(result, DAYS)
    assert "NUL bytes" in "".join(result.summary)


def by_day(made):
    return [[r for r in made if r.t.day == day] for day in dict.fromkeys(r.t.day for r in made)]


def since(r, day):
    return int((r.t - day[0].t).total_seconds())


def strings(r):
    return [{"id": n, "voltage": 300, "power": r.w * share} for n, share in ((1, 0.7), (2, 0.3))]


HOURS = rows(days=4, minutes=60)
DOCUMENTS = {
    "strings alone": [{"at": r.t.isoformat(), "pv": {"strings": strings(r)}} for r in DAYS],
    "strings and their sum": {
        "results": [
            {"meta": {"ts": int(r.t.timestamp())}, "solar": {"mppt": strings(r), "power": r.w}, "alarms": []}
            for r in DAYS
        ]
    },
    "lists of numbers": [{"time": r.t.isoformat(), "pv_w": r.w, "cells_v": [3.3] * 16} for r in DAYS],
    "a list with times in each": [
        {"time": r.t.isoformat(), "pv_w": r.w, "events": [{"time": r.t.isoformat(), "code": 3}] * 5}
        for r in DAYS
    ],
    "named values": [
        {
            "collectTime": str(int(r.t.timestamp())),
            "dataList": [
                {"name": "Load Power", "value": str(r.house_w), "unit": "W"},
                {"name": "Solar Power", "value": str(r.w / 1e3), "unit": "kW"},
                {"name": "Grid Voltage", "value": "230", "unit": "V"},
            ][:: 1 - 2 * (r.t.hour % 2)],
        }
        for r in DAYS
    ],
    "values with units": [
        {"Time": r.t.isoformat(), "UAC": {"Unit": "V", "Value": 230}, "PAC": {"Unit": "W", "Value": r.w}}
        for r in DAYS
    ],
    "records under times": {r.t.isoformat(): {"pv": {"strings": strings(r)}} for r in DAYS},
    "days of records": [
        {"date": f"{day[0].t:%F}", "readings": [{"time": f"{r.t:%R}", "pv_w": r.w} for r in day]}
        for day in by_day(DAYS)
    ],
    "days at midnight": [
        {"from": day[0].t.isoformat(), "readings": [{"time": r.t.isoformat(), "pv_w": r.w} for r in day]}
        for day in by_day(DAYS)
    ],
    "clocks under dates": {"watts": {f"{d[0].t:%F}": {f"{r.t:%R}": r.w for r in d} for d in by_day(DAYS)}},
    "seconds after a start": {
        "Start": DAYS[0].t.isoformat(),
        "Data": {
            "Temperature": {"Unit": "°C", "Values": {since(r, DAYS): 20 for r in DAYS}},
            "PowerReal_PAC_Sum": {"Unit": "W", "Values": {since(r, DAYS): r.w for r in DAYS[::-1]}},
        },
    },
    "seconds of two days each": [
        {"begin": f"{day[0].t:%F %T}", "unit": "kW", "pv": {since(r, day): r.w / 1e3 for r in day}}
        for day in (DAYS[:192], DAYS[192:])
    ],
    "milliseconds in pairs": {
        "startTime": DAYS[0].t.timestamp() * 1000,
        "unit": "W",
        "data": [[since(r, DAYS) * 1000, r.w] for r in DAYS],
    },
    "a start and a step": {
        "start_time": int(DAYS[0].t.timestamp()),
        "interval": 900,
        "unit": "Wh",
        "production": [r.wh for r in DAYS],
        "consumption": [r.house_w / 4 for r in DAYS],
    },
    "energy with its seconds": {
        "inverter/1": {
            "Start": DAYS[0].t.isoformat(),
            "TimeSpanInSec": {"Unit": "sec", "Values": {since(r, DAYS) + 900: 900 for r in DAYS}},
            "Energy_Produced": {"Unit": "Wh", "Values": {since(r, DAYS) + 900: r.wh for r in DAYS}},
        }
    },
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_nested_json(tmp_path, form):
    assert_right(read(write(tmp_path, json.dumps(DOCUMENTS[form]), "export.json")), DAYS)


def inverter(r, share, count=1):
    fields = [r.w * share, *[r.w * share * 1.05 / count] * count, r.today_wh * share, *[380] * count]
    return ";".join(f"{field:.0f}" for field in fields)


def solar_log(folder, blocks):
    def line(r):
        return f'm[mi++]="{r.t:%d.%m.%y %T}|{blocks(r)}"\r'

    return [write(folder, text("", line, d[::-1]), f"min{d[0].t:%y%m%d}.js") for d in by_day(DAYS)]


@pytest.mark.parametrize(
    "blocks",
    [
        lambda r: inverter(r, 1),
        lambda r: f"{inverter(r, 0.5, 3)};41|{inverter(r, 0.2)}|{inverter(r, 0.3, 2)}|0;0;0;0",
        lambda r: f"{r.house_w:.0f};{r.t.hour * 500}|{inverter(r, 0.6)}|{r.w * 0.4:.0f};0;{r.today_wh:.0f};0",
        lambda r: f"{r.w:.0f};{r.today_wh:.0f}",
    ],
)
def test_solar_log(tmp_path, blocks):
    assert_right(read(*solar_log(tmp_path, blocks)), DAYS)


def test_a_solar_logs_sensor_is_not_added_to_its_inverters(tmp_path):
    paths = solar_log(tmp_path, lambda r: f"{inverter(r, 1)}|{r.w / 3:.0f};35;20;2;{r.today_wh / 3:.0f}")
    assert "--column" in refusal(*paths)
    assert_right(read(*paths, columns=("Pac*",)), DAYS)


def test_a_solar_logs_days_are_refused(tmp_path):
    content = "".join(f'da[dx++]="{day}.06.12|17000;2400"\n' for day in range(28, 12, -1))
    assert "Daily totals" in refusal(write(tmp_path, content, "days_hist.js"))


@pytest.mark.parametrize(
    ("title", "corner", "day", "label", "made"),
    [
        ("", "Hour (kWh)", "%F", lambda r: r.t.hour, HOURS),
        ("Hourly energy (kWh)\n", "", "%d.%m.%Y", lambda r: r.t.hour + 1, HOURS),
        ("", "Stunde", "%F (kWh)", lambda r: f"{r.t:%H}", [r for r in HOURS if 3 < r.t.hour < 22]),
        ("Energy in kWh\n", "Period", "%F", lambda r: r.t.hour * 4 + r.t.minute // 15 + 1, DAYS),
        ("Production in kWh, June 2012\n", "Hour", "%-d", lambda r: r.t.hour, HOURS),
        ("Report 2012-06\nUnit: kWh\n", "Hour", "%m-%d", lambda r: r.t.hour, HOURS),
        ("", "kWh", "%F", lambda r: r.t.hour, HOURS[:24]),
    ],
)
def test_a_column_a_day_beside_bare_numbers(tmp_path, title, corner, day, label, made):
    days = by_day(made)
    lines = [[corner, *(f"{d[0].t:{day}}" for d in days), "Total"]]
    lines += [
        [str(label(same[0])), *(comma(r.wh / 1e3, 4) for r in same), "9"] for same in zip(*days, strict=True)
    ]
    content = title + "\n".join(map(";".join, [*lines, ["Total", *["20"] * len(days)]]))
    assert_right(read(write(tmp_path, content)), DAYS if made is DAYS else HOURS[: 24 * len(days)])


@pytest.mark.parametrize("states", [["unavailable"], ["unknown", "0"], ["0.0"] * 30, ["12.5"]])
def test_an_empty_entity_is_passed_over(tmp_path, states):
    empty = "".join(
        f"sensor.solar_production,{s},{r.t.isoformat()}\n" for s, r in zip(states, DAYS, strict=False)
    )
    real = text("", lambda r: f"sensor.roof_power,{r.w},{r.t.isoformat()}", DAYS)
    assert_right(read(write(tmp_path, f"entity_id,state,last_changed\n{empty}{real}")), DAYS)


@pytest.mark.parametrize(("name", "field"), [("PV (W)", "w"), ("PV (Wh)", "wh")])
def test_a_single_skipped_row_costs_no_slot(tmp_path, name, field):
    made = [r for number, r in enumerate(DAYS) if number not in (40, 141)]
    result = read(table(tmp_path, {name: lambda r: getattr(r, field)}, made))
    assert_right(result, DAYS, tolerance_w=250)
    assert "over 4 whole days" in result.summary[-1]


def test_a_day_with_a_gap_is_not_called_whole(tmp_path):
    result = read(table(tmp_path, {"PV (W)": lambda r: r.w}, DAYS[:44] + DAYS[46:]))
    assert f"{sum(r.wh for r in DAYS[96:]) / 3e3:.2f} kWh a day over 3 whole days" in result.summary[-1]


@pytest.mark.parametrize("header", ["time,power_w", "Time,PV (W)"])
def test_hourly_values_with_empty_rows_between(tmp_path, header):
    content = text(header, lambda r: f"{r.t.isoformat()},{r.w}\n{r.t.replace(minute=30).isoformat()},", HOURS)
    assert_right(read(write(tmp_path, content)), HOURS)
