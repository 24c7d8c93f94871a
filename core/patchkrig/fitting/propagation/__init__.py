"""Expectation propagation: normal stand-ins for counts, limits and outliers."""
