"""The live side of a result: what holds the data and the statistic, and can draw more."""
