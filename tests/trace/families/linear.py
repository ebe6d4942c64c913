"""Arrays of results, cross-products and least squares."""

import numpy as np


def vector(d):
    return np.array([d.x.mean(), d.y.std(), d.b.sum()])


def table(d):
    return np.array([[d.x.mean(), d.w.mean(), 2], [d.p.mean(), d.q.max(), d.y.mean()]])


STATISTICS = [
    lambda d: [f([d.x.mean(), d.w.max(), 1]) for f in (np.mean, np.std, np.var, np.max, np.prod)],
    lambda d: [np.median(vector(d)), np.ptp(vector(d)), *np.percentile(vector(d), [10, 80])],
    lambda d: d.x.mean() + np.array([1.0, 2.0]) * d.w.mean() ** np.arange(2),
    lambda d: (table(d) / table(d).sum(axis=1, keepdims=True) - vector(d)).ravel(),
    lambda d: np.concatenate([table(d).mean(0), table(d).std(1, ddof=1), [d.x.min(), 3]]),
    lambda d: np.hstack([np.sort(table(d))[0], table(d).cumsum(1)[1], np.diff(table(d))[1]]),
    lambda d: np.append(np.diag(table(d) @ table(d).T), np.trace(np.outer(vector(d), [1, 2, 3]))),
    lambda d: [vector(d) @ np.diag(vector(d)) @ [1, 0, 2], *np.dot(np.ones(2), table(d))],
    lambda d: np.where(vector(d) > 0.3, np.clip(vector(d), 0, [1, 2, 3]), np.nan),
    lambda d: [*(vector(d) * 3.3).astype(int).tolist(), table(d).shape[1], (table(d) > 2).any()],
    lambda d: d[["x", "y"]].mean() * np.array([2, 3]) + np.average(vector(d), weights=[1, 2, 3]),
    lambda d: np.cumsum(d.groupby("g").w.mean()) - np.asarray(d.groupby("g").p.mean()),
]
