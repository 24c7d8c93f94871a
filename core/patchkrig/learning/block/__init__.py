"""Learning from the likelihood of independent blocks of neighbouring sites."""
