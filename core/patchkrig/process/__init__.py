"""The Gaussian process's own terms, and their translation from and to the user's units."""
