"""Predictions at single points, from the parts of a model file."""
