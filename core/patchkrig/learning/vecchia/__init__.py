"""Learning from Vecchia's likelihood, which sees every scale of the data."""
