"""Cross-validation of a kernel."""
