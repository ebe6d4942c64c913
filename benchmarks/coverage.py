"""How often 95% intervals hold the truth. Arguments pick studies by name."""

import sys
import warnings

import numpy as np
import pandas as pd
from arch.bootstrap import IIDBootstrap
from joblib import Parallel, delayed
from scipy import stats

import pdboot
from benchmarks.timing import header, row

TRIALS, B = 2000, 1999
CALIBRATED_TRIALS, CALIBRATED_B, INNER_B = 300, 999, 249
ARCH_B = 1000  # its default; it calls the statistic once for each
FIRST = ["normal", "pivotal", "percentile", "bca", "expanded"]


def _correlated(rng):
    return pd.DataFrame(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 15), columns=[*"xy"])


def _pearson(x, y, axis=-1):
    return (_standard(x, axis) * _standard(y, axis)).mean(axis)


def _skew(x, axis=-1):
    n = x.shape[axis]
    return (_standard(x, axis) ** 3).mean(axis) * np.sqrt(n * (n - 1)) / (n - 2)


def _standard(x, axis):
    return (x - x.mean(axis, keepdims=True)) / x.std(axis, keepdims=True)


# The name, the data, our statistic, the same for arrays, the truth, and whether it is smooth.
PROBLEMS = [
    ("normal mean, n = 10", lambda r: pd.Series(r.normal(size=10)), "mean", np.mean, 0, True),
    (
        "lognormal mean, n = 20",
        lambda r: pd.Series(r.lognormal(size=20)),
        "mean",
        np.mean,
        np.exp(0.5),
        True,
    ),
    (
        "normal variance, n = 20",
        lambda r: pd.Series(r.normal(size=20)),
        "var",
        lambda x, axis=-1: np.var(x, axis, ddof=1),
        1,
        True,
    ),
    ("correlation 0.6, n = 15", _correlated, lambda d: d.x.corr(d.y), _pearson, 0.6, True),
    (
        "exponential median, n = 25",
        lambda r: pd.Series(r.exponential(size=25)),
        "median",
        np.median,
        np.log(2),
        False,
    ),
    (
        "IQR/1.34 of t₃, n = 25",
        lambda r: pd.Series(r.standard_t(3, 25)),
        lambda x: (x.quantile(0.75) - x.quantile(0.25)) / 1.34,
        lambda x, axis=-1: np.subtract(*np.quantile(x, [0.75, 0.25], axis)) / 1.34,
        2 * stats.t.ppf(0.75, 3) / 1.34,
        False,
    ),
    (
        "lognormal skewness, n = 50",
        lambda r: pd.Series(r.lognormal(size=50)),
        "skew",
        _skew,
        (np.e + 2) * np.sqrt(np.e - 1),
        False,
    ),
]


def _percent(share):
    return f"{100 * share:.1f}"


def _covers(limits, truth):
    return limits["lower"] <= truth <= limits["upper"]


def _scipy_default(arrays, statistic, rng):
    paired = len(arrays) > 1
    found = stats.bootstrap(arrays, statistic, n_resamples=B, paired=paired, rng=rng)
    return found.confidence_interval


def _arch_default(arrays, statistic, rng):
    return IIDBootstrap(*arrays, seed=rng).conf_int(statistic, ARCH_B).ravel()


def _problem(name, generate, statistic, on_arrays, truth, smooth):
    warnings.simplefilter("ignore")
    data_sets, rng = [], np.random.default_rng(1)

    def recorded(rng):
        data_sets.append(generate(rng))
        return data_sets[-1]

    methods = FIRST + ["studentized"] * smooth
    ours = pdboot.coverage(recorded, statistic, truth, methods=methods, trials=TRIALS, B=B, seed=0)
    cells = [*map(_percent, ours.coverage), *["not run"] * (not smooth)]
    calibrated = (
        data.boot(CALIBRATED_B, seed=rng).ci(statistic, method="calibrated", inner_B=INNER_B)
        for data in data_sets[:CALIBRATED_TRIALS]
    )
    cells.append(_percent(np.mean([_covers(limits, truth) for limits in calibrated])))
    columns = [tuple(pd.DataFrame(data).to_numpy().T) for data in data_sets]
    for peer in _scipy_default, _arch_default:
        lower, upper = np.transpose([peer(arrays, on_arrays, rng) for arrays in columns])
        cells.append(_percent(np.mean((lower <= truth) & (truth <= upper))))
    return name, *cells


def methods():
    header("problem", *FIRST, "studentized", "calibrated", "SciPy", "arch")
    for cells in Parallel(-1, return_as="generator")(delayed(_problem)(*p) for p in PROBLEMS):
        row(*cells)


def _line(rng, noise):
    x, g = rng.normal(size=100), np.arange(100) // 10
    e, shared = rng.normal(size=100), rng.normal(size=(2, 10))[:, g]
    if noise == "clustered":
        x, e = x + shared[0], e + shared[1]
    return pd.DataFrame({"x": x, "y": x + e * (x if noise == "growing" else 1), "g": g})


def _verb(verb, noise, **design):
    warnings.simplefilter("ignore", pdboot.BootWarning)  # naming pdboot makes a worker import it
    rng = np.random.default_rng(0)
    plans = (_line(rng, noise).boot(999, seed=rng, **design) for _ in range(1000))
    method = "expanded" if verb == "pairs" else None
    limits = (getattr(plan, verb)("y ~ x").ci(method=method).loc["x"] for plan in plans)
    return _percent(np.mean([_covers(each, 1) for each in limits]))


def regression():
    verbs = "residuals", "simulate", "pairs", "wild"
    header("errors", *(f"`{verb}`" for verb in verbs))
    for name, noise in (
        ("alike and normal", "alike"),
        ("with a spread that grows as abs(x)", "growing"),
    ):
        row(name, *Parallel(-1)(delayed(_verb)(verb, noise) for verb in verbs))
    found = Parallel(-1)(delayed(_verb)(verb, "clustered", cluster="g") for verb in verbs[2:])
    row("shared within 10 clusters, with `cluster=`", "", "", *found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in methods, regression:
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
