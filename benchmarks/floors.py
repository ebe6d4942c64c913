"""Work that a bootstrap cannot do without, with nothing around it."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

from pdboot._kernels import compiled_draws, vectors

_draw_step = compiled_draws._draw_step
_STEP = compiled_draws._STEP


@numba.njit(nogil=True)
def _draw(n, scratch, keys):
    drawn = vectors.pointer(scratch)
    size = np.uint64(n)
    floor = np.uint64(2**32 % n)
    for key in keys:
        for step in range((n + _STEP - 1) // _STEP):
            _draw_step(drawn, np.uint64(step * _STEP % 1024), key, step, size, floor)


def _on_threads(task, B, threads):
    parts = np.array_split(np.arange(B, dtype=np.uint64), threads)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, parts))


def stream(n, B, threads=None):
    """Makes the n draws of each of B resamples, and does nothing with them."""

    def task(keys):
        _draw(n, np.empty(1024, np.uint32), keys)

    return "draws", partial(_on_threads, task, B, threads or os.cpu_count())


def product_and_sort(values, B):
    """Percentile limits of the mean of values (row, cell), in NumPy or for each chunk of Dask."""
    n = len(values)
    weights = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), B).T / n
    ends = [B // 40, B - 1 - B // 40]

    def limits(block):
        return np.sort(block.T @ weights, axis=1)[:, ends].T

    if isinstance(values, np.ndarray):
        return "product, sort", partial(limits, values)
    chunks = (2, values.chunks[1])
    return "product, sort", lambda: values.map_blocks(limits, chunks=chunks, dtype=float).compute()
