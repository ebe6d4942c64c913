"""From what the user calls a statistic to an evaluator on one of the two engines."""
