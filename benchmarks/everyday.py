"""Twenty statistics as people write them."""

import numpy as np
import pandas as pd

LAMBDAS = [
    lambda d: d.x.mean(),
    lambda d: d.x.median(),
    lambda d: d.x.corr(d.y),
    lambda d: d.x.std() / d.x.mean(),
    lambda d: d.x.sum() / d.w.sum(),
    lambda d: (d.x > 1).mean(),
    lambda d: d.y.quantile(0.75) - d.y.quantile(0.25),
    lambda d: d.loc[d.g == "a", "y"].mean() - d.loc[d.g == "b", "y"].mean(),
    lambda d: d.groupby("g").y.mean(),
    lambda d: d.groupby("g").x.median(),
    lambda d: np.average(d.x, weights=d.w),
    lambda d: np.exp(np.log(d.x).mean()),
    lambda d: d.x.cov(d.y) / d.x.var(),
    lambda d: d[["x", "y", "w"]].corr(),
    lambda d: (d.y - d.y.mean()).abs().mean(),
    lambda d: d.x.skew(),
    lambda d: d.g.value_counts(normalize=True),
    lambda d: d.assign(z=d.x * d.w).z.agg(["mean", "std"]),
    lambda d: d.y[d.y < d.y.quantile(0.05)].mean(),
    lambda d: np.sqrt(((d.y - d.x) ** 2).mean()),
]


def frame(rng, n):
    x = rng.lognormal(size=n)
    return pd.DataFrame(
        {"x": x, "y": x + rng.normal(size=n), "w": rng.random(n), "g": rng.choice(list("abc"), n)}
    )
