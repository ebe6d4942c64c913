"""How often `diagnose()` passes sound problems, and flags unsound ones."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy import signal

import pdboot
from benchmarks.timing import header, row

TRIALS, B = 500, 1999


def _pair(rng, n):
    return pd.DataFrame(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n), columns=[*"xy"])


def _ar1(rng, n):
    return pd.Series(signal.lfilter([1], [1, -0.7], rng.normal(size=n + 100))[100:])


SOUND = [
    ("normal mean", lambda rng, n: pd.Series(rng.normal(size=n)), "mean"),
    ("exponential mean", lambda rng, n: pd.Series(rng.exponential(size=n)), "mean"),
    ("normal median", lambda rng, n: pd.Series(rng.normal(size=n)), "median"),
    ("correlation 0.6", _pair, lambda d: d.x.corr(d.y)),
]
UNSOUND = [
    ("uniform maximum", lambda rng, n: pd.Series(rng.random(n)), "max"),
    ("Cauchy mean", lambda rng, n: pd.Series(rng.standard_cauchy(n)), "mean"),
    ("AR(1) mean, coefficient 0.7", _ar1, "mean"),
    ("lognormal skewness", lambda rng, n: pd.Series(rng.lognormal(size=n)), "skew"),
]


def study(name, generate, statistic, n):
    rng, flagged, checks = np.random.default_rng(0), 0, Counter()
    for _ in range(TRIALS):
        table = generate(rng, n).boot(B, seed=rng).run(statistic).diagnose()
        flagged += not table.ok.all()
        checks.update(table.check[~table.ok])
    most = checks.most_common(1)[0][0] if checks else ""
    row(name, n, f"{100 * flagged / TRIALS:.1f}", most)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdboot.BootWarning)
    for title, problems, sizes in ("sound", SOUND, (50, 200)), ("unsound", UNSOUND, (200,)):
        header(f"{title} problem", "n", "% flagged", "most often by")
        for problem in problems:
            for n in sizes:
                study(*problem, n)
