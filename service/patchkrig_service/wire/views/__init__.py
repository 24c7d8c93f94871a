"""Bands and grids: what a caller asks, the points that this means, and the answer's forms."""
