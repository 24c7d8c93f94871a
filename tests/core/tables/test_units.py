"""A number with a unit in its cell is read as written, if the whole column has that unit."""

import pytest

from patchkrig.errors import InputError


def column(*cells):
    return "x\tz\n" + "".join(f"1\t{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["57%", "5.5 %", "0"], [57, 5.5, 0]),
        (["$5.72", "-$3", "$1,234", "$1,234.50"], [5.72, -3, 1234, 1234.5]),
        (["5,72 €", "1.234,50 €"], [5.72, 1234.5]),
        (["EUR 5.72", "EUR -1"], [5.72, -1]),
        (["20.5°C", "−3°C"], [20.5, -3]),
        (["12 mm", "0.5mm"], [12, 0.5]),
    ],
)
def test_one_unit_is_read(read, cells, values):
    assert read(column(*cells), "z") == {"z": values}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["57%", "58%", "0.57"], "line 4: '0.57' in 'z' differs from other cells"),
        (["0.5", "0.6", "57%"], "line 4: '57%' in 'z' differs .* no unit"),
        (["$5", "$6", "€5"], "line 4: '€5' in 'z' differs"),
        (["1,234 €"], "ambiguous"),
        (["93.5W"], "is not a number"),
        (["5k"], "is not a number"),
    ],
)
def test_two_readings_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(column(*cells), "z")
