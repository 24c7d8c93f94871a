"""The map layers that travel with a model: rasters of its inputs, and its mask."""
