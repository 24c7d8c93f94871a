"""The HTTP service. Each folder is one layer, in the order that `pyproject.toml` holds them to."""
