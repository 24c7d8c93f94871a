"""Joint queries: draws, covariances and averages, for which `predict` lacks only a correlation.

That correlation comes from a second, temporary Gaussian process over the queries and the
observations near them. The means and variances are always those of `predict`.
"""
