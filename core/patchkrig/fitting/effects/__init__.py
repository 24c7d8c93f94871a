"""Learning what covariates add to the process. docs/covariate-method.md describes the method."""
