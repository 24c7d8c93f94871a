"""Areas to average over: GeoJSON polygons, and the weighted points that stand for them."""

from patchkrig.areas.geojson import Areas, is_geojson, read_areas

__all__ = ["Areas", "is_geojson", "read_areas"]
