"""Ranks and scipy.stats."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import norm


def unpacked(d):
    r, p = stats.pearsonr(d.x, d.y)
    t, _ = stats.ttest_ind(d.x[d.b == 1], d.y[d.b == 0])
    return r, p, t


def welch(d):
    result = stats.ttest_ind(d.m, d.w, equal_var=False, nan_policy="omit", alternative="less")
    return result.statistic, result.pvalue, result.df


def by_tercile(d):
    d = d.assign(band=pd.qcut(d.w, 3, labels=["low", "mid", "high"]))
    return d.groupby("band", observed=True).x.mean()["high"], d.y[d.band != "mid"].sum()


STATISTICS = [
    lambda d: stats.chi2_contingency(pd.crosstab(d.b, d.c))[:2],
    lambda d: stats.chi2_contingency(pd.crosstab(d.g, d.b).values, correction=False).statistic,
    lambda d: d.m.describe(),
    lambda d: d[["x", "k"]].describe().loc["75%"],
    by_tercile,
    lambda d: d.y.groupby(pd.qcut(d.p, [0, 0.3, 1], labels=False)).median(),
    lambda d: d.w[pd.qcut(d.x, 2, labels=[1, 5]) == 5].sum(),
    lambda d: [(d.m.rank(method=how) * d.w).sum() for how in ("average", "min", "max", "dense")],
    lambda d: d.w[d.x.rank(pct=True, ascending=False) <= 0.5].sum(),
    lambda d: (d.k.rank(method="dense", pct=True) * d.w).mean(),
    lambda d: (d.x[d.b == 1].rank() ** 2).sum() + d.y[d.w > d.w.mean()].rank().std(),
    lambda d: d[["x", "y"]].rank().corr().iloc[0, 1],
    lambda d: (d.x - d.y.mean()).rank().cov(d.w),
    lambda d: stats.rankdata(d.p.values)[d.b.values == 1].sum(),
    lambda d: np.mean(np.log(stats.rankdata(d.y, method="max")) * d.w.values),
    lambda d: (d.m.corr(d.y, method="spearman"), d.m.corr(d.k, method="kendall")),
    lambda d: d[["y", "m", "k"]].corr(method="spearman"),
    lambda d: d[["x", "m"]].corr("kendall"),
    lambda d: stats.spearmanr(d.x, d.y),
    lambda d: stats.spearmanr(d.m, d.p, nan_policy="omit").correlation,
    lambda d: stats.kendalltau(d.x[d.k > 0], d.p[d.k > 0])[0],
    lambda d: stats.spearmanr(np.sort(d.x.values), d.y.values)[0] + d.w.iloc[2:].rank().max(),
    unpacked,
    welch,
    lambda d: stats.pointbiserialr(d.b, d.x).statistic,
    lambda d: stats.pearsonr(d.w, d.y, alternative="greater")[1],
    lambda d: stats.ttest_ind(d.x, d.y).pvalue,
    lambda d: tuple(stats.ttest_rel(d.x, d.m, nan_policy="omit")),
    lambda d: tuple(stats.ttest_1samp(d.w, 1.5)),
    lambda d: tuple(stats.f_oneway(d.w[d.b == 0], d.w[d.b == 1], d.p)),
    lambda d: tuple(stats.mannwhitneyu(d.x[d.b == 0], d.x[d.b == 1])),
    lambda d: stats.mannwhitneyu(d.k, d.j, alternative="less").pvalue,
    lambda d: stats.ks_2samp(d.x[d.b == 0], d.y).statistic,
    lambda d: stats.wasserstein_distance(d.p, d.q[d.w > d.w.mean()]),
    lambda d: (stats.trim_mean(d.x, 0.2), stats.trim_mean(d.y[d.b == 1], 0.1)),
    lambda d: (stats.skew(d.x), stats.skew(d.m, bias=False, nan_policy="omit")),
    lambda d: (stats.kurtosis(d.x), stats.kurtosis(d.w, fisher=False, bias=False)),
    lambda d: (stats.sem(d.x), stats.variation(d.w, ddof=1)),
    lambda d: (stats.iqr(d.x), stats.iqr(d.m, rng=(10, 80), scale="normal", nan_policy="omit")),
    lambda d: (stats.gmean(d.w), stats.hmean(d.p, weights=d.w), stats.gmean(d.k)),
    lambda d: stats.median_abs_deviation(d.x, scale="normal"),
    lambda d: [stats.percentileofscore(d.k, 1, how) for how in ("rank", "weak", "strict", "mean")],
    lambda d: stats.percentileofscore(d.x, d.y.mean()),
    lambda d: (stats.zscore(d.x) * stats.zscore(d.w, ddof=1)).mean(),
    lambda d: stats.entropy(d.g.value_counts(), base=2),
    lambda d: norm.ppf(d.p.mean()) - stats.norm.cdf(1, loc=d.x.mean(), scale=d.w.std()),
    lambda d: stats.t.ppf(0.975, df=len(d) - 1) * stats.chi2.sf(d.w.mean(), 2),
    lambda d: norm.logpdf(d.x, d.x.mean(), 2).sum() + norm.cdf(d.y).mean(),
]
