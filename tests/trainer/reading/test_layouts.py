"""The same days in many layouts. Each imitates a kind of export; none is a maker's own file."""

from datetime import UTC, timedelta, timezone

import pytest

from tests.support.exports import assert_right, comma, read, refusal, rows, text, write

NAIVE = "%Y-%m-%d %H:%M"
STANDARD = timezone(timedelta(hours=-7))


def serial(moment):
    return (moment.timestamp() + moment.utcoffset().total_seconds()) / 86400 + 25569


TIMES = {
    "utc z": lambda r: f"{r.t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z",
    "offset without colon": lambda r: f"{r.t:%Y-%m-%d %H:%M:%S %z}",
    "offset without seconds": lambda r: r.t.isoformat(" ", "minutes"),
    "hours of offset": lambda r: r.t.isoformat(" ")[:-3],
    "india": lambda r: r.t.astimezone(timezone(timedelta(hours=5.5))).isoformat(),
    "zone name": lambda r: f"{r.t:%Y-%m-%d %H:%M:%S %Z}",
    "dst suffix": lambda r: f"{r.t:%Y-%m-%d %H:%M:%S} DST",
    "day first": lambda r: f"{r.t:%d/%m/%Y %H:%M}",
    "month first, 12 hours": lambda r: f"{r.t:%-m/%-d/%Y %-I:%M:%S %p}",
    "spanish 12 hours": lambda r: f"{r.t:%d/%m/%Y %I:%M} {'a. m.' if r.t.hour < 12 else 'p. m.'}",
    "short year": lambda r: f"{r.t:%d.%m.%y %H:%M}",
    "short year first": lambda r: f"{r.t:%y-%m-%d %H:%M}",
    "finnish": lambda r: f"{r.t:%-d.%-m.%Y klo %H.%M}",
    "italian points": lambda r: f"{r.t:%d/%m/%Y %H.%M.%S}",
    "french": lambda r: f"{r.t:%d} juin {r.t:%Y %Hh%M}",
    "portuguese": lambda r: f"{r.t:%d} de junho de {r.t:%Y} às {r.t:%H:%M}",
    "english": lambda r: f'"{r.t:%A, %B %-d, %Y %-I:%M %p}"',
    "month name, short year": lambda r: f"{r.t:%d-%b-%y %H:%M}",
    "mail": lambda r: f'"{r.t:%a, %d %b %Y %H:%M:%S %z}"',
    "javascript": lambda r: f"{r.t:%a %b %d %Y %H:%M:%S GMT%z} (Mountain Daylight Time)",
    "ctime": lambda r: f"{r.t:%a %b %e %H:%M:%S %Y}",
    "chinese": lambda r: f"{r.t:%Y}年{r.t:%m}月{r.t:%d}日 {r.t:%H:%M}",
    "compact": lambda r: f"{r.t.astimezone(UTC):%Y%m%dT%H%M%SZ}",
    "digits": lambda r: f"{r.t:%Y%m%d%H%M}",
    "pvgis": lambda r: f"{r.t:%Y%m%d:%H%M}",
    "epoch": lambda r: f"{r.t.timestamp():.0f}",
    "epoch ms": lambda r: f"{r.t.timestamp():.0f}000",
    "epoch ns": lambda r: f"{r.t.timestamp():.0f}000000000",
    "serial": lambda r: f"{serial(r.t):.8f}",
    "range": lambda r: f"{r.t:%d.%m.%Y %H:%M}-{r.end:%H:%M}",
    "range of moments": lambda r: f"{r.t:%d.%m.%Y %H:%M} - {r.end:%d.%m.%Y %H:%M}",
    "midnight without a time": lambda r: f"{r.t:%d/%m/%Y %H:%M}".removesuffix(" 00:00"),
    "ends, to midnight": lambda r: f"{r.end:{NAIVE}}",
    "ends, to 24:00": lambda r: f"{r.t:%Y-%m-%d} {r.end:%H:%M}".replace(" 00:00", " 24:00"),
    "formula": lambda r: f'"=""{r.t:{NAIVE}}"""',
}


@pytest.mark.parametrize("form", TIMES)
def test_times(tmp_path, form):
    assert_right(read(write(tmp_path, text("Time,Power (W)", lambda r: f"{TIMES[form](r)},{r.w}"))))


LAYOUTS = {
    "no header": ("", lambda r: f"{r.t.isoformat()},{r.w}".replace(",0.0", ",0"), {"unit": "W"}),
    "value first": ("POWER_W\tTIME", lambda r: f"{r.w}\t{r.t.isoformat()}"),
    "pipes": ("| time | kW |\n|---|---|", lambda r: f"| {r.t:{NAIVE}} | {r.w / 1000:.4f} |"),
    "spaces": ("date time power_kw", lambda r: f"{r.t:{NAIVE}}   {r.w / 1000:.4f}"),
    "lines in quotes": ('"time,power_w"', lambda r: f'"{r.t.isoformat()},{r.w}"'),
    "index column": (
        ",time,pv",
        lambda r: f"{int(r.t.timestamp()) // 900},{r.t:{NAIVE}},{r.w}",
        {"unit": "w"},
    ),
    "megawatts": ("timestamp,Output MW", lambda r: f"{r.t:{NAIVE}},{r.w / 1e6:.7f}"),
    "power with no unit": ("timestamp,ac_power", lambda r: f"{r.t:{NAIVE}},{r.w / 1e3:.4f}"),
    "unit in camel case": ("readingTime,solarPowerKw", lambda r: f"{r.t:{NAIVE}},{r.w / 1e3:.4f}"),
    "unit in the title": (
        "Roof, 3.4 kWp\nUnit: kWh\n\nTime,Value",
        lambda r: f"{r.t:{NAIVE}},{r.wh / 1e3:.5f}",
    ),
    "negative": ("time,PV (W)", lambda r: f"{r.t:{NAIVE}},{-r.w if r.w else 2}"),
    "units in cells": (
        "Time;Power",
        lambda r: f"{r.t:{NAIVE}};" + (f"{r.w} W" if r.w < 1e3 else f"{comma(r.w / 1e3, 4)} kW"),
    ),
    "thousands points": ("Zeit;Leistung [W]", lambda r: f"{r.t:%d.%m.%Y %H:%M};{comma(r.w, 0)}"),
    "thousands commas": ("Time,Power (W)", lambda r: f'{r.t:{NAIVE}},"{r.w:,.0f}"'),
    "swiss": (
        "Zeit;Zählerstand Produktion (Wh)",
        lambda r: f"{r.t:{NAIVE}};{r.total_wh:,.2f}".replace(",", "'"),
    ),
    "header says utc": (
        "Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V",
        lambda r: f"{r.t.astimezone(UTC):{NAIVE}},{r.wh},0,230",
    ),
    "title says zone": (
        "Time zone:,UTC-07:00\nTime,PV (W)",
        lambda r: f"{r.t.astimezone(STANDARD):{NAIVE}},{r.w}",
    ),
    "header says end": ("Period end,Generation (kWh)", lambda r: f"{r.end.isoformat()},{r.wh / 1e3:.5f}"),
    "start and end": ("End,Start,Yield (Wh)", lambda r: f"{r.end:{NAIVE}},{r.t:{NAIVE}},{r.wh}"),
    "calendar columns": ("Year,Month,Day,Hour,Minute,Solar W", lambda r: f"{r.t:%Y,%-m,%-d,%-H,%-M},{r.w}"),
    "date once a day": (
        "Date,Time,PV (W)",
        lambda r: f"{f'{r.t:%Y-%m-%d}' * (not r.t.hour)},{r.t:%H:%M},{r.w}",
    ),
    "serial date and time": (
        "Date,Time,PV (W)",
        lambda r: f"{serial(r.t) // 1:.0f},{serial(r.t) % 1:.7f},{r.w}",
    ),
    "portuguese": (
        "Relatório da usina\nData;Hora;Consumo (kW);Geração (kW);Injeção na rede (kW)",
        lambda r: (
            f"{r.t:%d/%m/%Y;%H:%M};{comma(r.house_w / 1e3)};{comma(r.w / 1e3)};{comma(r.export_w / 1e3)}"
        ),
    ),
    "spanish": (
        "FECHA Y HORA;ENERGÍA CONSUMIDA (WH);ENERGÍA VERTIDA (WH);ENERGÍA GENERADA (WH)",
        lambda r: f"{r.t:%d-%m-%Y %H:%M};{comma(r.house_w / 4)};{comma(r.export_w / 4)};{comma(r.wh)}",
    ),
    "german": (
        "Zeitstempel;Ladezustand [%];Batterie Laden [W];Netzeinspeisung [W];Hausverbrauch [W];"
        "Solarproduktion [W]",
        lambda r: f"{r.t:%d.%m.%Y %H:%M:%S};45;0;{r.export_w:.0f};{r.house_w:.0f};{r.w:.0f}",
    ),
    "french": (
        "Horodatage;Énergie soutirée (Wh);Autoconsommation (Wh);Énergie produite (Wh)",
        lambda r: f"{r.t:%d/%m/%Y %H:%M};12;{comma(r.wh / 2)};{comma(r.wh)}",
    ),
    "italian": (
        "Data e ora;Energia immessa (kWh);Energia prodotta (kWh)",
        lambda r: f"{r.t:%d/%m/%Y %H:%M};{comma(r.export_w / 4e3)};{comma(r.wh / 1e3)}",
    ),
    "dutch": (
        "Datum;Tijd;Teruglevering (W);Verbruik (W);Opwek (W)",
        lambda r: f"{r.t:%d-%m-%Y;%H:%M};{r.export_w:.0f};{r.house_w:.0f};{r.w:.0f}",
    ),
    "norwegian": (
        "Tidspunkt;Forbruk (kW);Produksjon (kW)",
        lambda r: f"{r.t:%d.%m.%Y %H:%M};{comma(r.house_w / 1e3)};{comma(r.w / 1e3)}",
    ),
    "unknown language": (
        "Aeg;Tarbimine;Toodang",
        lambda r: f"{r.t:{NAIVE}};{r.house_w};{r.w}",
        {"unit": "W"},
    ),
    "groups above names": (
        ",Consumption,,Production,\nTime,Power (W),Voltage (V),Power (W),Voltage (V)",
        lambda r: f"{r.t:{NAIVE}},{r.house_w},230,{r.w},230",
    ),
    "like fronius": (
        "Date and time,Energy | Symo 3.7 (1),Specific yield | Symo 3.7 (1),Consumed directly,"
        "Energy to grid,PV production\n[dd.MM.yyyy HH:mm],[Wh],[kWh/kWp],[Wh],[Wh],[Wh]",
        lambda r: f"{r.t:%d.%m.%Y %H:%M},{r.wh},{r.wh / 3400},3,{r.export_w / 4},{r.wh}",
    ),
    "like sunny explorer": (
        "sep=;\nVersion CSV1|Tool SE|Delimiter semicolon\n\n;SN: 21;SN: 21\n;SB 4000TL-20;"
        "SB 4000TL-20\n;21;21\n;Gesamtertrag;Leistung\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
        lambda r: f"{r.t:%d.%m.%Y %H:%M:%S};{r.total_wh / 1e3:.3f};{r.w / 1e3:.3f}".replace(".", ",").replace(
            ",", ".", 2
        ),
    ),
    "like fusionsolar": (
        "Plant Report_Roof\nStatistical Period,Global Irradiation (kWh/㎡),Theoretical Yield (kWh),"
        "PV Yield (kWh),Inverter Yield (kWh),Export (kWh),Peak Power (kW),Revenue (€)",
        lambda r: (
            f"{r.t:%Y-%m-%d %H:%M:%S} DST,0.2,{r.wh / 900:.4f},{r.wh / 1e3:.5f},{r.wh / 1e3:.5f},"
            f"{r.export_w / 4e3},3,0.1"
        ),
    ),
    "like a huawei inverter": (
        "Site Name,ManageObject,Start Time,Grid voltage(V),Total input power(kW),Active power(kW),"
        "Output reactive power(kvar),Daily energy(kWh)",
        lambda r: f"Roof,INV-1,{r.t:{NAIVE}},230,{r.w / 960:.4f},{r.w / 1e3:.4f},0,{r.today_wh / 1e3:.2f}",
    ),
    "like sems": (
        "Time,PV(W),SOC(%),Battery(W),Meter(W),Load(W)",
        lambda r: f"{r.t:%m.%d.%Y %H:%M:%S},{r.w},50,{r.house_w - 500},{r.w - 900},{r.house_w}",
    ),
    "like solis": (
        "Number,Time,Working State,DC Voltage PV1(V),DC Power PV1(W),DC Power PV2(W),"
        "AC Output Total Power(Active)(W),Daily Generation(Active)(kWh),Total Generation(Active)(kWh)",
        lambda r: (
            f"7,{r.t:%d/%m/%Y %H:%M:%S} (UTC-06:00),Normal,300,{r.w * 0.6},{r.w * 0.45},{r.w},"
            f"{r.today_wh / 1e3:.1f},{r.total_wh // 1e3}"
        ),
    ),
    "like a hybrid": (
        "Time,Pac(W),Ppv1(W),Ppv2(W),Pcharge(W),SOC(%)",
        lambda r: f"{r.t:{NAIVE}},{r.house_w},{r.w * 0.6},{r.w * 0.4},{r.export_w},40",
    ),
    "like victron": (
        "timestamp,System overview [0],,,\nAmerica/Denver (-06:00),PV - AC-coupled on output L1,"
        "PV - DC-coupled,AC Consumption L1,Battery Power\n,W,W,W,W",
        lambda r: f"{r.t:%Y-%m-%d %H:%M:%S},{r.w * 0.3},{r.w * 0.7},{r.house_w},5",
    ),
    "like tesla": (
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW)",
        lambda r: f"{r.t.isoformat()},{r.house_w / 1e3},{r.w / 1e3:.4f},0,-0.2",
    ),
    "like pvoutput": (
        "Date,Time,Energy (Wh),Efficiency (kWh/kW),Power (W),Average (W),Normalised (kW/kW),"
        "Energy Used (Wh),Power Used (W)",
        lambda r: f"{r.t:%Y%m%d,%H:%M},{r.today_wh:.0f},1.2,{r.w},{r.w},0.4,5,{r.house_w}",
    ),
    "statistics": (
        "statistic_id,unit,start,mean,min,max",
        lambda r: f"sensor.pv,W,{r.t:{NAIVE}},{r.w},0,{r.w * 1.2}",
    ),
    "phases": (
        "Time,Power L1 (W),Power L2 (W),Power L3 (W)",
        lambda r: f"{r.t:{NAIVE}},{r.w / 2},{r.w / 4},{r.w / 4}",
    ),
    "inverters and their sum": (
        "Time,East PV (W),West PV (W),Plant PV (W)",
        lambda r: f"{r.t:{NAIVE}},{r.w * 0.4},{r.w * 0.6},{r.w}",
    ),
    "a row per register": (
        "Van datum;Van tijdstip;Register;Volume;Eenheid",
        lambda r: "\n".join(
            f"{r.t:%d-%m-%Y;%H:%M:%S};{name};{comma(w / 4e3, 5)};kWh"
            for name, w in (("Afname", r.house_w), ("Productie", r.w))
        ),
    ),
    "like influx": (
        "#group,false,false,true,true\n,result,_time,_value,_field",
        lambda r: "\n".join(
            f",,{r.t.isoformat()},{w},{name}" for name, w in (("load_w", r.house_w), ("pv_w", r.w))
        ),
    ),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_layouts(tmp_path, form):
    header, line, *options = LAYOUTS[form]
    assert_right(read(write(tmp_path, text(header, line)), **dict(*options)))


def line(row):
    return f"{row.t:{NAIVE}},{row.w}"


def test_titles_blank_rows_totals_and_a_repeated_header(tmp_path):
    title = "Report\nExported,2024-01-05 10:00\nFrom,2012-06-08\nTo,2012-06-15\nSite,My house\nTime,Power (W)"
    first = text(title, line, rows()[:300], footer=",\n\nSubtotal 2012-06-11,123456")
    rest = text("Time,Power (W)", line, rows()[300:], footer="Total,999999\n,888888\nEnd of report")
    assert_right(read(write(tmp_path, f"{first}\n{rest}")))


def test_a_second_table_is_refused(tmp_path):
    content = text("Time,Power (W)", line, rows()[:300]) + text("Time,Consumption (W)", line, rows()[300:])
    assert "another table" in refusal(write(tmp_path, content))


def test_decimal_commas_outside_quotes_are_refused(tmp_path):
    content = text("time,power_w", lambda r: f"{r.t.isoformat()},{r.w}".replace(".", ","))
    assert "more cells than the header" in refusal(write(tmp_path, content))


def by_day(made):
    size = round(86400 / (made[1].t - made[0].t).total_seconds())
    return [made[at : at + size] for at in range(0, len(made), size)]


def test_a_row_a_day_with_categories_and_interval_ends(tmp_path):
    made = rows(minutes=30)
    clocks = ",".join(f"{row.end:%-H:%M}" for row in made[:48])
    lines = [
        "Solar home data",
        f"Customer,Generator Capacity,Postcode,Consumption Category,date,{clocks},Row Quality",
    ]
    for day in by_day(made):
        for category, values in (("GC", [r.house_w / 2 for r in day]), ("GG", [r.wh for r in day])):
            lines.append(
                f"12,3.4,2076,{category},{day[0].t:%-d/%m/%Y},{','.join(f'{v / 1e3:.4f}' for v in values)},"
            )
    assert_right(read(write(tmp_path, "\n".join(lines))), made)


@pytest.mark.parametrize(
    "label", [lambda r: f"H{r.t.hour + 1}", lambda r: f"{r.t:%H:%M}-{r.end:%H:%M}", lambda r: f"{r.t:%-I %p}"]
)
def test_a_row_a_day_by_hours(tmp_path, label):
    made = rows(minutes=60)
    lines = ["Production in kWh", f"Date;{';'.join(map(label, made[:24]))};Total"]
    lines += [f"{day[0].t:%d.%m.%Y};{';'.join(comma(r.wh / 1e3) for r in day)};20" for day in by_day(made)]
    assert_right(read(write(tmp_path, "\n".join(lines))), made)


def test_a_column_a_day(tmp_path):
    days = by_day(rows())
    lines = [f"kW,{','.join(f'{day[0].t:%Y-%m-%d}' for day in days)}"]
    lines += [
        f"{same[0].t:%H:%M},{','.join(f'{r.w / 1e3:.4f}' for r in same)}" for same in zip(*days, strict=True)
    ]
    assert_right(read(write(tmp_path, "\n".join(lines))))


def test_hours_numbered_from_one(tmp_path):
    made = rows(minutes=60)
    content = text(
        "CUPS;Fecha;Hora;Generación_kWh",
        lambda r: f"ES01;{r.t:%d/%m/%Y};{r.t.hour + 1};{comma(r.wh / 1e3)}",
        made,
    )
    assert_right(read(write(tmp_path, content)), made)


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Daily report 13/06/2012\n", "a.csv"),
        ("Exported 2024-01-01\nDay:;June 13, 2012\n", "a.csv"),
        ("", "Analysis_2012_06_13.csv"),
        ("", "Plant-20120613.csv"),
    ],
)
def test_the_date_only_in_the_title_or_the_name(tmp_path, title, name):
    day = rows("2012-06-13", 1)
    content = text(
        f"{title};SB 3.6 / Power / Mean Values  [kW]0", lambda r: f"{r.end:%-I:%M %p};{r.w / 1e3:.4f}", day
    )
    assert_right(read(write(tmp_path, content, name)), day)


def test_no_date_anywhere(tmp_path):
    day = rows("2012-06-13", 1)
    path = write(tmp_path, text("Time,Power (W)", lambda r: f"{r.t:%H:%M},{r.w}", day))
    assert "--date" in refusal(path)
    assert_right(read(path, date=day[0].t.date()), day)
