"""Tables as agencies and loggers write them."""

from datetime import date, time
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import patchkrig

ROWS = "".join(f"A,{5 + k / 7:.2f},{50 + k % 3},{k}\n" for k in range(6))


@pytest.mark.parametrize(
    "head",
    [
        "# wells\nagency,lon,lat,z\n5s,16s,16s,8n\n",
        "agency,lon,lat,z\n,degrees_east,degrees_north,1e-3\n",
        '"TOA5","mast","CR1000"\n"agency","lon","lat","z"\n"","deg","deg","mm"\n"","Smp","Smp","Tot"\n',
    ],
    ids=["RDB", "ERDDAP", "Campbell"],
)
def test_rows_under_the_header_are_skipped(run, flags, head):
    Path("t.csv").write_text(head + ROWS)
    said = run("fit t.csv --target z -o m.pkrig", flags)
    assert "taken for units" in said.stderr and "6 rows at 6 sites" in said.stdout


def test_a_code_for_missing_data_may_be_a_word(run, flags):
    Path("t.csv").write_text("agency,lon,lat,z\n" + ROWS + "A,6,50, MM\nA,MM,51,3\nA,7,52,-9\n")
    fit = "fit t.csv --target z -o m.pkrig --nodata -9"
    assert "name it in --nodata" in run(fit, flags, status=2).stderr
    assert "dropped 3 of 9 rows" in run(fit, flags, "--nodata MM").stderr


def test_dates_with_their_hours_as_digits_are_told_how_to_be_times(run, flags):
    Path("t.csv").write_text("date,z\n2024013122,1\n2024013123,2\n2024020100,4\n")
    assert "--date-format %Y%m%d%H does" in run("fit t.csv --target z -o m.pkrig", flags).stderr
    run("fit t.csv --target z -o m.pkrig --date-format %Y%m%d%H", flags)
    [date] = patchkrig.load("m.pkrig").schema.inputs
    assert (date.kind, date.high - date.low) == ("time", 2 * 3_600_000)


def test_a_database_s_endless_date_is_missing(run, flags):
    days = pl.Series([19_000, 19_001, 19_003, 2**31 - 1], dtype=pl.Int32).cast(pl.Date)
    pl.DataFrame({"date": days, "z": [1.0, 2, 4, 3]}).write_parquet("t.parquet")
    assert "dropped 1 of 4 rows" in run("fit t.parquet --target z -o m.pkrig", flags).stderr


def test_a_workbook_s_time_of_day_is_an_input_and_passes_through_undated(run, flags):
    hours = [time(hour, 30) for hour in range(8, 14)]
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "z"])
    for k, hour in enumerate(hours):
        book.active.append([date(2024, 5, 1), hour, k % 4])
    book.save("t.xlsx")
    run("fit t.xlsx --target z -o m.pkrig", flags)
    [moment] = patchkrig.load("m.pkrig").schema.inputs
    assert moment.high - moment.low == 5 * 3_600_000
    run("predict m.pkrig t.xlsx -o p.csv")
    assert pl.read_csv("p.csv", try_parse_dates=True)["time"].to_list() == hours
