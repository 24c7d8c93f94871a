"""Reading GeoJSON, from values and from files."""

import gzip
import json

import pytest

from patchkrig import InputError
from patchkrig.areas.files import load_areas
from patchkrig.areas.geojson import MAX_AREAS, MAX_VERTICES, is_geojson, read_areas

RING = [[0, 0], [2, 0], [0, 1], [0, 0]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}


def feature(geometry, **members):
    return {"type": "Feature", "geometry": geometry, **members}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def test_each_feature_is_one_area():
    several = {"type": "GeometryCollection", "geometries": [POLYGON, POLYGON]}
    areas = read_areas(
        collection(
            feature(POLYGON, id=0),
            feature(several, properties={"NAME": "Tyne"}),
            feature(polygon([[0, 0, 9], [2, 0], [0, 1, 9]]), properties=None),
        )
    )
    assert [area.name for area in areas] == ["0", "Tyne", "3"]
    assert [len(area.polygons) for area in areas] == [1, 2, 1]
    assert areas.features[2].polygons[0][0].tolist() == RING


def test_the_geo_interface_is_geojson_and_a_table_is_not():
    class Geometry:
        __geo_interface__ = POLYGON

    assert is_geojson(Geometry()) and len(read_areas(Geometry())) == 1
    assert not is_geojson({"type": ["a", "b"], "x": [1, 2]})


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([RING], "must be an object"),
        (collection(), "no features"),
        ({"type": "FeatureCollection"}, "must be a list"),
        (collection(feature(POLYGON), feature("a ring")), "geometry of area 2"),
        (collection(feature(POLYGON), {"type": "Feature"}), "geometry of area 2"),
        ({"type": "Point", "coordinates": [0, 0]}, "'Point', but must be a Polygon"),
        (polygon(), "is empty"),
        (polygon(*RING), "three or more"),
        (polygon(RING[:2]), "three or more"),
        (polygon([["0", "0"], *RING]), "pairs of numbers"),
        (polygon([[0, None], *RING]), "pairs of numbers"),
        (polygon([[0, float("nan")], *RING]), "not finite"),
        (collection(*[POLYGON] * (MAX_AREAS + 1)), "100,001 areas, over the limit"),
        (polygon(*[RING * 1000] * (MAX_VERTICES // 4000 + 1)), "vertices, over the limit"),
    ],
)
def test_what_is_no_area_is_refused(document, message):
    with pytest.raises(InputError, match=message):
        read_areas(document)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_files_as_people_save_them(tmp_path, encoding, pack):
    document = feature(POLYGON, properties={"name": "Zürich"})
    path = tmp_path / "areas.geojson"
    path.write_bytes(pack(json.dumps(document, ensure_ascii=False).encode(encoding)))
    assert load_areas(path) == document


@pytest.mark.parametrize("data", [b"", b"\0\0\x81", b'{"type": ', b"\x1f\x8b\x08"])
def test_other_files_are_refused(tmp_path, data):
    (path := tmp_path / "areas.geojson").write_bytes(data)
    with pytest.raises(InputError, match="is not GeoJSON"):
        load_areas(path)
