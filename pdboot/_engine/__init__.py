"""Computes a statistic on resamples: one call each, or whole batches from a graph."""
