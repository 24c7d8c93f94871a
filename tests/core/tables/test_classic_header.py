"""A classic NetCDF header whose counts are wrong is refused before the library meets it."""

import netCDF4
import numpy as np
import pytest

import patchkrig

GIVEN = {"kernel": patchkrig.Matern(), "noise": 0.1, "optimize": False}


@pytest.mark.parametrize("kind", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_a_count_beyond_the_file_is_damage(kind, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "grid.nc", "w", format=f"NETCDF3_{kind}") as data:
        data.setncatts({"title": "odd", "levels": np.arange(3, dtype="i2")})
        for name in "yx":
            data.createDimension(name, 3)
            data.createVariable(name, "f4", (name,))[:] = [0, 1.5, 3]
        data.createVariable("z", "f8", ("y", "x"), fill_value=-1)[:] = np.eye(3)
    assert patchkrig.fit(path, **GIVEN).summary()["rows"] == 9

    content, first = bytearray(path.read_bytes()), 16 if kind == "64BIT_DATA" else 12
    content[first] = 0x78  # in the number of dimensions
    path.write_bytes(content)
    with pytest.raises(patchkrig.InputError, match="it ends within its header"):
        patchkrig.fit(path, **GIVEN)
    with pytest.raises(patchkrig.InputError, match="it ends within its header"):
        patchkrig.fit({"x": [0, 1], "y": [1, 0]}, [1, 2], rasters=path, **GIVEN)
