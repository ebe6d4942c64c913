"""NumPy on rows."""

import numpy as np
from scipy import special

METHODS = ["lower", "higher", "nearest", "midpoint", "inverted_cdf", "averaged_inverted_cdf"]
METHODS += ["interpolated_inverted_cdf", "hazen", "weibull", "median_unbiased", "normal_unbiased"]
EDGES = [-1, 0, 0.1, 1]


def table(d):
    return d[["x", "y", "w"]].to_numpy()


def standardized(d):
    values = table(d)
    scores = (values - values.mean(axis=0)) / np.std(values, 0, keepdims=True)
    return np.abs(scores).max(axis=1).mean()


def alpha(d):
    items = table(d)
    k = items.shape[1]
    return k / (k - 1) * (1 - items.var(axis=0, ddof=1).sum() / items.sum(axis=1).var(ddof=1))


def concordance(d):
    time, risk, event = d.x.values, d.p.values, d.b.values
    usable = (time[:, None] < time[None, :]) & (event[:, None] == 1)
    agrees = risk[:, None] > risk
    return [(usable & agrees).sum(), np.count_nonzero(usable), agrees[usable].mean(), usable.any()]


def dominance(d):
    one, other = d.x.values[d.c == 1], d.x.values[d.c == 0]
    gaps = np.subtract.outer(one, other)
    return [np.sign(gaps).mean(), np.sum(np.abs(gaps.T)) / gaps.size, len(gaps)]


def assigned(d):
    y = d.y.to_numpy().copy()
    y[y < 0] = 0
    y[d.b == 1] = d.w.values[d.b == 1]
    k = np.zeros(len(d), int)
    k[np.where(d.x > d.x.mean())] = 2.7
    m = d.m.copy()
    m[m.isna()] = m.median()
    return [y.mean(), k.sum(), m.std()]


def assigned_cells(d):
    values = np.array(d[["m", "x"]])
    values[np.isnan(values)] = 1
    values[:, 1] = d.w
    values[d.b == 1, 0] = -1
    return values.sum(0)


def positions(d):
    rows = np.where(d.b == 1)[0]
    picked = [d.x.values[rows], d.iloc[rows].y, d.w.take(rows), table(d)[np.flatnonzero(d.k), 1]]
    return [len(rows), rows.size, *(each.sum() for each in picked)]


def pooled(d):
    both = np.concatenate([d.x[d.c == 1], d.y[d.c == 0]])
    return [both.mean(), np.std(both, ddof=1), np.median(both), len(both), (both > 0).sum()]


def unpacked(d):
    x, y, w = table(d).T
    return np.average(x - y, weights=w, returned=True)


STATISTICS = [
    lambda d: np.c_[d.x, d.y].mean(axis=0),
    lambda d: np.r_[d.x.mean(), d.y.std()],
    lambda d: [np.asarray(d.x).ravel().std(), np.array(d.k, dtype=float).flatten().mean()],
    lambda d: np.asarray(d[["x", "k"]]).mean(axis=0),
    lambda d: d.x.values.reshape(-1, 1).squeeze().mean() + d.y.values[:, None].ravel().sum(),
    lambda d: np.column_stack([np.ones(len(d)), d.b == 1, d[["x", "y"]]]).sum(axis=0),
    lambda d: np.vstack([d.x, np.full(len(d), d.y.mean()), np.zeros_like(d.k)]).mean(axis=1),
    lambda d: np.hstack([np.ones((len(d), 1)), np.stack([d.x, d.w], axis=1)]).max(axis=0),
    lambda d: [np.mean(d.x.values, axis=-1), d.y.values.std(-1), np.nanmedian(d.m, axis=0)],
    lambda d: (d.x.values - d.x.values.mean(keepdims=True)).max(),
    lambda d: [table(d).mean(), table(d).var(), np.max(table(d)), table(d).size, len(table(d))],
    lambda d: [np.nanstd(d[["m", "x"]].values), np.nanmean([d.m, d.x], axis=0).sum()],
    lambda d: np.percentile(table(d), [10, 50], axis=0),
    lambda d: [np.median(table(d), axis=1).mean(), (table(d).argmax(axis=1) == d.k.values).mean()],
    lambda d: [np.quantile(d.x, q, method=method) for method in METHODS for q in (0.25, 0.9)],
    lambda d: np.nanpercentile(d.m - d.x.mean(), [0, 50, 100], method="hazen"),
    lambda d: np.average(d[["x", "y"]], axis=0, weights=d.w) + np.average(d[["p", "q"]], axis=0),
    lambda d: np.average(table(d), axis=1, weights=[1, 2, 3]).std(),
    lambda d: [np.linalg.norm(d.x - d.y), np.linalg.norm(d.x, 1), np.linalg.norm(table(d))],
    lambda d: np.linalg.norm(table(d), axis=1).mean() + np.ptp(table(d), axis=0),
    lambda d: [(table(d) > 0).all(axis=1).mean(), np.any(table(d) > 2), np.count_nonzero(table(d))],
    lambda d: table(d)[d.b == 1][:, 1:].sum(axis=0) + table(d)[:, [2, 0]].min(axis=0),
    lambda d: [table(d)[table(d) > 0].sum(), np.clip(table(d), 0, 1).round(1).ravel().mean()],
    lambda d: (table(d) * [1, 2, 3] / d.w.values[:, None]).mean(0),
    lambda d: (d.x.values[:, None] <= np.array(EDGES)).mean(axis=0),
    lambda d: np.where(table(d) > d.x.median(), table(d), 0).sum(axis=0),
    lambda d: [(table(d) @ [1, -1, 0.5]).std(), np.dot(table(d), table(d).mean(0)).mean()],
    lambda d: d.w.values @ table(d) + table(d).T.dot(d.k.values) + np.dot(d.k, d.j),
    lambda d: (table(d) @ np.arange(6.0).reshape(3, 2)).mean(axis=0),
    lambda d: [np.cov(d.x, d.y, bias=True)[0, 1], np.cov(d.x), np.cov([d.x, d.w], ddof=0)[1, 0]],
    lambda d: np.corrcoef(d[["x", "w"]], d.p, rowvar=False),
    lambda d: [np.isin(d.g, ["a", "b"]).mean(), np.nan_to_num(d.m - d.x.mean(), nan=2).mean()],
    lambda d: np.select([d.x > d.x.median(), d.b == 1], [d.w, 2], default=-1).mean(),
    lambda d: [
        np.isclose(d.x, 0.1).sum(),
        np.allclose(d.b, d.c),
        np.interp(d.x, EDGES, EDGES).sum(),
    ],
    lambda d: [np.digitize(d.m, EDGES).mean(), np.searchsorted(EDGES, d.x).mean()],
    lambda d: np.digitize(d.x, np.quantile(d.x, [0.3, 0.6]), right=True).mean(),
    lambda d: np.histogram(d.m, EDGES)[0] + np.histogram(d.y, 3, (-1, 1), weights=d.w)[0],
    lambda d: np.histogram(d.p, bins=10, range=(0, 1), density=True)[0],
    lambda d: np.bincount(d.k, minlength=4) + np.bincount(d.b, d.w, 4) + len(np.bincount(d.j)),
    lambda d: [special.expit(d.x - d.x.mean()).mean(), special.xlogy(d.b, d.p).sum()],
    lambda d: [special.ndtr(d.p.mean()), d.x.values.ndim, d.k.values.dtype == np.int64],
    lambda d: np.prod(d[["p", "w"]].values, axis=0) + np.nanprod(d.m) + d.w.values.prod(axis=-1),
    lambda d: d[["x", "g"]].values[:, 0].astype(float, copy=False)[d.g.values == "a"].sum(),
    lambda d: (d[["k", "g"]].to_numpy()[:, 1] == "b").mean() + np.atleast_2d(d.x).mean(axis=1),
    lambda d: np.std(d[["x", "g"]].values[:, 0]),
    standardized,
    alpha,
    concordance,
    dominance,
    assigned,
    assigned_cells,
    positions,
    pooled,
    unpacked,
]
