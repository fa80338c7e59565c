"""The numbers choose the column of production. The sun is the sample's; all else is invented."""

import re
import zipfile
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from tests.support.exports import assert_right, columns_file, flows, read, refusal, rows, text, write

DAYS = rows(days=3)
FLOWS = flows(DAYS, battery_wh=2500)


def table(folder, columns, title=""):
    return columns_file(folder, columns, DAYS, title=title)


def after_battery(r):
    return r.w + FLOWS[r.t].battery_w


DECOYS = {
    "Durum": lambda r: 3 * (r.w > 0),
    "Gerilim": lambda r: (350 + r.t.minute) * (r.w > 0),
    "Akım T / W / C(A)": lambda r: r.w / 230,
    "AC akım": lambda r: r.w / 230,
    "Tüketim (W)": lambda r: r.house_w,
    "Satış (W)": lambda r: r.export_w,
    "Alış (W)": lambda r: max(r.house_w - r.w, 0),
    "Öz (W)": lambda r: min(r.w, r.house_w),
    "Araba (W)": lambda r: 1400 * (10 <= r.t.hour < 14),
    "Production (W)": lambda r: 0,
}


@pytest.mark.parametrize("decoy", [*([name] for name in DECOYS), list(DECOYS)], ids=lambda names: names[-1])
def test_the_roof_is_found_in_an_unknown_language(tmp_path, decoy):
    columns = {name: DECOYS[name] for name in decoy} | {"Üretim (W)": lambda r: r.w}
    assert_right(read(table(tmp_path, columns)), DAYS)


@pytest.mark.parametrize(
    "names",
    [["Durum"], ["Gerilim"], ["Araba (W)"], ["Alış (W)"], ["Satış (W)", "Alış (W)"], ["Production (W)"]],
)
def test_a_file_with_no_roof_is_refused_as_such(tmp_path, names):
    message = refusal(table(tmp_path, {name: DECOYS[name] for name in names}))
    assert "no solar production" in message
    assert not re.search("--(timezone|unit)", message)


def test_a_solar_name_does_not_make_a_charger_a_roof(tmp_path):
    columns = {"Solar energy (Wh)": lambda r: r.wh / 2 * (11 <= r.t.hour < 14)}
    assert "no solar production" in refusal(table(tmp_path, columns))


def test_the_output_wins_over_the_strings_under_any_name(tmp_path):
    columns = {"FV1 (W)": lambda r: r.w * 0.55, "FV2 (W)": lambda r: r.w * 0.5, "Činný (W)": lambda r: r.w}
    assert_right(read(table(tmp_path, columns)), DAYS)


def test_a_column_that_died_yields_to_one_that_went_on(tmp_path):
    columns = {"PV (W)": lambda r: r.w * (r.t.day == 8), "Teljes (W)": lambda r: r.w}
    assert_right(read(table(tmp_path, columns)), DAYS)


def test_a_day_of_snow_among_daily_files_stays_zero(tmp_path):
    made = [replace(r, w=0.0) if r.t.day == 9 else r for r in DAYS]
    columns = {"PV (W)": lambda r: r.w, "Power (W)": lambda r: r.house_w}
    paths = [columns_file(tmp_path, columns, made[at : at + 96], name=f"{at}.csv") for at in (0, 96, 192)]
    assert_right(read(*paths), made)


def test_strings_output_and_two_counters_of_one_inverter(tmp_path):
    columns = {
        "Bemenet 1 (W)": lambda r: r.w * 0.63,
        "Bemenet 2 (W)": lambda r: r.w * 0.42,
        "Bemenet (W)": lambda r: r.w * 1.05,
        "Kimenet (W)": lambda r: r.w,
        "Napi (kWh)": lambda r: r.today_wh / 1e3,
        "Összes (kWh)": lambda r: r.total_wh / 1e3,
    }
    assert_right(read(table(tmp_path, columns)), DAYS)


@pytest.mark.parametrize(
    ("title", "names"),
    [
        ("Logdaten U[V], I[mA], P[kW], E[kWh]", ["AC1 P", "AC2 P", "AC3 P", "AC1 I", "AC S"]),
        ("Units: P = kW, I = A", ["Pac1", "Pac2", "Pac3", "Iac1", "State"]),
        ("Výkon (kW)\nProud (A)", ["Výkon F1", "Výkon F2", "Výkon F3", "Proud F1", "Stav"]),
    ],
)
def test_a_legend_gives_the_units(tmp_path, title, names):
    values = [*[lambda r: r.w / 3e3] * 3, lambda r: r.w / 690, lambda r: 0]
    result = read(table(tmp_path, dict(zip(names, values, strict=True)), title))
    assert_right(result, DAYS)
    assert "power in kW, at" in result.summary[0]


@pytest.mark.parametrize("battery_wh", [600, 2500, 9000])
@pytest.mark.parametrize(
    "names", [("Output (W)", "PV1 (W)", "PV2 (W)"), ("Çıkış (W)", "Giriş 1 (W)", "Giriş 2 (W)")]
)
def test_the_panels_win_over_an_output_with_a_battery(tmp_path, names, battery_wh):
    home = flows(DAYS, battery_wh)
    values = (lambda r: r.w + home[r.t].battery_w, lambda r: r.w * 0.6, lambda r: r.w * 0.4)
    assert_right(read(table(tmp_path, dict(zip(names, values, strict=True)))), DAYS)


@pytest.mark.parametrize("timezone", [None, "UTC-04:00"])
def test_a_battery_is_never_called_a_clock_fault(tmp_path, timezone):
    path = table(tmp_path, {"AC output (W)": after_battery})
    message = refusal(path, timezone=timezone)
    assert "battery" in message
    assert "--timezone" not in message
    asked = "".join(read(path, columns=("2",), timezone=timezone).summary)
    assert re.search("warning: .*battery", asked)
    assert "--timezone" not in asked


@pytest.mark.parametrize(
    "others", [{}, {"Ertrag (kWh)": lambda r: r.total_wh / 1e3}, {"PV (W)": lambda r: min(r.w, 1500)}]
)
def test_an_inverters_own_grid_power_is_no_meter(tmp_path, others):
    made = [replace(r, w=min(r.w, 1500)) for r in DAYS] if "PV (W)" in others else DAYS
    result = read(columns_file(tmp_path, {"Netzleistung (W)": lambda r: r.w, **others}, made))
    assert np.nansum(result.series.values) == pytest.approx(sum(r.w for r in made) / 2, rel=0.001)
    assert result.limited is None


def test_only_a_unit_that_passes_the_checks_is_advised(tmp_path):
    # Each phase alone would fit as Wh, but their sum would be four times the roof.
    path = table(tmp_path, {f"L{n} (kWh)": lambda r: r.w / 3 for n in (1, 2, 3)})
    message = refusal(path, columns=("L*",))
    assert re.findall(r"--unit (\w+)", message) == ["W"]
    assert_right(read(path, columns=("L*",), unit="W"), DAYS)


def test_two_faults_get_one_piece_of_advice(tmp_path):
    path = write(tmp_path, text("Time,PV (kW)", lambda r: f"{r.t.astimezone(UTC):%F %R},{r.w}", DAYS))
    assert "pass --unit W --timezone UTC." in refusal(path)


def test_units_that_both_pass_come_with_their_energies(tmp_path):
    message = refusal(table(tmp_path, {"PV": lambda r: r.wh}))
    daily_kwh = sum(r.wh for r in DAYS) / 3e3
    assert f"{daily_kwh / 4:.2f} kWh a day and {daily_kwh:.2f} kWh a day" in message


@pytest.mark.parametrize("other", [b"", b"\xef\xbb\xbf\r\n", b"[]", b"Time,Gas\n", b"%PDF-1.4"])
def test_a_member_with_no_readings_does_not_spoil_a_zip(tmp_path, other):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.csv", other)
        archive.writestr("b.csv", text("Time,W", lambda r: f"{r.t:%F %R},{r.w}", DAYS))
        archive.writestr("c.csv", text("Time,W", lambda r: f"{r.t:%F %R},{r.export_w}", DAYS))
        archive.writestr("d.csv", text("Time,Value", lambda r: f"{r.t:%F %R},{r.house_w / 50}", DAYS))
    result = read(tmp_path / "all.zip")
    assert_right(result, DAYS)
    assert "a.csv was passed over" in "".join(result.summary)
