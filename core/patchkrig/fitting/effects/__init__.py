"""Learning what covariates add to the process. docs/covariates.md describes the method."""
