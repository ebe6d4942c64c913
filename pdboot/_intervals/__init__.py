"""Confidence limits from replicates, on arrays alone."""
