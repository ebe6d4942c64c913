"""Everyday problems whose true value is known, for the studies of coverage and of `diagnose()`."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, special, stats
from sklearn.metrics import roc_auc_score

import pdboot  # noqa: F401

B = 999
LOGNORMAL_MEAN = np.exp(0.5)


@dataclass(frozen=True)
class Problem:
    name: str
    family: str
    generate: Callable  # from a random generator
    run: Callable  # from the data and a seed; the last output is the one of interest
    truth: float
    # For SciPy and arch: the statistic of arrays along their last axis, and how to get those.
    on_arrays: Callable | None = None
    layout: str = "paired"  # or "apart" for two samples, or "series"

    def data(self, trial):
        return self.generate(np.random.default_rng([zlib.crc32(self.name.encode()), trial]))

    def arrays(self, data):
        if self.layout == "apart":
            return tuple(part.to_numpy() for _, part in data.groupby("g").y)
        if "c" in getattr(data, "columns", ()):  # the peers resample each cluster's sum and size
            data = data.groupby("c").y.agg(["size", "sum"])
        return tuple(pd.DataFrame(data).to_numpy(float).T)


def _values(draw):
    return lambda rng: pd.Series(draw(rng), dtype=float)


def _two_groups(first, second):
    def generate(rng):
        parts = first(rng), second(rng)
        groups = np.repeat([0, 1], list(map(len, parts)))
        return pd.DataFrame({"g": groups, "y": np.concatenate(parts).astype(float)})

    return generate


def _rows(statistic, **design):
    return lambda data, seed: data.boot(B, seed=seed, **design).run(statistic)


def _scheme(name, statistic, *args, **options):
    return lambda data, seed: getattr(data.boot(B, seed=seed), name)(*args, **options).run(
        statistic
    )


def _contrast(how):
    return lambda d, seed: d.groupby("g").y.boot(B, seed=seed).run("mean").contrast(0, how=how)


def _verb(name, count=B, **options):
    return lambda d, seed: getattr(d.boot(count, seed=seed), name)("y ~ x", **options)


def _normal(n, sd=1):
    return lambda rng: rng.normal(0, sd, n)


def _exponential(n):
    return lambda rng: rng.exponential(size=n)


def _lognormal(n):
    return lambda rng: rng.lognormal(size=n)


def _events(n, p):
    return lambda rng: rng.random(n) < p


def _revenue(n):
    return lambda rng: (rng.random(n) < 0.05) * rng.lognormal(size=n)


def _mean(x, axis=-1):
    return x.mean(axis)


def _sd(x, axis=-1):
    return x.std(axis, ddof=1)


def _ratio(x, y, axis=-1):
    return y.mean(axis) / x.mean(axis)


def _difference(x, y, axis=-1):
    return y.mean(axis) - x.mean(axis)


def _slope(x, y, axis=-1):
    return ((x * y).mean(axis) - x.mean(axis) * y.mean(axis)) / x.var(axis)


def _correlation(x, y, axis=-1):
    return _slope(x, y, axis) * x.std(axis) / y.std(axis)


def _auc(negative, positive, axis=-1):
    return (positive[..., None] > negative[..., None, :]).mean((-1, -2))


def _r_squared(*columns, axis=-1):
    table = np.stack(columns, -1)
    table = table - table.mean(-2, keepdims=True)
    products = table.swapaxes(-1, -2) @ table
    return 1 - 1 / (np.linalg.inv(products)[..., -1, -1] * products[..., -1, -1])


def _of_mean(name, draw, truth, family="smooth"):
    return Problem(name, family, _values(draw), _rows("mean"), truth, _mean)


def _of_difference(name, first, second):
    generate = _two_groups(first, second)
    return Problem(name, "smooth", generate, _contrast("difference"), 0, _difference, "apart")


def _of_quantile(q, n):
    return Problem(
        f"{q} quantile of {n} lognormals",
        "quantile",
        _values(_lognormal(n)),
        _rows(lambda x: x.quantile(q)),
        np.exp(special.ndtri(q)),
        lambda x, axis=-1: np.quantile(x, q, axis),
    )


def _of_clusters(name, sizes):
    def generate(rng):
        c = np.repeat(np.arange(len(sizes)), sizes)
        shared = rng.normal(0, 0.3**0.5, len(sizes))
        return pd.DataFrame({"c": c, "y": shared[c] + rng.normal(0, 0.7**0.5, len(c))})

    run = _rows(lambda d: d.y.mean(), cluster="c")
    return Problem(f"mean of {name} clusters", "smooth", generate, run, 0, _ratio)


def _of_series(n, rho):
    def draw(rng):
        return signal.lfilter([1], [1, -rho], rng.normal(size=n + 200))[200:]

    name = f"blocks, mean of {n} AR({rho})"
    return Problem(
        name, "time series", _values(draw), _scheme("blocks", "mean"), 0, _mean, "series"
    )


def _of_scheme(name, draw, truth, scheme, statistic, *args, **options):
    run = _scheme(scheme, statistic, *args, **options)
    return Problem(f"{scheme}, {name}", "other scheme", _values(draw), run, truth)


def _of_band(name, draw, truth):
    def generate(rng):
        return pd.DataFrame({column: draw(rng) for column in range(10)})

    return Problem(f"band for 10 means of {name}", "band", generate, _rows("mean"), truth)


def _line(draw_x, draw_y):
    def generate(rng):
        x = draw_x(rng)
        return pd.DataFrame({"x": x, "y": draw_y(rng, x)})

    return generate


def _five_predictors(rng):
    x = rng.normal(size=(50, 5))
    return pd.DataFrame(x, columns=[*"vwxyz"]).assign(t=rng.normal(0.3**0.5 * x[:, 0], 0.7**0.5))


_WIDENING = _line(_lognormal(50), lambda rng, x: rng.normal(x, np.sqrt(x)))
_THIRTY = np.ceil(np.exp(2 + 1.3 * special.ndtri((np.arange(30) + 0.5) / 30))).astype(int)

PROBLEMS = [
    _of_mean("mean of 10 normals", _normal(10), 0),
    _of_mean("mean of 20 exponentials", _exponential(20), 1),
    _of_mean("mean of 20 lognormals", _lognormal(20), LOGNORMAL_MEAN),
    _of_mean("mean of 30 t₃", lambda rng: rng.standard_t(3, 30), 0),
    _of_mean("mean of 200, 95% zeros", _revenue(200), 0.05 * LOGNORMAL_MEAN),
    _of_mean("mean of 1,000, 95% zeros", _revenue(1000), 0.05 * LOGNORMAL_MEAN),
    Problem(
        "ratio of means of 30",
        "smooth",
        _line(lambda rng: rng.gamma(2, size=30), lambda rng, x: x * rng.gamma(2, 0.5, 30)),
        _rows(lambda d: d.y.mean() / d.x.mean()),
        1,
        _ratio,
    ),
    _of_difference("difference, 6 wide and 20 narrow normals", _normal(6, 3), _normal(20)),
    _of_difference("difference, 10 and 30 lognormals", _lognormal(10), _lognormal(30)),
    _of_difference("difference, 500 and 500, 95% zeros", _revenue(500), _revenue(500)),
    Problem("sd of 20 normals", "smooth", _values(_normal(20)), _rows("std"), 1, _sd),
    Problem("sd of 50 exponentials", "smooth", _values(_exponential(50)), _rows("std"), 1, _sd),
    Problem(
        "sd over mean of 30 gammas",
        "smooth",
        _values(lambda rng: rng.gamma(2, size=30)),
        _rows(lambda x: x.std() / x.mean()),
        0.5**0.5,
        lambda x, axis=-1: _sd(x, axis) / x.mean(axis),
    ),
    Problem(
        "correlation 0.6 of 15",
        "smooth",
        _line(_normal(15), lambda rng, x: rng.normal(0.6 * x, 0.8)),
        _rows(lambda d: d.x.corr(d.y)),
        0.6,
        _correlation,
    ),
    Problem(
        "R² of 50, with 5 predictors",
        "smooth",
        _five_predictors,
        _rows(lambda d: 1 - 1 / np.linalg.inv(d.corr().to_numpy())[5, 5]),
        0.3,
        _r_squared,
    ),
    Problem(
        "AUC 0.9, 15 against 45",
        "smooth",
        _two_groups(_normal(45), lambda rng: rng.normal(2**0.5 * special.ndtri(0.9), 1, 15)),
        _rows(lambda d: roc_auc_score(d.g, d.y), strata="g"),
        0.9,
        _auc,
        "apart",
    ),
    _of_clusters("6 equal", [10] * 6),
    _of_clusters("8 unequal", [3, 4, 6, 8, 12, 18, 30, 80]),
    _of_clusters("12 unequal", [2, 3, 4, 5, 6, 8, 10, 13, 17, 25, 40, 100]),
    _of_clusters("30 unequal", _THIRTY),
    Problem(
        "pairs, slope of 30 with a far point",
        "smooth",
        _line(lambda rng: np.append(rng.normal(size=29), 8), lambda rng, x: rng.normal(x)),
        _verb("pairs"),
        1,
        _slope,
    ),
    Problem("pairs, slope of 50, widening errors", "smooth", _WIDENING, _verb("pairs"), 1, _slope),
    Problem(
        "pairs, logistic slope of 60",
        "smooth",
        _line(_normal(60), lambda rng, x: 1.0 * (rng.random(60) < special.expit(x - 1))),
        _verb("pairs", 199, model=sm.Logit),
        1,
    ),
    _of_mean("proportion 0.1 of 30", _events(30, 0.1), 0.1, "proportion"),
    _of_mean("proportion 0.02 of 100", _events(100, 0.02), 0.02, "proportion"),
    Problem(
        "relative risk, 0.03 to 0.06 in 100 each",
        "proportion",
        _two_groups(_events(100, 0.06), _events(100, 0.03)),
        _contrast("ratio"),
        0.5,
        _ratio,
        "apart",
    ),
    *(_of_quantile(q, n) for q, n in [(0.9, 30), (0.9, 100), (0.99, 100), (0.99, 500)]),
    Problem(
        "median of 40 scores from 1 to 5",
        "quantile",
        _values(lambda rng: 1 + rng.choice(5, 40, p=[0.1, 0.15, 0.3, 0.3, 0.15])),
        _rows("median"),
        3,
        lambda x, axis=-1: np.median(x, axis),
    ),
    *(_of_series(n, rho) for n in (100, 500) for rho in (0.3, 0.7, 0.9)),
    _of_band("15 normals", _normal(15), 0),
    _of_band("30 exponentials", _exponential(30), 1),
    _of_scheme("mean of 50 exponentials", _exponential(50), 1, "subsample", "mean"),
    _of_scheme("median of 100 normals", _normal(100), 0, "subsample", "median"),
    _of_scheme("maximum of 100 uniforms", lambda rng: rng.random(100), 1, "subsample", "max"),
    _of_scheme("mean of 10 normals", _normal(10), 0, "bayesian", "mean"),
    _of_scheme("mean of 20 exponentials", _exponential(20), 1, "bayesian", "mean"),
    _of_scheme("median of 101 normals", _normal(101), 0, "parametric", "median", stats.norm),
    _of_scheme(
        "mean of 15 exponentials", _exponential(15), 1, "parametric", "mean", stats.expon, floc=0
    ),
    _of_scheme("proportion 0.1 of 30", _events(30, 0.1), 0.1, "parametric", "mean", "bernoulli"),
    Problem("wild, slope of 50, widening errors", "other scheme", _WIDENING, _verb("wild"), 1),
]

# Samples of a good size, on which the bootstrap is sound.
SOUND = [
    _of_mean("mean of 50 normals", _normal(50), 0),
    _of_mean("mean of 200 exponentials", _exponential(200), 1),
    _of_mean("mean of 1,000 normals", _normal(1000), 0),
    _of_mean("proportion 0.3 of 200", _events(200, 0.3), 0.3),
    _of_difference("difference, 40 and 60 normals", _normal(40), _normal(60)),
    _of_quantile(0.5, 200),
    _of_clusters("40 equal", [10] * 40),
    _of_series(1000, 0.5),
    Problem(
        "correlation 0.6 of 200",
        "smooth",
        _line(_normal(200), lambda rng, x: rng.normal(0.6 * x, 0.8)),
        _rows(lambda d: d.x.corr(d.y)),
        0.6,
        _correlation,
    ),
]


def _garch(rng):
    """GARCH(1, 1) returns whose variance is 1."""
    values = rng.normal(size=700)
    variance = 1.0
    for time, shock in enumerate(values.tolist()):
        values[time] = shock * variance**0.5
        variance = 0.05 + 0.1 * values[time] ** 2 + 0.85 * variance
    return values[200:]


def _ar(rng, n, rho):
    return signal.lfilter([1], [1, -rho], rng.normal(size=n + 200))[200:]


def _hard(name, draw, run, truth):
    return Problem(name, "hard", _values(draw), run, truth)


# Where the default fails, because the scheme is the wrong one or the sample hides the truth.
HARD = [
    _hard("maximum of 200 uniforms", lambda rng: rng.random(200), _rows("max"), 1),
    _hard("mean of 200 AR(0.7), as rows", lambda rng: _ar(rng, 200, 0.7), _rows("mean"), 0),
    _hard(
        "skewness of 200 lognormals", _lognormal(200), _rows("skew"), stats.lognorm(1).stats("s")
    ),
    _hard("blocks, variance of 500 GARCH returns", _garch, _scheme("blocks", "var"), 1),
    _hard(
        "blocks, mean of 100 AR(0.9) under noise",
        lambda rng: _ar(rng, 100, 0.9) + rng.normal(0, 3, 100),
        _scheme("blocks", "mean"),
        0,
    ),
]
