"""Statistics as people write them: each must trace, and match the loop."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_engines_agree


def frame(n=40):
    rng = np.random.default_rng(1)
    df = pd.DataFrame(
        {"x": rng.normal(size=n), "y": rng.lognormal(size=n), "k": rng.integers(0, 5, n)}
    )
    return df.assign(
        g=rng.choice(["a", "b", "rare"], n, p=[0.5, 0.45, 0.05]),
        cat=lambda d: d.g.astype("category"),
        gap=df.x.where(rng.random(n) > 0.2),
        flag=df.y > 1,
        tiny=(df.k * 30).astype("int8"),
        unsigned=df.k.astype("uint8"),
        nullable=df.k.astype("Int64").where(df.x > -1),
        arrow=df.y.where(df.x < 1).astype("float64[pyarrow]"),
        wait=pd.to_timedelta(rng.integers(1, 10**6, n), unit="s"),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(n) * 9, unit="D"),
        half=np.arange(n) % 2,
    )


STATISTICS = """
d.x.mean()
d["x"].sum() / d.y.count()
d[["x", "y", "k"]].std(ddof=0)
d[d.g == "a"].y.mean() - d.loc[d.g == "b", "y"].mean()
d.y[d.g == "rare"].mean()
d.loc[lambda e: e.x > 0, ["x", "y"]].median()
d.dropna().y.var()
d.dropna(subset=["gap"]).y.sem()
(d.gap.dropna() - d.y).mean()
d.assign(z=d.x * d.y, w=lambda e: e.z + 1).w.mean()
d.pipe(lambda e: e.x.cov(e.gap))
d.x.values.std() + d.y.to_numpy().mean()
len(d[d.x > 0]) / len(d)
d.x[d.flag].size / d.shape[0]
((d.x > 0) & ~d.flag | (d.cat == "rare")).mean()
(d.day > "2020-06-01").mean()
d.y[d.day.dt.month < 7].mean()
d.g.str.startswith("r").sum()
np.exp(np.log(d.y).mean())
np.log(d.x)[d.x > 0].mean()
d.x.abs().clip(0.2, 1).mean()
d.x.where(d.flag).mean() + d.x.mask(d.flag, 0).mean()
d.g.isin(["a", "rare"]).mean() + d.x.between(-1, 1).mean()
d.gap.isna().mean() + d.gap.notna().sum() + d.gap.fillna(0).mean()
d.gap.fillna(d.gap.median()).mean()
d.x.astype(int).mean() + d.g.map({"a": 1, "b": 2}).mean()
np.where(d.x > 0, d.y, 0).mean()
np.where(d.x > d.x.mean(), d.y, 0).mean()
d.y.quantile(0.9) - d.gap.quantile(0.1)
d.y.quantile([0.25, 0.5, 0.75])
d[["x", "y"]].quantile([0.1, 0.9])
(d.x.min(), d.gap.max(), d.y.skew(), d.y.kurt())
{"any": (d.y > 4).any(), "all": (d.x > -2).all()}
d[["x", "y", "gap"]].corr()
d[["x", "y", "k"]].cov()
d[["x", "y", "g"]].corr(numeric_only=True).loc["x", "y"]
d[["x", "g"]].mean(numeric_only=True)
d.y.agg(["mean", "std", "size"])
d[["x", "y"]].agg(["min", "median"])
d.agg({"x": "mean", "y": "max"})
d.g.value_counts()
d.cat.value_counts(normalize=True)
d.g.value_counts(normalize=True)["rare"]
d.g.value_counts().get("rare", 0)
np.mean(d.gap) + np.std(d.y) + np.var(d.y.values, ddof=1)
np.median(d.y) + np.nanmedian(d.gap) + np.ptp(d.x)
np.percentile(d.y, [10, 90])
np.subtract(*np.percentile(d.y, [75, 25]))
np.diff(np.quantile(d.y, [0.25, 0.75]))
np.average(d.x, weights=d.y)
np.corrcoef(d.x, d.y)[0, 1]
np.cov(d[["x", "y"]].values.T)
d[["x", "y"]].to_numpy().mean(axis=0)
np.count_nonzero(d.k) + d.x @ d.y
(d.x - d.x.mean()).abs().mean()
(d.y - d.y.median()).abs().median()
(d.k > d.k.mean()).mean() + (d.k == d.k.median()).mean()
(d.k * 0.1 >= (d.k * 0.1).mean()).mean()
d.y[d.y > d.y.quantile(0.8)].mean()
d.y.clip(d.y.quantile(0.1), d.y.quantile(0.9)).mean()
(((d[["x", "y"]] - d[["x", "y"]].mean()) / d[["x", "y"]].std()) ** 3).mean()
d.groupby("g").y.mean()
d.groupby("g")["y"].median()["a"]
d.groupby("g").y.mean().iloc[-1]
d.groupby("g").y.mean().diff().iloc[1]
d.groupby("g")[["x", "y"]].mean().diff().iloc[1:]
d.groupby("g").y.mean().max()
d.groupby("g").y.sum() / d.y.sum()
d.groupby("cat", observed=False).y.count()
d.groupby(["g", "flag"]).x.std()
d.groupby("g")[["x", "y"]].mean()
d.groupby("g").size()
d.groupby(d.x > 0).y.agg(["mean", "max"])
d.groupby("g").agg(m=("x", "mean"), top=("y", "max"))
d.y.groupby(d.flag).mean().pipe(lambda m: m[True] / m[False])
pd.Series({"m": d.x.mean(), "r": d.x.corr(d.y)})
np.array([d.x.mean(), d.y.mean()])
(d.tiny * 2).mean() + d.tiny.sum()
d.unsigned.min() - d.unsigned.max()
d.flag.sum() + d.flag.mean()
(d.nullable.mean(), d.nullable.median(), d.nullable.std(), d.nullable.sum())
(d.nullable > 2).mean() + d.y[d.nullable > 2].mean()
(d.nullable > d.nullable.mean()).mean()
(d.arrow.mean(), d.arrow.max(), d.arrow.var(), (d.arrow > 1).mean())
(d.wait.mean(), d.wait.median(), d.wait.std(), d.wait.max() - d.wait.min())
d.wait.mean() / pd.Timedelta("1h") + d.wait.median().total_seconds()
(d.wait > d.wait.median()).mean()
d.k.sum() / (d.g == "rare").sum()
len(d) / len(d[d.g == "rare"])
0 if pd.isna(m := d.y[d.g == "rare"].mean()) else m
(1 / d.k).mean()
round(d.y.mean(), 1)
d.x.corr(d.y) ** 2
""".strip().splitlines()


@pytest.mark.parametrize("code", STATISTICS)
def test_batch_equals_loop(code):
    df, statistic = frame(), eval(f"lambda d: {code}")
    assert_engines_agree(lambda engine: df.boot(40, seed=0, engine=engine), statistic)


@pytest.mark.parametrize("code", [code for code in STATISTICS if "rare" not in code][::2])
def test_batch_equals_loop_in_groups_of_clusters(code):
    df, statistic = frame(60), eval(f"lambda d: {code}")
    clusters = np.arange(60) // 6
    assert_engines_agree(
        lambda e: df.boot(10, seed=0, cluster=clusters, engine=e).groupby("half"), statistic
    )


def test_fill_value_stands_in_for_an_absent_label():
    df = frame()
    result = assert_engines_agree(
        lambda engine: df.boot(100, seed=0, engine=engine),
        lambda d: d.g.value_counts(),
        fill_value=0,
    )
    assert (result.replicates.sum(axis=1) == 40).all()
    assert (result.replicates["rare"] == 0).any()


def test_groups_do_not_cost_a_call_each(rng):
    calls = []

    def statistic(d):
        calls.append(1)
        return d.y.median() - d.y.mean()

    df = pd.DataFrame({"g": np.repeat(np.arange(300), 12), "y": rng.normal(size=3600)})
    assert df.groupby("g").boot(99, seed=0).ci(statistic, method="percentile").shape == (300, 3)
    assert len(calls) < 15


def test_an_array_made_from_a_mean_does_not_cost_a_call_each():
    calls = []

    def statistic(d):
        calls.append(1)
        return np.where(d.x > d.x.mean(), d.y, 0).mean()

    frame().boot(99, seed=0).run(statistic)
    assert len(calls) < 15
