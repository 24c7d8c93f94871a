"""XYZ map tiles and their TileJSON, for any model whose place on the Earth is known."""
