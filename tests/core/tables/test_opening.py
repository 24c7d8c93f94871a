"""A table saved another way gives the clean one's numbers, or a message that names the cause."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import polars as pl
import pytest

from patchkrig.errors import InputError
from patchkrig.tables import decoding

CLEAN = "name,x,y,z\nZürich,8.54,47.375,1234.5\nBern,-7.45,46.95,-3.25\nGenève,6,46.2,0.004\n"
VALUES = {"x": [8.54, -7.45, 6], "y": [47.375, 46.95, 46.2], "z": [1234.5, -3.25, 0.004]}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


CELLS = [list("xyz"), *map(list, zip(*VALUES.values(), strict=True))]
RECORDS = [dict(zip("xyz", row, strict=True)) for row in CELLS[1:]]
NUMBERS = "".join(f"  {x}  {y} {z}\n" for x, y, z in CELLS[1:])
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234,5", "1.234,5"),
    "thousands spaces": SEMICOLONS.replace("1234,5", "1\xa0234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": each_line(lambda line: "".join(c.rjust(10) for c in line.split(","))),
    "aligned words": CLEAN.replace(",", "   ").replace("Bern", "La Chaux de Fonds"),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '" , "') + '" '),
    "title": "Readings of z, by station, May\n\n" + CLEAN,
    "spreadsheet title": "Readings,,,\nExported,2024-05-31,,\n,,,\n" + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "commented header": "# made by hand\n# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("\nBern", "\n\n  \n,,,\nBern") + ",,,\n\n",
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator on rows": HEADER + "\n" + ",\n".join(ROWS) + ",\n",
    "row numbers": HEADER + "".join(f'\n"{i}",{row}' for i, row in enumerate(ROWS, 1)),
    "names respelled": CLEAN.replace(HEADER, "NAME, X ,Y\xa0,Z"),
    "another order": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "line break in a cell": CLEAN.replace("Bern", '"Be,\n""rn"""'),
    "inch marks": CLEAN.replace("Bern", '5" pipe').replace("Genève", '6" pipe'),
    "an outline in a cell": CLEAN.replace("Bern", '"POLYGON(' + "1 2, " * 40_000 + ')"'),
    "a name like a pattern": CLEAN.replace("name", "^n.$"),
    "minus sign": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-7.45", "7.45-"),
    "full-width digits": CLEAN.replace("8.54", "８．５４"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "Parquet": parquet(pl.DataFrame(VALUES, strict=False)),
    "JSON Lines": "\n\n".join(map(json.dumps, RECORDS)),
    "JSON records": json.dumps(RECORDS, indent=2),
    "JSON records on one line": gzip.compress(json.dumps(RECORDS).encode()),
    "JSON records in an object": json.dumps({"count": 3, "data": RECORDS}),
    "JSON columns": json.dumps(VALUES),
    "JSON columns from pandas": json.dumps({k: dict(enumerate(v)) for k, v in VALUES.items()}),
    "Geosoft XYZ": "/ survey\n/ X Y Z\n" + NUMBERS,
    "GSLIB": "Survey, May 2024\n3\nx\ny\nz\n" + NUMBERS,
    "GSLIB with a grid's size": "x y z\r\n 3  10 10 1\r\nx   m\r\ny\tm\r\nz\r\n" + NUMBERS,
    "GSLIB from Fortran": "\n3\nx\ny\nz\n" + NUMBERS.replace("1234.5", "0.12345D+04"),
    "Excel": workbook(data=CELLS),
    "Excel with a title": workbook(data=[[], [None, "Survey"], [], *([None, *r] for r in CELLS)]),
    "Excel with an empty row": workbook(data=[*CELLS[:2], [], *CELLS[2:]]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_another_way_reads_the_same(read, way):
    assert read(SAVED[way]) == VALUES


def test_windows_1252_is_read_with_a_warning_and_other_pages_on_request(read):
    with pytest.warns(UserWarning, match="Windows-1252.*--encoding"):
        assert read("höhe,x\n1,2\n".encode("cp1252"), ["höhe"]) == {"höhe": [1]}
    assert read("высота,x\n1,2\n".encode("cp1251"), ["высота"], encoding="cp1251") == {
        "высота": [1]
    }


REFUSED = {
    "": "empty",
    HEADER: "no rows",
    "Bern,2,3\nThun,5,6\n": "needs a row of column names",
    CLEAN.replace(",z", ",w"): "no column 'z'; found 'name', 'x', 'y', 'w'",
    CLEAN.replace("name", "x"): "more than one column is named 'x'",
    CLEAN.replace("46.95,", ""): "line 3 has 3 fields, but the header has 4",
    CLEAN.replace("46.95", "46,95"): "line 3 has 5 fields",
    CLEAN.replace("46.95,", "").replace("46.2", "46,2"): "line 3 has 3 fields",
    "x,y,z\n1,5,2,5,3,5\n2,5,3,5,4,5\n": "line 2 has 6 fields",
    CLEAN.replace("Bern", '"Bern'): "line 3: a quote",
    CLEAN.replace("46.95", "about 47"): "line 3: 'about 47' in 'y' is not a number",
    CLEAN.replace("46.95", "(46.95)"): "line 3: .* is not a number",
    CLEAN.replace("46.95", "1e999"): "line 3: '1e999' in 'y' is not finite",
    CLEAN.replace("1234.5", '"1,234"'): "line 2: '1,234' in 'z' is ambiguous.*--decimal",
    SEMICOLONS.replace("1234,5", "1.234"): "line 2: '1.234' in 'z' is ambiguous",
    SEMICOLONS.replace("46,95", "46.95"): "line 3: '46.95' in 'y' is not a number with",
    "x\ty\tz\n1,234\t2\t3\n": "ambiguous",
    CLEAN + "Total,7,140,1231\n": "line 5: 'Total' looks like a row of totals",
    '{"x": 1, "y": 2, "z": 3}\n{"x": 1,\n': "line 2: JSON Lines",
    '[{"x": 1, "y": 2, "z": 3},\n]': "line 2: this is not valid JSON",
    '[{"x": 1, "y": 2, "z": 3}, 4]': "record 2 must be an object",
    SAVED["gzip"][:-12]: "truncated",
    SAVED["Parquet"][:-12]: "truncated",
    SAVED["Excel"][:-40]: "truncated",
    bytes(range(256)): "not a table",
}


@pytest.mark.parametrize(("saved", "message"), REFUSED.items(), ids=REFUSED.values())
def test_what_cannot_be_read_safely_is_refused(read, saved, message):
    with pytest.raises(InputError, match=message):
        read(saved)


def test_the_decimal_option_settles_an_ambiguous_number(read):
    assert read("x\ty\n1,234\t2\n", "x", decimal=",") == {"x": [1.234]}
    assert read("x\ty\n1,234\t2\n", "x", decimal=".") == {"x": [1234]}


def test_a_single_column_keeps_its_commas_and_spaces(read):
    assert read("x\n1,5\n2,25\n", "x") == {"x": [1.5, 2.25]}
    assert read("t\n1970-01-01 00:00:01\n1970-01-01 00:00:02\n", "t") == {"t": [1000, 2000]}


@pytest.mark.parametrize("word", ["", "NA", "NaN", "n/a", "null", "#DIV/0!", " "])
def test_a_row_with_a_missing_cell_is_dropped_and_counted(read, word):
    with pytest.warns(UserWarning, match="dropped 1 of 3 rows.*1 in 'y'"):
        assert read(CLEAN.replace("46.95", word))["x"] == [8.54, 6]


def test_python_s_nan_in_json_lines_is_missing(read):
    with pytest.warns(UserWarning, match="dropped 2 of 3"):
        assert read('{"x": NaN}\n{"x": 0.1234567890123456}\n{}', "x") == {"x": [0.1234567890123456]}


def test_a_fault_deep_in_a_long_file_is_named_by_its_line(read, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK", 200)
    rows = [f'"a\n\nb",{i}.5,2,3\n' if i % 7 == 6 else f"c,{i}.5,2,3\n" for i in range(300)]
    text = HEADER + "\n" + "".join(rows)
    assert read(text)["x"] == [i + 0.5 for i in range(300)]
    line = text[: text.index("280.5")].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: 'oops'"):
        read(text.replace("280.5", "oops"))


def test_json_lines_and_long_parquet_keep_every_digit_and_row(read):
    x = np.random.default_rng(0).normal(size=1_100_000) * 1e-9
    assert read(parquet(pl.DataFrame({"x": x})), "x")["x"] == x.tolist()
    assert read(pl.DataFrame({"x": x[:50]}).write_ndjson(), "x")["x"] == x[:50].tolist()


def test_excel_keeps_small_numbers_beside_text_and_names_its_rows(read):
    rows = [["Title"], [], ["x", "t"], [1.25e-12, date(1970, 1, 2)], ["-", date(1970, 1, 3)]]
    with pytest.warns(UserWarning, match="dropped 1"):
        assert read(workbook(a=rows), "xt") == {"x": [1.25e-12], "t": [86_400_000]}
    with pytest.raises(InputError, match="row 7: 'oops'"):
        read(workbook(a=[[], *rows, ["oops", None]]), "x")


def test_the_sheet_is_the_one_with_the_columns_or_the_one_named(read):
    book = workbook(notes=[["About this survey"]], may=CELLS, june=[CELLS[0], [1, 2, 3]])
    with pytest.warns(UserWarning, match="read the sheet 'may'"):
        assert read(book) == VALUES
    assert read(book, sheet="june")["z"] == [3]
    with pytest.raises(InputError, match="no sheet 'july'; found 'notes'"):
        read(book, sheet="july")


def test_typed_times_keep_their_zone(read):
    times = pl.Series("t", [datetime(2024, 5, 31, 15, 5)]).dt.replace_time_zone("Europe/Paris")
    assert read(parquet(times.to_frame()), "t") == {"t": [1_717_160_700_000]}


@pytest.mark.parametrize(
    "saved",
    [
        NUMBERS,
        NUMBERS.replace(" ", "\t"),
        "# exported from the survey of 12 May\n" + NUMBERS,
        "".join(",".join(line.split()) + "\n" for line in NUMBERS.splitlines()),
        "".join(";".join(line.split()) + "\n" for line in NUMBERS.splitlines()).replace(".", ","),
        NUMBERS.replace(".", ","),
    ],
)
def test_columns_with_no_header_are_named_aloud(read, saved):
    with pytest.warns(UserWarning, match="no header, so its columns are named 'x', 'y', 'z'"):
        assert read(saved) == VALUES


def test_further_columns_with_no_header_are_numbered(read):
    with pytest.warns(UserWarning, match="'z', 'column4', 'column5'"):
        assert read("1 2 3 NaN 5\n6 7 8 9 10\n", ["column5"]) == {"column5": [5, 10]}


def test_a_fault_in_gslib_is_named_by_its_line(read):
    with pytest.raises(InputError, match="line 7 has 2 fields"):
        read(SAVED["GSLIB"].replace("46.95", ""))
    with pytest.raises(InputError, match="line 6 has 2 fields"):
        read(SAVED["GSLIB"].replace("47.375", ""))


def test_one_line_of_json_may_be_longer_than_a_block(read, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK", 200)
    monkeypatch.setattr(decoding, "LONGEST_LINE", 200)
    assert read(json.dumps(RECORDS * 300))["x"] == VALUES["x"] * 300
    monkeypatch.setattr(decoding, "LONGEST_DOCUMENT", 5000)
    with pytest.raises(InputError, match="5,000 characters at most"):
        read(json.dumps(RECORDS * 300))


def test_a_row_of_units_is_skipped_aloud(read):
    text = CLEAN.replace(HEADER, HEADER + "\n,degrees_east,degrees_north,1/s")
    for saved in (text, workbook(data=[CELLS[0], ["m", "m", "%"], *CELLS[1:]])):
        with pytest.warns(UserWarning, match="taken for units"):
            assert read(saved) == VALUES


def test_a_damaged_archive_is_refused(read):
    archive = bytearray(zipped(CLEAN))
    archive[-3] = 0x7F  # the directory's offset
    for saved in (bytes(archive), SAVED["bzip2"][:30] + bytes(60)):
        with pytest.raises(InputError, match="truncated or damaged"):
            read(saved)
