"""Permutation and bootstrap tests: a statistic, its null distribution, and p-values."""
