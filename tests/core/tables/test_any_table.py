"""Random tables, written in random supported ways, read back the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
from datetime import UTC, datetime, timedelta

import openpyxl
import polars as pl
import pytest

from patchkrig.tables import decoding

NAMES = ["x", "y", "z", "höhe", "Temp (°C)", "pm2.5", "a b", "rain_mm", "t"]
NOTES = ["Bern", "Zürich, Ost", 'a "b"', "two\nlines", "", "=1+1", "5; 6", "a|b", "東京"]
LAYOUTS = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]
LAYOUTS += ["%d %b %Y %H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d-%b-%y %H:%M:%S"]


def random_table(rng):
    """Its first row shows the decimal mark and the order of day and month, as a real one would."""
    rows = range(rng.randint(1, 40))

    def number():
        value = rng.gauss(0, 1) * 10.0 ** rng.choice([-9, -2, 0, 0, 3, 6, 12])
        return rng.choice([float(f"{value:.15g}"), round(value, 2), float(round(value))])

    table = {
        name: [0.25, *(number() for _ in rows)] for name in rng.sample(NAMES, rng.randint(2, 5))
    }
    if rng.random() < 0.5:
        start = datetime(2020, 1, 25)
        table["when"] = [start, *(start + timedelta(seconds=rng.randrange(10**8)) for _ in rows)]
    if rng.random() < 0.5:
        table["note"] = ["first", *(rng.choice(NOTES) for _ in rows)]
    return dict(rng.sample(list(table.items()), len(table)))


def rows_of(table):
    return list(zip(*table.values(), strict=True))


def encoded(rng, text):
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-32"]))
    return rng.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(data)


def delimited(rng, table):
    layout, mark, pad = rng.choice(LAYOUTS), rng.choice(".,"), rng.choice(["", "", " "])
    grouped = rng.random() < 0.3

    def spell(cell):
        if isinstance(cell, float):
            marks = {".": mark, ",": "," if mark == "." else "."}
            return pad + format(cell, "," if grouped else "").translate(str.maketrans(marks))
        return cell.strftime(layout) if isinstance(cell, datetime) else cell

    text, end = io.StringIO(), rng.choice(["\n", "\r\n"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator=end, quoting=quoting)
    writer.writerows(rng.choice([[], [["Survey of May"], []], [["Exported", "2024-05-31"]]]))
    writer.writerow(rng.choice([str, str.upper])(name) for name in table)
    for row in rows_of(table):
        writer.writerows([map(spell, row), *([[]] if rng.random() < 0.05 else [])])
    return encoded(rng, text.getvalue().removesuffix(rng.choice(["", end])))


def gslib(rng, table):
    for name in {"when", "note"} & set(table):
        del table[name]
    rows = ["".join(f"{cell!r:>26}" for cell in row) for row in rows_of(table)]
    return encoded(rng, "\n".join(["Survey 12", str(len(table)), *table, *rows]))


def as_json(rng, table):
    records = [dict(zip(table, row, strict=True)) for row in rows_of(table)]
    point = {"type": "Point", "coordinates": [8.5, 47.4]}
    features = [{"type": "Feature", "geometry": point, "properties": r} for r in records]
    options = {"default": datetime.isoformat, "ensure_ascii": rng.random() < 0.5}
    documents = [records, {"rows": records}, {"type": "FeatureCollection", "features": features}]
    texts = [json.dumps(d, indent=rng.choice([None, 1]), **options) for d in documents]
    texts.append("\n".join(json.dumps(record, **options) for record in records))
    return encoded(rng, rng.choice(texts))


def parquet(rng, table):
    file = io.BytesIO()
    pl.DataFrame(table).write_parquet(file, row_group_size=rng.randint(1, 50))
    return file.getvalue()


def excel(rng, table):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [*rng.choice([[], [["Survey"], []]]), list(table), *rows_of(table)]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("write", "count"), [(delimited, 50), (gslib, 15), (as_json, 30), (parquet, 10), (excel, 10)]
)
def test_a_table_reads_back_the_same(read, monkeypatch, write, count):
    for seed in range(count):
        rng = random.Random(seed)
        table = random_table(rng)
        saved = write(rng, table)
        table.pop("note", None)
        if "when" in table:
            table["when"] = [t.replace(tzinfo=UTC).timestamp() * 1000 for t in table["when"]]
        monkeypatch.setattr(decoding, "_START", 300)
        monkeypatch.setattr(decoding, "_BLOCK", rng.choice([400, 1 << 22]))
        assert read(saved, list(table)) == table, f"seed {seed}"
