import pytest

from patchkrig.inputs.names import position
from patchkrig.tables import ReadOptions, open_table
from patchkrig.tables.complete import complete_rows
from patchkrig.tables.content import holds_times


@pytest.fixture
def read(tmp_path):
    def read(saved, names="xyz", **options):
        path = tmp_path / "table"
        path.write_bytes(saved.encode() if isinstance(saved, str) else saved)
        with open_table(path, list(names), ReadOptions(**options)) as table:
            found = {name: table.names[position(name, table.names)] for name in names}
            rows = complete_rows(table, {n: holds_times(table, n) for n in found.values()})
        return {name: rows.columns[found[name]].tolist() for name in names}

    return read
