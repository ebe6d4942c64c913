"""How time grows, peak memory, and what a new process pays. Memory is read on Linux."""

import tempfile

import numpy as np
import pandas as pd

import pdboot  # noqa: F401
from benchmarks.timing import duration, header, in_new_process, race, row

IMPORTS = "import time, numpy as np, pandas as pd, xarray as xr; rng = np.random.default_rng(0)"


def scaling():
    header("rows", "B", "mean, percentile", "for each draw")
    sizes = [(10**5, 1000), (10**6, 1000), (10**7, 1000), (10**5, 10_000), (10**5, 100_000)]
    for n, B in sizes:
        x = pd.Series(np.random.default_rng(0).normal(size=n))
        (taken,) = race(lambda x=x, B=B: x.boot(B).ci("mean", method="percentile"), rounds=3)
        row(f"{n:,}", f"{B:,}", duration(taken), f"{taken / n / B * 1e9:.2f} ns")


REGRESSION = "pd.DataFrame(rng.normal(size=(100_000, 3)), columns=list('yab'))"
PEAKS = [
    ("import alone", "", None),
    (
        "mean of 2,000,000 rows, B = 1,000",
        "pd.Series(rng.normal(size=2_000_000)).boot(1000).ci('mean')",
        700,
    ),
    (
        "mean of 60 × 100,000 cells, B = 2,000",
        "xr.DataArray(rng.normal(size=(60, 100_000))).boot(2000, dim='dim_0').ci('mean')",
        900,
    ),
    (
        "groupby of 1,000 labels in the statistic, 20,000 rows, B = 9,999",
        "pd.DataFrame({'g': np.arange(20_000) % 1000, 'y': rng.normal(size=20_000)})"
        ".boot.ci(lambda d: d.groupby('g').y.mean())",
        700,
    ),
    (
        "one group of 2,000 rows among 50,000 of 3, B = 99",
        "g = np.r_[np.zeros(2000), 1 + np.arange(150_000) // 3]\n"
        "pd.Series(rng.normal(size=len(g))).groupby(g).boot(99).ci('mean')",
        700,
    ),
    *(
        (
            f"{verb}, 100,000 rows, B = {B:,}",
            f"{REGRESSION}.boot({B}).{verb}('y ~ a + b').ci()",
            None,
        )
        for verb in ("residuals", "pairs", "wild")
        for B in (500, 5000)
    ),
]


def memory():
    header("work", "peak of the whole process", "target")
    for work, code, most in PEAKS:
        (peak,) = in_new_process(f"{IMPORTS}\nimport pdboot\n{code}")
        goal = "" if most is None else f"under {most} MB" + ", **missed**" * (peak >= most)
        row(work, f"{peak:.0f} MB", goal)


def _first_time(setup, code, **environment):
    timed = f"start = time.perf_counter()\n{code}\nprint(time.perf_counter() - start)"
    return in_new_process(f"{IMPORTS}\n{setup}\n{timed}", **environment)[0]


def cold():
    header("in a new process", "time")
    row("`import pdboot`, after pandas and xarray", duration(_first_time("", "import pdboot")))
    small = "pdboot.datasets.law_school().boot.ci(lambda d: d.LSAT.corr(d.GPA))"
    row("first small call, which runs in NumPy", duration(_first_time("import pdboot", small)))
    large = "pd.Series(rng.normal(size=100_000)).boot(1000).ci('mean')"
    with tempfile.TemporaryDirectory() as cache:
        for when in "which compiles its kernels", "with the kernels cached on disk":
            taken = _first_time("import pdboot", large, NUMBA_CACHE_DIR=cache)
            row(f"first large call, {when}", duration(taken))


if __name__ == "__main__":
    scaling()
    memory()
    cold()
