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


def _in_place(d):
    d = d.copy()
    d.reset_index(drop=True, inplace=True)
    d.rename(columns={"x": "first"}, inplace=True)
    d.drop(["z"], axis=1, inplace=True)
    d.dropna(subset=["m"], inplace=True)
    return d["first"].mean() if "first" in d and "z" not in d and not d.empty else 0


def _renumbered(d):
    part = d[d.b == 1].reset_index(drop=True)
    gap = pd.Series(part.x.values) - part.y
    return [gap[part.w > 1].sum(), len(part.index), part.assign(gap=gap, one=1).gap.max()]


def _queried(d):
    cutoff, wanted = d.y.mean(), ["a", "b"]  # noqa: F841 - the queries read them
    part = d.rename(columns={"x": "an x"}).query("`an x` > 0 & y < @cutoff | g in @wanted")
    return [part.w.sum(), len(d.query("0 < k <= 2 and not g == 'a'")), d.eval("x * log(w)").mean()]


def _assigned_by_mask(d):
    d = d.copy()
    d.loc[d.b == 1, "x"] = 0
    d.loc[d.y > d.y.median(), "new"] = d.w
    d.loc[d.k == 0, "z"] = d.loc[d.k == 0, "w"] * 2
    return d[["x", "new", "z"]].sum()


ROWS = [
    _in_place,
    _renumbered,
    _queried,
    lambda d: [
        d.m.quantile(0.3, "lower"),
        d.k.quantile(0.5, "nearest"),
        (d.x / d.w.mean()).quantile(0.8, "higher"),
    ],
    lambda d: d.groupby("g").x.quantile(0.4, interpolation="midpoint"),
    _assigned_by_mask,
    lambda d: [d[["x", "m"]].sum(axis=1).var(), d[["x", "y", "m"]].mean(axis=1).mean()],
    lambda d: d[["p", "q"]].div(d[["p", "q"]].max(axis="columns"), axis=0).mean(),
    lambda d: [
        d.m.dropna().apply(int).sum(),
        d.g.map(str.upper).eq("A").mean(),
        d.w.apply(np.log).sum(),
    ],
    lambda d: (
        d[["x", "w", "g"]].apply(lambda row: row.x if row["g"] == "a" else row.w, axis=1).mean()
    ),
    lambda d: d[["x", "m"]].apply(lambda column: column.max() - column.min()),
    lambda d: d.groupby(pd.cut(d.p, [0, 0.5, 1], labels=["low", "high"]), observed=True).w.mean(),
    lambda d: [
        pd.to_numeric(d.k.astype(str)).mean(),
        d.k.replace({0: 5}).mean(),
        pd.isna(d.m).sum(),
    ],
    lambda d: pd.get_dummies(d[["x", "g"]], drop_first=True, dtype=float).mean(),
    lambda d: [
        d.g.str.replace("a", "xy").str[:2].str.count("y").mean(),
        d.fillna({"m": 1}).m.mean(),
    ],
    lambda d: [d.w.prod(), np.prod(d.x.values), d.m.prod(), (d.w / d.w.mean()).prod()],
    lambda d: pd.DataFrame({"a": d.x.values, "b": d.g}).groupby("b").a.sum(),
    lambda d: pd.concat([d.x, d[["w"]], d.y.rename("v").to_frame()], axis=1).mean(),
]


def _by_iteration(d):
    return {label: part.x.sum() / len(d) + part.b.max() for label, part in d.groupby("b")}


def _with_a_new_column(d):
    table = d.groupby("g").agg(total=("w", "sum"), span=("x", lambda x: x.max() - x.min()))
    table["ratio"] = table.span / table.total
    return table


def _from_labels_and_results(d):
    table = d.groupby("b", as_index=False).w.mean()
    return table.loc[table.b == 1, "w"].iloc[0] - table.set_index("b").w[0]


GROUPS = [
    _by_iteration,
    _with_a_new_column,
    _from_labels_and_results,
    lambda d: d.groupby("g")[["x", "w"]].apply(lambda part: np.average(part.x, weights=part.w)),
    lambda d: d.groupby("b").apply(lambda g: pd.Series({"n": len(g), "mean": g.w.mean()})),
    lambda d: list(d.x.groupby(d.b).apply(np.median)),
    lambda d: d.groupby("b").agg({"w": [np.std, "prod"], "x": len}),
    lambda d: (
        (d.x - d.groupby("g").x.transform("mean")) ** 2 / d.groupby("k").w.transform("size")
    ).sum(),
    lambda d: (d.groupby("b").w.transform(lambda w: w / w.sum()) * d.y).sum(),
    lambda d: d.groupby(["b", "g"]).get_group((1, "a")).w.sum(),
    lambda d: d.groupby(["g", "b"]).w.mean().reset_index()["w"],
    lambda d: d[d.k > 0].groupby("k").w.mean().iloc[0] + d.g.value_counts(dropna=False).get("z", 0),
]


def _transitions(d):
    table = pd.crosstab(d.k, d.j, normalize="index")
    return {f"{i} to {j}": table.loc[i, j] for i in table.index for j in table.columns}


def _shares(d):
    table = pd.crosstab(d.k, d.c).reindex(index=[0, 1, 2, 3], fill_value=0)
    return table.div(table.sum(axis=0), axis=1).max(axis=1) * table.shape[1]


TABLES = [
    _transitions,
    _shares,
    lambda d: pd.crosstab(d.k.values, d.c.values, normalize=True),
    lambda d: pd.crosstab(d.k, d.c, values=d.m, aggfunc="mean"),
    lambda d: d.pivot_table(values="m", index="k", columns="c", aggfunc="max", fill_value=0),
    lambda d: d.pivot_table("m", "g"),
    lambda d: d.groupby(["k", "c"]).w.sum().unstack().fillna(0).stack(),
    lambda d: d.value_counts(["k", "c"], normalize=True),
    lambda d: d.g.value_counts(normalize=True).reindex(["c", "a", "z"], fill_value=0),
    lambda d: d.groupby("g").x.mean().rank(ascending=False),
    lambda d: d.w[d.g == d.groupby("g").p.mean().idxmax()].mean(),
    lambda d: d.groupby("g").m.mean().dropna().sort_values().max(),
    lambda d: pd.Series({"a": d.x.mean(), "b": d.w.mean(), "c": 1}).std(),
    lambda d: pd.DataFrame({"w": d.groupby("g").w.mean(), "n": d.groupby("g").size()}).mean(),
    lambda d: pd.concat({"low": d[["x", "w"]].min(), "high": d[["x", "w"]].max()}, axis=1),
]

STATISTICS = [*DISTINCT, *ROWS, *GROUPS, *TABLES]
