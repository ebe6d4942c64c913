"""The everyday parts of pandas: labels, tables, groups and row-wise work."""

import numpy as np
import pandas as pd

DISTINCT = [
    lambda d: np.nan if len(np.unique(d.b.values)) < 2 or len(set(d.x)) < 2 else d.y.mean(),
    lambda d: [d.x.nunique(), d.m.nunique(), len(d.m.unique()), np.unique(d.m).size],
    lambda d: [d.x[d.y > d.y.median()].nunique(), (d.x > d.x.median()).nunique(), d.g.nunique()],
    lambda d: d.groupby("g")[["x", "k"]].nunique(),
    lambda d: [d.x[d.k == k].sum() for k in np.unique(d.k[d.k > 0])][-1] + (2 in set(d.j)),
    lambda d: sum(d.y[d.g == g].mean() * i for i, g in enumerate(sorted(pd.unique(d.g)))),
    lambda d: [len(set(d.k) | set(d.b)), set(d.b) == {0, 1}, sum(k * k for k in set(d.k))],
    lambda d: [np.unique(d.g, return_counts=True)[1][0], d.k.mode()[0], d.b.mode().iloc[0]],
]

STATISTICS = [*DISTINCT]
