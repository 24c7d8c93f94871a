"""Arithmetic on plain arrays, by the native library. Every call to it releases the GIL."""
