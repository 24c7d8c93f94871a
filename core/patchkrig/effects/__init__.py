"""What covariates add to the process, beyond the slopes of its trend: curves, labels and trees."""
