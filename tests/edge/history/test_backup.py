import gzip
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import HistoryError
from edge.history.backup import write_backup
from edge.home import QUANTITIES
from edge.released.backup import read_backup
from edge.store.records import ROW
from edge.times import SLOT_S
from tests.support.sample import at
from trainer.reading import size_limits
from trainer.reading.full_export import read_full_export
from trainer.sample import SITE

HEADER = "time,power_w,limited,source,set_aside,origin,covered_s\n"
TEXT = (
    f"{HEADER}2012-11-04T01:00:00-06:00,12.5,1,süd,fault ignored,measured,1700\n"
    "2012-11-04T01:00:00-07:00,3.0,0,süd,,imported,\n"
)
ROWS = [(at("2012-11-04T01:00"), 12.5, 11, True, 1700), (at("2012-11-04T01:00") + 3600, 3, 0, False, -1)]

names = st.text(st.characters(codec="utf-8").filter(lambda c: c.isprintable() and c != "\ufffd"), max_size=6)
rows = st.dictionaries(
    st.integers(0, 4_000_000).map(lambda n: n * SLOT_S),
    st.tuples(st.floats(-1e12, 1e12), st.integers(0, 2**31 - 1), st.booleans(), st.integers(-1, 1800)),
    min_size=1,
    max_size=4,
).map(lambda slots: [(start_s, *rest) for start_s, rest in sorted(slots.items())])


def read(tmp_path, content):
    (tmp_path / "full.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_full_export(tmp_path / "full.csv", SITE.zone)
    return found and as_lists(found.solar)


def as_lists(records):
    return {name: rows.tolist() for name, rows in records.items()}


def as_rows(lists):
    return {name: np.array(rows, ROW) for name, rows in lists.items()}


@given(
    st.dictionaries(names.map(str.strip) | st.sampled_from(["=1+1", "'a", 'a,"b', "007"]), rows, max_size=3),
    st.dictionaries(st.sampled_from(QUANTITIES), rows, max_size=2),
)
def test_any_rows_read_back_exactly_and_no_name_is_a_formula(tmp_path_factory, records, home):
    text, path = io.StringIO(), tmp_path_factory.mktemp("backup") / "full.csv"
    write_backup(text, as_rows(records), SITE.zone, as_rows(home))
    assert read(path.parent, text.getvalue()) == records
    assert as_lists(read_full_export(path, SITE.zone).home) == home
    assert as_lists(read_backup(path)) == records
    assert ",007," not in text.getvalue()
    assert ",=" not in text.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(",", ";").replace(".", ","),
        f"My backup\n\n{TEXT},,,,,,\n{TEXT}",
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.encode("cp1252"),
        TEXT.replace("2012-11-04T", "11/4/2012 ").replace(":00-06:00", "").replace(":00-07:00", "")
        + "11/13/2012 0:00,0,0,other,,imported\n",
        TEXT.replace(",1,", ",TRUE,").replace(",0,", ",FALSE,").replace("1700", '"1,700"'),
        TEXT.replace("1700", "1700.0"),
    ],
    ids=["BOM", "PowerShell", "semicolons", "twice", "gzip", "Windows", "no offsets", "formats", "pandas"],
)
def test_a_file_that_was_saved_again_reads_the_same(tmp_path, content):
    assert read(tmp_path, content)["süd"] == ROWS


def test_a_workbook_that_was_made_of_it_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    for line in TEXT.splitlines():
        book.active.append(
            [float(cell) if cell[:1].isdigit() and "T" not in cell else cell for cell in line.split(",")]
        )
    book.save(tmp_path / "full.xlsx")
    assert as_lists(read_full_export(tmp_path / "full.xlsx", SITE.zone).solar) == {"süd": ROWS}


def test_a_file_that_ends_with_a_sheet_is_called_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("trainer.reading.full_export._SHEET_ROWS", (3,))
    read(tmp_path, TEXT)
    assert "cut off" in read_full_export(tmp_path / "full.csv", SITE.zone).notes[0]


@pytest.mark.parametrize("content", ["", "time,power_w,limited\n", b"\x1f\x8b junk", b"\xff\xfe\x00"])
def test_other_files_are_left_to_the_reader(tmp_path, content):
    assert read(tmp_path, content) is None


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("imported", "guessed"),
        TEXT.replace("01:00:00-07", "01:10:00-07"),
        TEXT.replace("-07:00", "-06:00"),
        TEXT.replace("3.0", "nan"),
        TEXT.replace("3.0", "1e13"),
        TEXT.replace("fault", "faulty"),
        TEXT.replace("2012", "1969"),
        TEXT.replace("ü", "\ufffd"),
        TEXT[:-15],
        TEXT + "x" * 5000,
        gzip.compress(TEXT.encode() * 900, mtime=0)[:-30],
    ],
    ids=range(11),
)
def test_a_spoilt_file_is_refused(tmp_path, content):
    with pytest.raises(HistoryError, match="Nothing was stored"):
        read(tmp_path, content)


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_ROWS", 2)
    with pytest.raises(HistoryError, match="shorter period"):
        read(tmp_path, TEXT)
