"""Patchwork kriging with a known kernel: its sizes, its geometry and its solver."""
