"""Branches, casts, `math`, the built-ins, assignment and helpers."""

import math
import statistics
from functools import partial
from math import sqrt

import numpy as np
import pandas as pd


def guarded(d):
    if len(d) < 3 or d.b.min() == d.b.max():
        return np.nan
    return d.x[d.b == 1].mean() - d.x[d.b == 0].mean()


def catches(d):
    try:
        return math.log(d.x.mean())
    except ValueError:
        return 0.0


def assigns(d):
    d["gap"] = d.x - d.y
    d["one"] = 1
    d["centre"] = d.gap.mean()
    d.z = d.z * d.one
    other = d.copy()
    other["gap"] = 0.5
    del other["x"]
    return (d.gap - d.centre).abs().mean(), d.z.sum(), other.gap.sum()


def assigns_several(d):
    d[["x", "y"]] = d[["y", "x"]] * 2
    return d.x.mean() - d.y.std()


def in_place(d):
    same = column = d.x.copy()
    column -= column.mean()
    column **= 2
    total = 0.0
    for name in ("y", "z"):
        total += d[name].mean()
    return same.mean(), total


def _add_gap(d):
    d["gap"] = d.x - d.y
    return d


def changed_in_a_pipe(d):
    return d.pipe(_add_gap).gap.mean()


def imports(d):
    import math as maths
    from math import exp

    return maths.sqrt(d.w.mean()) + exp(d.p.mean())


def _ratio(top, bottom, root=sqrt):
    return float(top) / root(bottom) if bottom > 0 else 0.0


class Scorer:
    def score(self, d):
        return float(d.x.mean())


SCORER = Scorer()
SUMMARIES = {"root": math.sqrt, "log": partial(math.log)}

STATISTICS = [
    lambda d: d.x.mean() if d.y.mean() > d.z.mean() else d.x.median(),
    lambda d: d.x.mean() / d.x.std() if d.x.std() > 0 and len(d) > 2 else 0,
    lambda d: (d.b.sum() and d.x.mean()) or -1,
    guarded,
    catches,
    assigns,
    assigns_several,
    in_place,
    changed_in_a_pipe,
    imports,
    lambda d: _ratio(d.x.mean(), d.y.var()),
    lambda d: SCORER.score(d),
    lambda d: [summary(d.w.mean()) for summary in SUMMARIES.values()],
    lambda d: (float(d.x.mean()), int(d.b.sum()), int(d.w.sum()), bool(d.b.any())),
    lambda d: float(d.b.sum()) / int((d.k == 2).sum()),
    lambda d: (math.floor(d.w.sum()), math.ceil(d.k.mean()), round(float(d.w.mean()), 2)),
    lambda d: (math.sqrt(d.x.mean() + 0.5), math.log(d.w.sum(), 2), math.atanh(d.x.corr(d.w))),
    lambda d: (math.gamma(d.w.mean()), math.erf(d.p.mean()), math.hypot(d.x.mean(), 2)),
    lambda d: 0 if math.isnan(d.m[d.k == 0].mean()) else d.m[d.k == 0].mean(),
    lambda d: (sum(d.x) / len(d), sum(d.b == d.c), sum(d.k.values, 1), math.fsum(d.w)),
    lambda d: (max(d.x) - min(d.y.values), max(d.k[d.b == 1])),
    lambda d: (max(d.x.mean(), d.y.mean(), 0), min(d[name].std() for name in "xyz")),
    lambda d: max([d.x.mean(), d.y.mean()], key=abs),
    lambda d: (any(d.k > 1), all(d.x < 1)),
    lambda d: d.b.astype(float).to_numpy(dtype=float).mean() + d.x.astype(int).sum(),
    lambda d: d.x.mean() if isinstance(d, pd.DataFrame) and not isinstance(d.x, np.ndarray) else 0,
    lambda d: (statistics.mean(d.x), statistics.median(d.k), statistics.stdev(d.w)),
    lambda d: (statistics.pvariance(d.x.values), statistics.geometric_mean(d.w)),
]
