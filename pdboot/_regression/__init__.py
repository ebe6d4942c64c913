"""Bootstraps of a statsmodels formula, and errors of prediction.

`problem` fits the formula once in each group, which gives a `Fitted`. Replicates come from
`refits`, the definition, or for least squares from the algebra in `least_squares`.
"""
