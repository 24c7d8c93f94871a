"""A date is read in any spelling that has one reading, and refused in any other."""

from datetime import UTC, datetime

import numpy as np
import pytest

from patchkrig.errors import InputError

INSTANT = datetime(2024, 5, 31, 13, 5, tzinfo=UTC).timestamp() * 1000


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-05-31T13:05:00Z",
        "2024-05-31 13:05:00",
        "2024-05-31T13:05",
        "2024-05-31T13:05:00.000+00:00",
        "2024-05-31T15:05:00+02:00",
        "2024-05-31 08:05:00 -0500",
        "2024-05-31 13:05:00 UTC",
        "20240531T130500Z",
        "2024/5/31 13:05",
        "31.05.2024 13:05",
        "31/05/2024 13:05:00",
        "5/31/2024 1:05 PM",
        "31 May 2024 13:05",
        "May 31, 2024 1:05:00 pm",
        str(int(INSTANT)),
    ],
)
def test_an_instant_reads_the_same_in_any_spelling(read, spelling):
    assert read(f"t;x\n1970-01-02;1\n{spelling};2\n", "t") == {"t": [86_400_000, INSTANT]}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "03/04/2024"], "line 2: '01/02/2024' in 't' is ambiguous.*--date-format"),
        (["13/02/2024", "02/13/2024"], "ambiguous"),
        (["31/01/24", "13/02/24"], "--date-format"),
        (["2024-01-01", "2024-02-30"], "line 3: '2024-02-30' in 't' is not a time"),
        (["2024-01-01", "2024-01-01 12:00 CET"], "line 3"),
        (["2024-01-01", "1704067200000000000"], "is unlikely"),
        (["2024-01-01", "45306"], "line 3: '45306' in 't' is unlikely"),
    ],
)
def test_a_doubtful_date_is_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read("t,x\n" + "".join(f"{cell},1\n" for cell in cells), "t")


def test_one_date_or_the_format_option_settles_the_order(read):
    february = 31 * 86_400_000
    assert read("t,x\n01/02/1970,1\n13/02/1970,1\n", "t")["t"][0] == february
    assert read("t,x\n02/01/70,1\n", "t", date_format="%m/%d/%y")["t"] == [february]
    assert read("date,x\n19700201,1\n", ["date"])["date"] == [february]


def column(*cells):
    return "t;x\n" + "".join(f"{cell};1\n" for cell in cells)


def days(*texts):
    return {"t": np.array(texts, "datetime64[ms]").astype(float).tolist()}


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["Jan-20", "Feb-20", "Dec-99"], ["2020-01", "2020-02", "1999-12"]),
        (["Jan-20"], ["2020-01"]),
        (["January 2020", "Sept 2021"], ["2020-01", "2021-09"]),
        (["01/2020", "2/2020"], ["2020-01", "2020-02"]),
        (["13-Jan-20", "1-Feb-98"], ["2020-01-13", "1998-02-01"]),
        (["13JAN2020", "2020-Feb-01"], ["2020-01-13", "2020-02-01"]),
        (["01/13/20", "2/1/20 1:05 PM"], ["2020-01-13", "2020-02-01T13:05"]),
        (["31.01.99", "01.02.99"], ["1999-01-31", "1999-02-01"]),
    ],
)
def test_short_dates_with_one_reading(read, cells, meant):
    assert read(column(*cells), "t") == days(*meant)


@pytest.mark.parametrize(
    "cells", [["01/02/20", "03/04/20"], ["13/01/20"], ["Jan-20", "Jan-21", "Jan-22", "Feb-01"]]
)
def test_short_dates_with_two_readings_are_refused(read, cells):
    with pytest.raises(InputError, match=r"line 2: .* is ambiguous.*--date-format"):
        read(column(*cells), "t")


def test_a_likely_order_and_a_doubtful_century_are_told(read):
    with pytest.warns(UserWarning, match="read with the day first"):
        got = read(column(*(f"{day}.01.20" for day in range(10, 16))), "t")
    assert got == days(*(f"2020-01-{day}" for day in range(10, 16)))
    with pytest.warns(UserWarning, match="'61' is read as 1961"):
        assert read(column("13-Jan-61"), "t") == days("1961-01-13")
