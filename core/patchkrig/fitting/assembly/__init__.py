"""The final model: solving its regions, and writing its file."""
