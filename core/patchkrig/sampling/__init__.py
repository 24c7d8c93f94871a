"""How the data were collected, and samples of them that have a bounded size."""
