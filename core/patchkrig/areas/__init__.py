"""Areas to average over: GeoJSON polygons, and the weighted points that stand for them."""

from patchkrig.areas.geojson import MAX_AREAS, MAX_VERTICES, Area, Areas, is_geojson, read_areas

__all__ = ["MAX_AREAS", "MAX_VERTICES", "Area", "Areas", "is_geojson", "read_areas"]
