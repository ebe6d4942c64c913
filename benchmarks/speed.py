"""Warm, whole calls against a peer in the same run. Arguments pick cases by name."""

import sys
import warnings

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
from benchmarks import everyday
from benchmarks.timing import duration, header, race, row

rng = np.random.default_rng(0)


def correlation(d):
    return d.x.corr(d.y)


def normal_frame(n):
    return pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "y"])


def percentile(plan, statistic):
    return plan.ci(statistic, method="percentile")


# Each case yields: the work, the peer, our call, the peer's call, and the ratio aimed for.


def law_school():
    law, statistic = pdboot.datasets.law_school(), lambda d: d.LSAT.corr(d.GPA)
    for engine, target in ("auto", 100), ("loop", 1):
        yield (
            f"law-school lambda, B = 10,000, engine={engine}",
            "arch",
            lambda engine=engine: law.boot(10_000, engine=engine).ci(statistic, method="pivotal"),
            lambda: IIDBootstrap(law).conf_int(statistic, 10_000, method="basic"),
            target,
        )


def _against_foostrap(name, n, B, target):
    d = normal_frame(n)
    data, statistic = (d, correlation) if name == "correlation" else (d.x, name)
    theirs, values = (
        {"median": "quantile", "correlation": "pearson"}.get(name, name),
        np.array(data),
    )
    return (
        f"{name}, n = {n:,}, B = {B:,}",
        "foostrap",
        lambda: percentile(data.boot(B), statistic),
        lambda: foostrap(values, statistic=theirs, boot_samples=B, ci_method="percentile"),
        target,
    )


def kernels():
    for name, target in ("mean", 3), ("correlation", 2), ("median", 8):
        yield _against_foostrap(name, 100_000, 1000, target)
    for name in "mean", "correlation", "median":
        yield _against_foostrap(name, 1000, 10_000, 1.5)


def scipy_mean():
    x = normal_frame(100_000).x
    yield (
        "mean, n = 100,000, B = 1,000",
        "SciPy",
        lambda: percentile(x.boot(1000), "mean"),
        lambda: stats.bootstrap((x,), np.mean, n_resamples=1000, batch=10, method="percentile"),
        None,
    )


def auc():
    scores = rng.random(1000)
    d = pd.DataFrame({"y": rng.random(1000) < scores, "p": scores})
    # One thread each. With its default threads, rapidstats 0.4.2 crashed at this B.
    yield (
        "`roc_auc_score` in a lambda, n = 1,000, B = 9,999, one thread",
        "rapidstats",
        lambda: percentile(d.boot(9999, n_jobs=1), lambda d: roc_auc_score(d.y, d.p)),
        lambda: rapidstats.Bootstrap(9999, method="percentile", n_jobs=1).roc_auc(d.y, d.p),
        3,
    )


def groups():
    sizes = rng.integers(20, 181, 1000)
    d = normal_frame(sizes.sum()).assign(g=np.repeat(range(1000), sizes))
    yield (
        "1000 groups, mean, BCa, B = 1,000",
        "SciPy loop",
        lambda: d.groupby("g").x.boot(1000).ci("mean", method="bca"),
        lambda: [
            stats.bootstrap((x.values,), np.mean, n_resamples=1000) for _, x in d.groupby("g").x
        ],
        10,
    )


def inner_groups():
    d = normal_frame(20_000).assign(g=np.arange(20_000) % 1000)

    def interval(engine):
        return d.boot(engine=engine).ci(lambda d: d.groupby("g").y.mean())

    yield (
        "groupby of 1,000 labels in the statistic, n = 20,000, B = 9,999",
        "our loop",
        lambda: interval("auto"),
        lambda: interval("loop"),
        5,
    )


def intervals():
    x, small = normal_frame(100_000).x, normal_frame(1000)
    yield (
        "BCa of a mean, n = 100,000, B = 2,000",
        "our percentile",
        lambda: x.boot(2000).ci("mean", method="bca"),
        lambda: percentile(x.boot(2000), "mean"),
        1 / 1.4,
    )
    for name, data, statistic in ("mean", small.x, "mean"), ("correlation", small, correlation):
        yield (
            f"studentized {name}, n = 1,000, B = 9,999",
            "our percentile",
            lambda data=data, statistic=statistic: data.boot.ci(statistic, method="studentized"),
            lambda data=data, statistic=statistic: percentile(data.boot, statistic),
            1 / 10,
        )


def schemes():
    x = normal_frame(10_000).x
    yield (
        "stationary blocks of 20, mean, n = 10,000, B = 2,000",
        "arch",
        lambda: x.boot(2000).blocks(20).ci("mean"),
        lambda: StationaryBootstrap(20, x.values).conf_int(np.mean, 2000, method="percentile"),
        5,
    )
    table = normal_frame(100)
    yield (
        "100 rows of counts, 10⁸ observations, B = 2,000",
        "ours at 10⁴",
        lambda: table.assign(n=10**6).boot(2000, counts="n").ci(correlation),
        lambda: table.assign(n=100).boot(2000, counts="n").ci(correlation),
        None,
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
    d = pd.DataFrame(rng.normal(size=(5000, 6)), columns=list("yabcde")).assign(
        id=np.arange(5000) % 50
    )
    formula, y, x = "y ~ a + b + c + d + e", d.y.values, sm.add_constant(d[list("abcde")].values)
    for verb in "residuals", "pairs":
        yield (
            f"{verb}, n = 5,000, 6 coefficients, B = 2,000",
            "statsmodels loop",
            lambda verb=verb: getattr(d.boot(2000), verb)(formula).ci(),
            lambda verb=verb: _refit_loop(y, x, verb == "pairs"),
            15,
        )
    yield (
        "wild p-values, 50 clusters, B = 9,999",
        "wildboottest",
        lambda: d.boot(cluster="id").wild(formula).pvalue(),
        lambda: wildboottest(smf.ols(formula, d), 9999, d.id, show=False),
        20,
    )


def permutations():
    d = normal_frame(4000).assign(g=np.repeat(["a", "b"], 2000))
    yield (
        "permutation test, 2 × 2,000 rows, B = 5,000",
        "SciPy",
        lambda: (
            d.boot(5000)
            .permutation_test(
                lambda d: d.x[d.g == "a"].mean() - d.x[d.g == "b"].mean(), permute="g"
            )
            .pvalue
        ),
        lambda: stats.permutation_test(
            np.split(d.x.values, 2),
            lambda a, b, axis: a.mean(axis) - b.mean(axis),
            n_resamples=5000,
            batch=100,
        ),
        4,
    )


def grid():
    cube = xr.DataArray(rng.normal(size=(120, 50, 100)), dims=("time", "lat", "lon"))
    yield (
        "mean over time, 120 × 50 × 100, B = 500",
        "SciPy",
        lambda: percentile(cube.boot(500, dim="time"), "mean"),
        lambda: stats.bootstrap(
            (cube.values,), np.mean, n_resamples=500, batch=10, method="percentile"
        ),
        5,
    )


def lambdas():
    """One row, with the times of the lambda that has the lower median ratio."""
    d, found = everyday.frame(rng, 1000), []
    for f in everyday.LAMBDAS:
        calls = (
            lambda f=f: percentile(d.boot(2000), f),
            lambda f=f: [f(d.sample(frac=1, replace=True, ignore_index=True)) for _ in range(2000)],
        )
        ours, theirs = race(*calls, rounds=5, budget=0.5)
        found.append((theirs / ours, calls))
    found.sort(key=lambda each: each[0])
    spread = f"{found[0][0]:.0f}× to {found[-1][0]:.0f}×"
    yield f"median of 20 lambdas ({spread}), n = 1,000, B = 2,000", "pandas loop", *found[9][1], 50


CASES = [
    law_school,
    kernels,
    scipy_mean,
    auc,
    groups,
    inner_groups,
    intervals,
    schemes,
    regression,
    permutations,
    grid,
    lambdas,
]


def main(names):
    warnings.simplefilter("ignore")
    normal_frame(10_000).x.boot(1000).se()  # warm: the kernels are loaded
    header("work", "peer", "pdboot", "peer's time", "ratio", "target")
    for case in (case for case in CASES if not names or case.__name__ in names):
        for work, peer, *calls, target in case():
            ours, theirs = race(*calls)
            goal = (
                ""
                if target is None
                else f"{target:.3g}×" + ", **missed**" * (theirs < target * ours)
            )
            row(work, peer, duration(ours), duration(theirs), f"{theirs / ours:.3g}×", goal)


if __name__ == "__main__":
    main(sys.argv[1:])
