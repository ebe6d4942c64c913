"""Warm, whole calls beside a floor and the peers in the same run. Arguments pick cases by name."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import rapidstats
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from arch.bootstrap import IIDBootstrap, StationaryBootstrap
from foostrap import foostrap
from scipy import stats
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits
from wildboottest.wildboottest import wildboottest

import pdboot
from benchmarks import everyday, models, surveys
from benchmarks.floors import product_and_sort, stream
from benchmarks.timing import Case, race, run_case, speed_header

rng = np.random.default_rng(0)


def correlation(d):
    return d.x.corr(d.y)


def normal_frame(n):
    return pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "y"])


def percentile(plan, statistic):
    return plan.ci(statistic, method="percentile")


def scipy_percentile(values, B, statistic=np.mean, **options):
    options = {"n_resamples": B, "batch": 10, "method": "percentile"} | options
    return "SciPy", lambda: stats.bootstrap((values,), statistic, **options)


def law_school():
    law = pdboot.datasets.law_school()

    def statistic(d):
        return d.LSAT.corr(d.GPA)

    def ours(engine):
        return law.boot(10_000, engine=engine).ci(statistic, method="pivotal")

    arch = "arch", lambda: IIDBootstrap(law).conf_int(statistic, 10_000, method="basic")
    calls = "calls", lambda: [statistic(law) for _ in range(10_000)]
    work = "law-school lambda, B = 10,000"
    yield Case(work, partial(ours, "auto"), stream(15, 10_000), (arch,))
    yield Case('the same with `engine="loop"`', partial(ours, "loop"), calls, (arch,))


def _against_foostrap(name, n, B):
    d = normal_frame(n)
    data, statistic = (d, correlation) if name == "correlation" else (d.x, name)
    values = np.array(data)
    theirs = {"median": "quantile", "correlation": "pearson"}.get(name, name)
    peer = partial(foostrap, values, statistic=theirs, boot_samples=B, ci_method="percentile")
    return Case(
        f"{name}, n = {n:,}, B = {B:,}",
        lambda: percentile(data.boot(B), statistic),
        stream(n, B),
        (("foostrap", peer),),
    )


def kernels():
    for n, B in (1000, 10_000), (100_000, 1000):
        for name in "mean", "correlation", "median":
            yield _against_foostrap(name, n, B)


def growth():
    """The same number of draws, from ever more rows."""
    for n, B in (10**5, 10_000), (10**6, 1000), (10**7, 100):
        yield _against_foostrap("mean", n, B)


def auc():
    scores = rng.random(1000)
    d = pd.DataFrame({"y": rng.random(1000) < scores, "p": scores})
    # One thread each. With its default threads, rapidstats 0.4.2 crashed at this B.
    peer = rapidstats.Bootstrap(9999, method="percentile", n_jobs=1)
    yield Case(
        "`roc_auc_score` in a lambda, n = 1,000, B = 9,999, one thread",
        lambda: percentile(d.boot(9999, n_jobs=1), lambda d: roc_auc_score(d.y, d.p)),
        stream(1000, 9999, threads=1),
        (("rapidstats", lambda: peer.roc_auc(d.y, d.p)),),
    )


def groups():
    sizes = rng.integers(20, 181, 1000)
    d = normal_frame(sizes.sum()).assign(g=np.repeat(range(1000), sizes))

    def each(interval):
        return [interval(x.to_numpy()) for _, x in d.groupby("g").x]

    by_scipy = partial(each, lambda x: stats.bootstrap((x,), np.mean, n_resamples=1000))
    by_foostrap = partial(each, lambda x: foostrap(x.copy(), boot_samples=1000, ci_method="BCa"))
    work = "1,000 groups of about 100, mean, BCa, B = 1,000"
    yield Case(
        work,
        lambda: d.groupby("g").x.boot(1000).ci("mean", method="bca"),
        stream(len(d), 1000),
        (("SciPy loop", by_scipy), ("foostrap loop", by_foostrap)),
    )


def inner_groups():
    d = normal_frame(20_000).assign(g=np.arange(20_000) % 1000)

    def means(d):
        return d.groupby("g").y.mean()

    yield Case(
        "a `groupby` of 1,000 labels in the lambda, n = 20,000, B = 2,000",
        lambda: percentile(d.boot(2000), means),
        stream(20_000, 2000),
        (("pandas loop", partial(pandas_loop, d, means, 2000)),),
    )


def intervals():
    x = normal_frame(100_000).x
    small = normal_frame(1000)
    yield Case(
        "BCa of a mean, n = 100,000, B = 2,000",
        lambda: x.boot(2000).ci("mean", method="bca"),
        ("percentile", lambda: percentile(x.boot(2000), "mean")),
        (("foostrap", partial(foostrap, np.array(x), boot_samples=2000, ci_method="BCa")),),
    )
    for name, data, statistic in ("mean", small.x, "mean"), ("correlation", small, correlation):
        yield Case(
            f"studentized {name}, n = 1,000, B = 9,999",
            partial(data.boot.ci, statistic, method="studentized"),
            ("percentile", partial(percentile, data.boot, statistic)),
        )


def schemes():
    x = normal_frame(10_000).x
    arch = StationaryBootstrap(20, x.to_numpy())
    yield Case(
        "stationary blocks of 20, mean, n = 10,000, B = 2,000",
        lambda: percentile(x.boot(2000).blocks(20), "mean"),
        stream(2 * 10_000 // 20, 2000),  # a start and a length for each block
        (("arch", lambda: arch.conf_int(np.mean, 2000, method="percentile")),),
    )
    table = normal_frame(100).assign(n=10**6)
    yield Case(
        "correlation of 10⁸ observations as 100 rows of counts, B = 2,000",
        lambda: percentile(table.boot(2000, counts="n"), correlation),
        ("draws", lambda: rng.multinomial(10**8, np.full(100, 0.01), 2000)),
    )


def _refit_loop(y, x, pairs):
    fit = sm.OLS(y, x).fit()
    with threadpool_limits(1):
        for _ in range(2000):
            rows = rng.integers(len(y), size=len(y))
            if pairs:
                sm.OLS(y[rows], x[rows]).fit()
            else:
                sm.OLS(fit.fittedvalues + fit.resid[rows], x).fit().bse  # noqa: B018


def regression():
    d = pd.DataFrame(rng.normal(size=(5000, 6)), columns=list("yabcde"))
    d["id"] = np.arange(5000) % 50
    formula = "y ~ a + b + c + d + e"
    y = d.y.to_numpy()
    x = sm.add_constant(d[list("abcde")].to_numpy())
    for verb in "residuals", "pairs":
        yield Case(
            f"`{verb}`, default limits, n = 5,000, 6 coefficients, B = 2,000",
            lambda verb=verb: getattr(d.boot(2000), verb)(formula).ci(),
            stream(5000, 2000),
            (("statsmodels loop", partial(_refit_loop, y, x, verb == "pairs")),),
        )
    yield Case(
        "`wild` p-values, the same in 50 clusters, B = 9,999",
        lambda: d.boot(cluster="id").wild(formula).pvalue(),
        ("one fit", lambda: smf.ols(formula, d).fit()),
        (("wildboottest", lambda: wildboottest(smf.ols(formula, d), 9999, d.id, show=False)),),
    )


def permutations():
    d = normal_frame(4000).assign(g=np.repeat(["a", "b"], 2000))

    def difference(d):
        return d.x[d.g == "a"].mean() - d.x[d.g == "b"].mean()

    def scipy(batch):
        return stats.permutation_test(
            np.split(d.x.to_numpy(), 2),
            lambda a, b, axis: a.mean(axis) - b.mean(axis),
            n_resamples=5000,
            batch=batch,
        )

    yield Case(
        "permutation test, 2 × 2,000 rows, B = 5,000",
        lambda: d.boot(5000).permutation_test(difference, permute="g").pvalue,
        stream(4000, 5000),
        tuple(("SciPy", partial(scipy, batch)) for batch in (20, 200)),
    )


def grids():
    cube = xr.DataArray(rng.normal(size=(120, 50, 100)), dims=("time", "lat", "lon"))
    yield Case(
        "mean over time, 120 × 5,000 cells, B = 500",
        lambda: percentile(cube.boot(500, dim="time"), "mean"),
        product_and_sort(cube.values.reshape(120, -1), 500),
        (scipy_percentile(cube.values, 500),),
    )
    wide = xr.DataArray(rng.normal(size=(240, 100_000)), dims=("time", "cell"))
    lazy = wide.chunk(cell=10_000)
    yield Case(
        "the same on Dask, 240 × 100,000 cells in 10 chunks, B = 200",
        lambda: percentile(lazy.boot(200, dim="time"), "mean").compute(),
        product_and_sort(lazy.data, 200),
        (scipy_percentile(wide.values, 200, batch=2),),
    )


def pandas_loop(d, statistic, B):
    return [statistic(d.sample(frac=1, replace=True, ignore_index=True)) for _ in range(B)]


def lambdas():
    """One row, with the times of the lambda that has the lower median ratio."""
    d = everyday.frame(rng, 1000)
    timed = []
    for f in everyday.LAMBDAS:
        calls = partial(percentile, d.boot(2000), f), partial(pandas_loop, d, f, 2000)
        ours, theirs = race(*calls, rounds=3)
        timed.append((theirs / ours, calls))
    timed.sort(key=lambda each: each[0])
    ours, loop = timed[9][1]
    spread = f"{timed[0][0]:.0f}× to {timed[-1][0]:.0f}×"
    work = f"the median of 20 lambdas ({spread}), n = 1,000, B = 2,000"
    yield Case(work, ours, stream(1000, 2000), (("pandas loop", loop),))


CASES = [
    law_school,
    lambdas,
    auc,
    inner_groups,
    kernels,
    growth,
    groups,
    intervals,
    schemes,
    permutations,
    regression,
    models.logit,
    models.fixed_effects,
    surveys.domains,
    grids,
    models.trend_map,
]


def main(names):
    warnings.simplefilter("ignore")
    normal_frame(10_000).x.boot(1000).se()  # warm: the kernels are loaded
    speed_header()
    for cases in CASES:
        if not names or cases.__name__ in names:
            for case in cases():
                run_case(case)


if __name__ == "__main__":
    main(sys.argv[1:])
