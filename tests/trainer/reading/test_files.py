"""Formats, encodings and limits."""

import csv
import gzip
import io
import json
import os
import threading
import zipfile
from datetime import UTC

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import HistoryError
from tests.support.exports import assert_right, comma, read, refusal, rows, text, write
from trainer.reading import size_limits
from trainer.reading.files.bulk import tidy_columns


def plain(made=None):
    return text("time,power_w", lambda r: f"{r.t.isoformat()},{r.w}", made)


def naive(moment):
    return moment.replace(tzinfo=None)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *(
            (name, "Data;Consumo (W);Geração (W)")
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
        ),
        ("cp1250", "Czas;Zużycie PV (W);Produkcja PV (W)"),
        ("cp1251", "Время;Потребление (Вт);Выработка (Вт)"),
    ],
)
def test_encodings(tmp_path, encoding, header, ending):
    content = text(header, lambda r: f"{r.t:%d.%m.%Y %H:%M};{comma(r.w / 2)};{comma(r.w)}")
    assert_right(read(write(tmp_path, content.replace("\n", ending), encoding=encoding)))


def test_gzip_is_known_by_its_content(tmp_path):
    assert_right(read(write(tmp_path, gzip.compress(plain().encode("utf-16")), "history.dat")))


def test_a_zip_of_daily_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "days.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Thank you for your download.")
        for at in range(0, len(rows()), 96):
            day = rows()[at : at + 96]
            archive.writestr(f"{day[0].t:%Y-%m-%d}.csv", text("Time,W", lambda r: f"{r.t:%H:%M},{r.w}", day))
    assert_right(read(tmp_path / "days.zip"))


def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_text, args=(plain(),), daemon=True)
    writer.start()
    assert_right(read(tmp_path / "pipe"))


def xlsx(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(folder / "export.xlsx")
    return folder / "export.xlsx"


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (["Time", "PV (kW)"], lambda r: [naive(r.t), round(r.w / 1e3, 3)]),
        (["Date", "Time", "PV (W)"], lambda r: [r.t.date(), r.t.time(), r.w]),
        (
            ["Zeit", "PV (kW)"],
            lambda r: [f"{r.t:%d.%m.%Y %H:%M}", comma(r.w / 1e3) if r.t.hour % 2 else round(r.w / 1e3, 3)],
        ),
        (["time,power_w"], lambda r: [f"{r.t.isoformat()},{r.w}"]),
    ],
)
def test_xlsx(tmp_path, header, line):
    assert_right(read(xlsx(tmp_path, {"Data": [["Plant report"], [], header, *map(line, rows())]})))


def test_sheets_are_joined_and_those_without_production_passed_over(tmp_path):
    def sheet(made, field="w"):
        return [["Time", "Power (W)"], *([naive(r.t), getattr(r, field)] for r in made)]

    totals = [["Date", "Yield (kWh)"], *([r.t.date(), 12.5] for r in rows()[::96])]
    sheets = {"About": [["Roof"]], "Days": totals, "A": sheet(rows()[:384]), "B": sheet(rows()[384:])}
    path = xlsx(tmp_path, sheets | {"Export": sheet(rows(), "export_w")})
    result = read(path)
    assert_right(result)
    assert sum("passed over" in line for line in result.summary) == 3
    assert_right(read(path, sheet="a"), rows()[:384])
    assert '"About", "Days"' in refusal(path, sheet="C")


def test_xls(tmp_path):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("History"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    sheet.write(1, 0, "Time")
    sheet.write(1, 1, "Pac(W)")
    for number, row in enumerate(rows(), 2):
        sheet.write(number, 0, naive(row.t), style)
        sheet.write(number, 1, row.w)
    book.save(tmp_path / "export.xls")
    assert_right(read(tmp_path / "export.xls"))


@pytest.mark.parametrize(
    ("row", "cell"), [("<tr>{}</tr>", "<td>{}</td>"), ("<Row>{}</Row>", "<Cell><Data>{}</Data></Cell>")]
)
def test_markup_named_xls(tmp_path, row, cell):
    lines = [("Time", "Power&nbsp;(W)"), *((f"{r.t:%Y-%m-%d %H:%M}", r.w) for r in rows())]
    table = "".join(row.format("".join(map(cell.format, line))) for line in lines)
    assert_right(read(write(tmp_path, f"<table>{table}</table>", "export.xls")))


def values(field):
    return [{"date": f"{r.t:%Y-%m-%d %H:%M:%S}", "value": getattr(r, field) or None} for r in rows()]


def states(entity, field):
    first, *rest = (
        {"state": str(getattr(r, field)), "last_changed": r.t.astimezone(UTC).isoformat()} for r in rows()
    )
    return [first | {"entity_id": entity, "attributes": {"unit_of_measurement": "W"}}, *rest]


DOCUMENTS = {
    "records": lambda: [{"time": r.t.isoformat(), "power_w": r.w} for r in rows()],
    "nested": lambda: {
        "data": [{"ts": int(r.t.timestamp()), "pv": {"kw": r.w / 1e3}, "load": {"kw": 1}} for r in rows()]
    },
    "parallel lists": lambda: {"time": [r.t.isoformat() for r in rows()], "solar_w": [r.w for r in rows()]},
    "pairs": lambda: {"unit": "W", "series": [[r.t.timestamp() * 1000, r.w] for r in rows()]},
    "columns": lambda: {"columns": ["time", "pv_w"], "values": [[r.t.isoformat(), r.w] for r in rows()]},
    "keyed by time": lambda: {"watts": {r.t.isoformat(): r.w for r in rows()}},
    "meters": lambda: {
        "powerDetails": {
            "timeUnit": "QUARTER_OF_AN_HOUR",
            "unit": "W",
            "meters": [
                {"type": "FeedIn", "values": values("export_w")},
                {"type": "Production", "values": values("w")},
            ],
        }
    },
    "interval ends": lambda: {
        "intervals": [
            {"end_at": int(r.end.timestamp()), "devices_reporting": 9, "enwh": r.wh} for r in rows()
        ]
    },
    "states": lambda: [states("sensor.house_power", "house_w"), states("sensor.inverter_power", "w")],
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(tmp_path, form):
    assert_right(read(write(tmp_path, json.dumps(DOCUMENTS[form](), indent=1), "export.json")))


def test_json_lines(tmp_path):
    assert_right(read(write(tmp_path, "\n".join(map(json.dumps, DOCUMENTS["records"]())))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,power_w\n", "no rows"),
        (b"time,power_w\n2012-06-08T10:00:00Z,\n", "holds numbers"),
        (b"%PDF-1.4 ...", "PDF"),
        (bytes(range(256)) * 20, "binary"),
        (b"<html><body>Please log in</body></html>", "login"),
        (b'{"values": [1, 2', "JSON"),
        (b"[" * 100_000, "JSON"),
        (b'{"error": "no access"}', "no list"),
        (gzip.compress(b"time,power_w\n" * 999)[:-20], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
        (b'time,power_w\n2012-06-08 10:00,"1\n2012-06-08 10:30,2\n2012-06-08 11:00,3\n', "quote"),
        (b"2012-06-08 10:00" + b",1" * 2000, "1,000 columns"),
        (b"x" * 3_000_000, "in a line"),
    ],
    ids=range(15),
)
def test_broken_files_are_named(tmp_path, content, cause):
    message = refusal(write(tmp_path, content))
    assert cause in message
    assert "export.csv" in message


def test_a_missing_file_and_a_folder(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(size_limits.MAX_FILE_BYTES + 1)
    assert "500 MB" in refusal(tmp_path / "huge.csv")
    assert "rows" in refusal(write(tmp_path, gzip.compress(b"\n" * (size_limits.MAX_ROWS + 1))))
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 2_000_000)
    monkeypatch.setattr(size_limits, "MAX_WORKBOOK_BYTES", 2_000_000)
    assert "2 MB unpacked" in refusal(write(tmp_path, gzip.compress(b"0,0\n" * 10**6)))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 3_000_000)
    assert "2 MB unpacked" in refusal(write(tmp_path, packed.getvalue(), "export.xlsx"))


@pytest.mark.parametrize(
    "stray", ["9999-12-31T23:59:59+00:00", "0001-01-01T00:00:00", "2062-06-08T12:00:00Z"]
)
def test_a_stray_year_is_refused_by_its_row(tmp_path, stray):
    assert f"row {len(rows()) + 2} is beyond the limits" in refusal(write(tmp_path, f"{plain()}{stray},5\n"))


def test_rows_from_an_unset_clock_are_left_out(tmp_path):
    result = read(write(tmp_path, f"{plain()}1970-01-01T00:00:12Z,5\n2000-01-01T00:03:00Z,5\n"))
    assert_right(result)
    assert "2 rows from an unset clock" in "".join(result.summary)


@given(
    st.lists(
        st.tuples(st.integers(0, 1500), st.integers(0, 40), st.text('019,;.:-+"\n eTZ{[<\0é', max_size=6)),
        max_size=6,
    )
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits):
    content = plain(rows()[24:72])
    for at, length, insert in edits:
        content = content[:at] + insert + content[at + length :]
    try:
        series = read(write(tmp_path_factory.mktemp("damaged"), content)).series
    except HistoryError:
        return
    assert not (series.values < 0).any()


@given(
    st.lists(
        st.lists(st.sampled_from(["", "1", "2.5", '"3"', '""', '"a,b"', 'c"', "é"]), min_size=2, max_size=4),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 3),
)
def test_the_bulk_reader_agrees_with_the_csv_module_or_declines(cells, repeats):
    lines = [",".join(row) + "\n" for row in cells] * repeats
    columns = tidy_columns(lines, ",", 2)
    tidy = len({len(row) for row in cells}) == 1 and all(
        c in ("", "1", "2.5", '"3"', '""') for r in cells for c in r
    )
    if columns is None:
        assert not tidy or len(cells[0]) > 2
    else:
        assert [[cell.decode() for cell in row] for row in zip(*columns, strict=True)] == [
            row[:2] for row in csv.reader(lines)
        ]
