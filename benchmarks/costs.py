"""Peak memory, and what a new process pays. Memory is read on Linux."""

import tempfile

from benchmarks.timing import duration, header, in_new_process, row

IMPORTS = "import time, numpy as np, pandas as pd, xarray as xr; rng = np.random.default_rng(0)"


REGRESSION = "pd.DataFrame(rng.normal(size=(100_000, 3)), columns=list('yab'))"
PEAKS = {
    "import alone": "",
    "mean of 2,000,000 rows, B = 1,000": (
        "pd.Series(rng.normal(size=2_000_000)).boot(1000).ci('mean')"
    ),
    "mean of 60 × 100,000 cells, B = 2,000": (
        "xr.DataArray(rng.normal(size=(60, 100_000))).boot(2000, dim='dim_0').ci('mean')"
    ),
    "a `groupby` of 1,000 labels in the lambda, 20,000 rows, B = 9,999": (
        "pd.DataFrame({'g': np.arange(20_000) % 1000, 'y': rng.normal(size=20_000)})"
        ".boot.ci(lambda d: d.groupby('g').y.mean())"
    ),
    "one group of 2,000 rows among 50,000 of 3, B = 99": (
        "g = np.r_[np.zeros(2000), 1 + np.arange(150_000) // 3]\n"
        "pd.Series(rng.normal(size=len(g))).groupby(g).boot(99).ci('mean')"
    ),
    **{
        f"`{verb}`, 100,000 rows, B = {B:,}": f"{REGRESSION}.boot({B}).{verb}('y ~ a + b').ci()"
        for verb in ("pairs", "wild")
        for B in (500, 5000)
    },
    "`wild`, 10⁶ rows, effects for 10⁴ firms and 20 years, B = 199": (
        "from benchmarks.models import EFFECTS, panel\n"
        "d = panel(rng.integers(10**4, size=10**6), rng.integers(20, size=10**6))\n"
        "d.boot(199, cluster='firm').wild('y ~ x + z', absorb=EFFECTS).ci()"
    ),
}


def memory():
    header("work", "peak of the whole process")
    for work, code in PEAKS.items():
        (peak,) = in_new_process(f"{IMPORTS}\nimport pdboot\n{code}")
        row(work, f"{peak:.0f} MB")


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
    memory()
    cold()
