"""The Poisson bootstrap of a Dask frame, in one pass of map-reduce.

Independent Poisson weights need no knowledge of other rows. So each partition reduces its
rows to weighted sums, for the data itself and for every replicate, and those are merged.
Only `pdboot.dask` imports this package.
"""
