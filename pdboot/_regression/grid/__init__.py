"""Least squares in each cell of a grid, whose cells share one design matrix.

`patterns` sorts the cells by the rows that they lack, and fits them. `algebra` gives the
replicates of one pattern's cells, and `resampler` joins the patterns into a run.
"""
