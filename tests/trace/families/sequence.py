"""Statistics of the rows in drawn order, and in sorted order."""

import numpy as np


def drawdown(d):
    wealth = (1 + d.p - d.q).cumprod()
    return (wealth / wealth.cummax() - 1).min()


def drawdown_of_array(d):
    path = np.cumsum(d.x.to_numpy() - d.x.mean())
    return np.max(np.maximum.accumulate(path) - path), path[3], np.minimum.accumulate(path)[-2]


def lagged(d):
    x = d.x.to_numpy()
    n = len(x)
    return np.corrcoef(x[1:], x[:-1])[0, 1], (x[2:] * x[: n - 2]).sum(), (x[1:][1:] - x[2:]).max()


def lag_as_column(d):
    d = d.assign(before=d.y.shift(), t=np.arange(len(d))).dropna(subset=["before"])
    return d.y.cov(d.before), d[d.before > d.y].t.sum(), len(d)


def gini(d):
    w = np.sort(d.w.to_numpy())
    n = len(w)
    return 2 * np.sum(np.arange(1, n + 1) * w) / (n * w.sum()) - (n + 1) / n


def gini_of_known(d):
    m = d.m.dropna()
    return (m.sort_values() * np.arange(1, len(m) + 1)).sum(), np.cumsum(np.sort(m))[1]


def trimmed(d):
    x = np.sort(d.x)
    k = int(0.2 * len(x))
    return x[k : len(x) - k].mean(), x[k:-k].sum(), x[:k].sum(), x[-k:].sum(), x[len(x) // 2]


def lift(d):
    best_first = np.argsort(-d.p.to_numpy())
    return d.b.to_numpy()[best_first[:4]].mean(), d.y.values[np.argsort(d.q.values)[::-1]][0]


def late_half(d):
    d = d.sort_values("z").reset_index(drop=True)
    late = d.iloc[len(d) // 2 :]
    return late.y.mean(), late.z.cov(late.w), late.g.count(), d[d.b == 1].y.cumsum().max()


def onset(d):
    d = d.sort_values("w")
    smooth = d.y.rolling(window=4, center=True, min_periods=1).mean()
    return d[d.y > smooth.min()].w.iloc[0]


STATISTICS = [
    lambda d: d[d.x.diff() > 0].pipe(lambda rises: (rises.y.rank() * rises.w).sum()),
    drawdown,
    drawdown_of_array,
    lagged,
    lag_as_column,
    gini,
    gini_of_known,
    trimmed,
    lift,
    late_half,
    onset,
    lambda d: (d.m.cumsum().mean(), d.m.cummin().sum(), d.m.cumsum(skipna=False).count()),
    lambda d: (d.k.cumprod().sum(), (d.x > 0).cumsum().std(), np.cumprod(d.w / d.w.mean()).max()),
    lambda d: (d.x[d.b == 1].cumsum().sum(), d.y[d.x > d.x.mean()].diff().abs().sum()),
    lambda d: (d.x.autocorr(), d.m.autocorr(lag=-2), d.y.corr(d.x.shift(-1))),
    lambda d: (d.k.shift(2, fill_value=5).mean(), (d.b != d.b.shift()).sum(), d.m.diff(2).sum()),
    lambda d: (d.w.pct_change().std(), d.w.pct_change(2).median(), d.m.pct_change().count()),
    lambda d: d[["x", "w"]].diff().mean() + d[["x", "w"]].cumsum().iloc[1:].mean(),
    lambda d: (np.diff(d.x, 2).var(), np.mean(np.diff(d.w) / d.w.values[:-1])),
    lambda d: (np.diff(d.x > d.y).sum(), (np.diff(d.y) * np.arange(1, len(d))).sum()),
    lambda d: (d.x.rolling(3).mean().max(), d.m.rolling(4, min_periods=2).sum().mean()),
    lambda d: (d.w.rolling(5).std().mean(), d.m.rolling(4, 1, True).var(ddof=0).sum()),
    lambda d: (d.m.rolling(5, 2, True).max().sum(), d.x.rolling(3).min().mean()),
    lambda d: ((d.b.rolling(3).sum() == 2).sum(), d.m.rolling(2, 0).sum().count()),
    lambda d: (d.m.expanding().mean().sum(), d.x.expanding(3).std().max()),
    lambda d: (d.m.expanding().max().mean(), d.y[d.c == 0].rolling(2, 1, True).min().sum()),
    lambda d: (d.x.iloc[0], d.k.iloc[-1], d.iloc[2].y, d.head(3).x.sum(), d.m.tail(4).mean()),
    lambda d: (d.x[2:5].sum(), d.iloc[:-2, 1].mean(), d.tail(len(d) // 3).y.sum(), len(d[3:])),
    lambda d: (d.x[1:] * d.y[1:]).sum() + (d.x.iloc[1:].values * d.y.iloc[:-1].values).sum(),
    lambda d: (np.flip(d.x.values) * d.y.values).sum() + d.m[::-1].cumsum().max(),
    lambda d: d.x.diff().groupby(d.g).mean(),
    lambda d: d.x.cumsum().groupby(d.k + 3 * d.j + 9 * d.b).max().sort_index(),
    lambda d: (np.abs(np.sort(d.x) - np.sort(d.y)).mean(), np.sort(abs(d.w - d.w.mean()))[2]),
    lambda d: (sorted(d.x)[1], sum(sorted(d.y, reverse=True)[:3]), np.sort(d.x.diff())[0]),
    lambda d: (d.m.sort_values(ascending=False).iloc[:3].sum(), d.x.nsmallest(3).mean()),
    lambda d: (d.m.nlargest(len(d) // 4).sum(), d.nlargest(3, "p").y.mean()),
    lambda d: d.sort_values("k", ascending=False, kind="stable").x.cumsum().mean(),
    lambda d: d.sort_values(["b", "m"], ascending=[False, True]).y.head(5).sum(),
    lambda d: d[d.x > d.x.median()].sort_values("p").y.diff().sum(),
    lambda d: d.assign(s=d.x.cumsum()).sort_values("w").s.iloc[1],
    lambda d: d.iloc[np.argsort(abs(d.x - d.x.mean()).values)[:3]].y.sum(),
    lambda d: (d.loc[d.m.idxmax(), "y"], d.w[d.k.idxmin()], d.loc[d[d.b == 1].x.idxmax()].y),
    lambda d: np.polyfit(np.arange(len(d)), d.x.cumsum(), 1),
    lambda d: d.x.diff().corr(d.y.cumsum(), method="spearman"),
    lambda d: (d.y.values[np.argmax(d.x.values)], d.x.cumsum().argmin()),
]
