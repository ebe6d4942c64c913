"""Generated calls give what a plain loop gives on the same rows.

The rows that a seed draws come from `samples()` of a twin, which holds only a row number and the
design. The loop builds each resample from those numbers and calls the statistic on it.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.plain_loop import (
    INDEXES,
    KEYS,
    ROWS,
    VALUES,
    assert_matches,
    by_label,
    evaluate,
    make_frame,
)

# Tiny samples rightly warn, as do pandas and NumPy on empty selections.
pytestmark = pytest.mark.filterwarnings("ignore")

# An example costs many calls of pandas, so each test takes a share of the profile's number.
fewer_examples = settings(max_examples=settings().max_examples // 5)

B = 4
NAMES = ["mean", "sum", "median", "std", "var", "min", "max", "count", "sem", "nunique"]
FUNCTIONS = {
    "ratio": lambda d: d.x.sum() / d.y.sum(),
    "product": lambda d: (d.x * d.y).mean(),
    "covariance": lambda d: d.y.cov(d.x.astype(float)),
    "mask": lambda d: d.y[d.x > d.x.median()].sum(),
    "quantiles": lambda d: d.y.quantile([0.8, 0.25]),
    "columns": lambda d: d[["y", "x"]].mean(),
    "table": lambda d: d[["y", "x"]].agg(["max", "mean"]),
    "complete rows": lambda d: d.dropna().y.mean(),
    "share missing": lambda d: d.x.isna().sum() / len(d),
    "dict": lambda d: {"top": d.y.max(), "level": d.x.mean()},
    "array": lambda d: np.percentile(d.y, [10, 60]),
    "means by label": lambda d: d.groupby("h", observed=True).x.mean(),
    "sizes by label": lambda d: d.groupby("h", observed=False).size(),
    "first label": lambda d: d.groupby("h", observed=True).y.mean().iloc[0],
    "shares": lambda d: d.h.value_counts(normalize=True),
    "ranks": lambda d: (d.x.rank() * d.y).mean(),
    "centred": lambda d: (d.y - d.groupby("h", observed=True).y.transform("mean")).abs().mean(),
    "aligned": lambda d: (d.y[d.y > 2.5] * d.y).sum(),
    "at the top": lambda d: d.y.loc[d.y.idxmax()],
    "steps": lambda d: d.y.diff().abs().mean(),
}
ALIGNING = [FUNCTIONS["aligned"], FUNCTIONS["at the top"]]
DESIGNS = [[], ["strata"], ["cluster"], ["counts"], ["strata", "cluster"], ["strata", "counts"]]
COLUMNS = {"strata": "s", "cluster": "id", "counts": "n"}
KEY_FORMS = {
    "name": lambda frame, name: name,
    "list": lambda frame, name: name if name == "n" else [name],
    "Series": lambda frame, name: frame[name],
    "array": lambda frame, name: frame[name].to_numpy(),
}
SCHEMES = {
    "rows": lambda plan: plan,
    "stationary": lambda plan: plan.blocks(2),
    "moving": lambda plan: plan.blocks(2, kind="moving"),
}


def pick(data, options):
    return data.draw(st.sampled_from(list(options)))


def draw_frame(data, indexes=INDEXES):
    seed = pick(data, range(1000))
    return make_frame(seed, pick(data, VALUES), pick(data, KEYS), pick(data, indexes))


def draw_statistic(data):
    """What pdboot is given, and the function for the loop."""
    name = pick(data, [*FUNCTIONS, *NAMES])
    if name in FUNCTIONS:
        return FUNCTIONS[name], FUNCTIONS[name]
    return name, lambda d: d[["x", "y"]].agg(name)


def make_plan(frame, design, form="name", grouped=False, seed=0, columns=None):
    keys = {role: KEY_FORMS[form](frame, COLUMNS[role]) for role in design}
    if grouped:
        plan = frame.boot(B, seed=seed, **keys).groupby(KEY_FORMS[form](frame, "g"), observed=True)
        return plan[columns] if columns else plan
    if columns:
        named = [COLUMNS[role] for role in design] if form in ("name", "list") else []
        frame = frame[columns + named]
    return frame.boot(B, seed=seed, **keys)


def twin_of(frame):
    return frame[["g", "s", "id", "n"]].reset_index(drop=True).assign(row=range(len(frame)))


def drawn_rows(plan):
    return [sample.row.to_numpy() for sample in plan.samples()]


def expanded_rows(frame, design):
    return np.repeat(range(len(frame)), frame.n if "counts" in design else 1)


def on_rows(function, frame, rows, grouped=False):
    sample = frame.iloc[rows].reset_index(drop=True)
    return evaluate(function, sample, sample.g if grouped else None)


def tolerance_for(frame):
    """pandas computes float32 columns in single precision."""
    return 1e-4 if frame.x.dtype == "float32" else 1e-7


@fewer_examples
@given(st.data())
def test_frames(data):
    frame = draw_frame(data)
    before = frame.copy(deep=True)
    statistic, function = draw_statistic(data)
    design = pick(data, DESIGNS)
    scheme = SCHEMES[pick(data, ["rows"] if {"cluster", "counts"} & set(design) else SCHEMES)]
    grouped = pick(data, [False, True])
    assume(statistic not in ALIGNING or frame.index.is_unique)  # or pandas itself multiplies rows
    seed = pick(data, range(100))
    columns = ["x", "y"] if isinstance(statistic, str) else None
    plan = make_plan(frame, design, pick(data, KEY_FORMS), grouped, seed, columns)
    result = scheme(plan).run(statistic)

    draws = drawn_rows(scheme(make_plan(twin_of(frame), design, "name", grouped, seed)))
    estimate = on_rows(function, frame, expanded_rows(frame, design), grouped)
    replicates = [on_rows(function, frame, rows, grouped) for rows in draws]
    assert_matches(result, estimate, replicates, tolerance_for(frame))
    pd.testing.assert_frame_equal(frame, before)


# Each takes a resample whose rows kept their labels, and a Series from outside.
LABEL_READERS = {
    "looked up": lambda d, outside: (d.y * outside.loc[d.index].to_numpy()).mean(),
    "picked": lambda d, outside: outside.loc[d.index].mean(),
    "mapped": lambda d, outside: np.average(d.y, weights=outside.reindex(d.index)),
    "masked": lambda d, outside: d.y[outside > 4].sum(),
    "position": lambda d, outside: np.polyfit(outside.index.get_indexer(d.index), d.y, 1)[0],
    "listed": lambda d, outside: d.y[d.index.isin(outside.index[::2])].sum(),
    "best label": lambda d, outside: outside.loc[d.y.idxmax()],
}


@fewer_examples
@given(st.data())
def test_statistics_that_read_labels(data):
    frame = draw_frame(data, [index for index in INDEXES if index != "repeated"])
    outside = pd.Series(np.arange(1.0, ROWS + 1), index=frame.index)
    reader = LABEL_READERS[pick(data, LABEL_READERS)]
    design = pick(data, DESIGNS)
    grouped = pick(data, [False, True])

    def statistic(d):
        return reader(d, outside)

    def loop(rows):
        return evaluate(statistic, frame.iloc[rows], frame.g.iloc[rows] if grouped else None)

    result = make_plan(frame, design, pick(data, KEY_FORMS), grouped).run(statistic)
    draws = drawn_rows(make_plan(twin_of(frame), design, "name", grouped))
    assert_matches(result, loop(expanded_rows(frame, design)), [loop(rows) for rows in draws])


BY_CLUSTER = {
    "mean of means": lambda d: d.groupby("id", observed=True).y.mean().mean(),
    "spread of totals": lambda d: d.groupby("id", observed=True).x.sum().astype(float).std(),
    "per cluster": lambda d: d.y.sum() / d.id.nunique(),
    "one row each": lambda d: d.drop_duplicates("id").n.count(),
    "within": lambda d: (d.y / d.groupby("id", observed=True).y.transform("sum")).sum(),
}


@fewer_examples
@given(st.data())
def test_copies_of_a_cluster_stay_apart(data):
    frame = draw_frame(data)
    statistic = BY_CLUSTER[pick(data, BY_CLUSTER)]
    design = pick(data, [["cluster"], ["strata", "cluster"]])
    grouped = pick(data, [False, True])

    def loop(rows):
        copy = pd.Series(rows).groupby(rows).cumcount().to_numpy()
        sample = frame.iloc[rows].assign(id=pd.factorize(frame.id)[0][rows] + 100 * copy)
        return on_rows(statistic, sample, np.arange(len(rows)), grouped)

    result = make_plan(frame, design, pick(data, ["name", "list"]), grouped).run(statistic)
    draws = drawn_rows(make_plan(twin_of(frame), design, "name", grouped))
    replicates = [loop(rows) for rows in draws]
    assert_matches(result, loop(np.arange(ROWS)), replicates, tolerance_for(frame))


@fewer_examples
@given(st.data())
def test_jackknife(data):
    frame = draw_frame(data).iloc[:8]
    function = FUNCTIONS[pick(data, FUNCTIONS)]
    assume(function not in ALIGNING or frame.index.is_unique)  # as in test_frames
    design = pick(data, [[], ["cluster"]])
    result = make_plan(frame, design, pick(data, KEY_FORMS)).jackknife(function)

    units = pd.factorize(frame.id)[0] if design else np.arange(len(frame))
    replicates = [on_rows(function, frame, units != unit) for unit in np.unique(units)]
    estimate = on_rows(function, frame, units >= 0)
    assert_matches(result, estimate, replicates, tolerance_for(frame))


@fewer_examples
@given(st.data())
def test_subsamples(data):
    frame = draw_frame(data)
    name = pick(data, ["mean", "median", "std", "sum"])
    size = pick(data, [6, 9])
    replace = pick(data, [False, True])
    design = pick(data, [[], ["strata"]])

    def plan(table):
        return make_plan(table, design).subsample(size, replace=replace)

    result = plan(frame).run(pick(data, [lambda d: d.x.agg(name), lambda d: getattr(d.x, name)()]))
    estimate = float(frame.x.agg(name))
    replicates = []
    for rows in drawn_rows(plan(twin_of(frame))):
        value = by_label(frame.x.iloc[rows].agg(name))[()]
        value *= ROWS / len(rows) if name == "sum" else 1
        scale = np.sqrt(len(rows) / (ROWS if replace else ROWS - len(rows)))
        replicates.append({(): estimate + scale * (value - estimate)})
    assert_matches(result, {(): estimate}, replicates, tolerance_for(frame))


def weighted_mean(d, w):
    return (d * w).sum() / w[d.notna()].sum()


WEIGHTED = {
    "mean": weighted_mean,
    "sum": lambda d, w: (d * w).sum(),
    "traced": lambda d, w: w[d.fillna(d.max()) > d.min()].sum() / w.sum(),
    "looped": lambda d, w: (w * d.rank()).sum(),
}


@fewer_examples
@given(st.data())
def test_weights(data):
    frame = draw_frame(data)
    name = pick(data, WEIGHTED)
    function = WEIGHTED[name]
    keys = {
        role: frame[COLUMNS[role]].to_numpy() for role in pick(data, [*DESIGNS[:3], DESIGNS[4]])
    }
    scheme = pick(data, ["bayesian", "weighted"])

    def plan(series):
        return getattr(series.boot(B, seed=0, **keys), scheme)()

    def loop(rows, weights):
        sample = frame.x.iloc[rows].reset_index(drop=True)
        return by_label(function(sample, pd.Series(np.asarray(weights))))

    result = plan(frame.x).run(name if name in NAMES else function)
    replicates = [loop(*sample) for sample in plan(pd.Series(range(ROWS))).samples()]
    estimate = loop(np.arange(ROWS), np.ones(ROWS))
    assert_matches(result, estimate, replicates, tolerance_for(frame))


@fewer_examples
@given(st.data())
def test_exact_distribution_of_a_series(data):
    series = draw_frame(data).x.dropna().iloc[:3]
    name = pick(data, NAMES)
    result = series.boot.exact().run(name)

    draws = itertools.product(range(3), repeat=3)
    replicates = np.array([series.iloc[list(rows)].agg(name) for rows in draws], dtype=float)
    for power in (1, 2, 3):
        moment = np.average(result.replicates**power, weights=result.probabilities)
        assert moment == pytest.approx(np.mean(replicates**power), rel=1e-5, abs=1e-5)


@fewer_examples
@given(st.data())
def test_exact_permutation_test(data):
    frame = draw_frame(data).iloc[:5]
    labels = KEYS[pick(data, KEYS)](pd.Series([1, 0, 0, 1, 0])).array
    frame = frame.assign(h=labels)
    statistic = pick(
        data,
        [
            lambda d: d.x[d.h == labels[0]].sum(),
            lambda d: d.groupby("h", observed=True).y.mean().diff().iloc[1],
            lambda d: d.y.rank()[d.h == labels[0]].sum(),
        ],
    )
    test = frame.boot.permutation_test(statistic, permute="h", alternative="greater")

    treated = itertools.combinations(range(5), 2)
    orders = [[0 if row in pair else 1 for row in range(5)] for pair in treated]
    null = np.array([statistic(frame.assign(h=labels[order])) for order in orders], dtype=float)
    assert float(test.pvalue) == pytest.approx(np.mean(null >= statistic(frame) - 1e-9))


GRID_FUNCTIONS = {
    "mean": lambda a: a.mean("time"),
    "std": lambda a: a.std("time"),
    "median": lambda a: a.median("time"),
    "sum": lambda a: a.sum("time"),
    "quantiles": lambda a: a.quantile([0.7, 0.2], "time"),
    "regional": lambda a: a.mean("site").max("time"),
    "covariance": lambda a: xr.cov(a, a.sel(site="p", drop=True), dim="time"),
    "by coordinate": lambda a: a.where(a.y > 3).mean("time"),
    "late": lambda a: a.where(a.time > 2006).sum("time"),
    "trend": lambda a: a.polyfit("time", 1).polyfit_coefficients.sel(degree=1, drop=True),
}


@fewer_examples
@given(st.data())
def test_grids(data):
    frame = make_frame(pick(data, range(1000)), pick(data, list(VALUES)[:7]), "text", "range")
    coords = {name: ("time", frame[name].to_numpy()) for name in ["y", "s", "id"]}
    coords |= {"site": ["q", "p"], "time": 2000 + np.arange(ROWS)}
    grid = xr.DataArray(np.c_[frame.x, frame.x[::-1]], coords, ("time", "site"))
    grid = grid.transpose(*pick(data, [("time", "site"), ("site", "time")]))
    before = grid.copy(deep=True)
    name = pick(data, GRID_FUNCTIONS)
    function = GRID_FUNCTIONS[name]
    design = pick(data, [*DESIGNS[:3], DESIGNS[4]])
    plan = grid.boot(B, dim="time", seed=0, **{role: COLUMNS[role] for role in design})
    result = plan.run(pick(data, [name, function]) if name in NAMES else function)

    draws = drawn_rows(make_plan(twin_of(frame), design))
    actual = [result.estimate, *result.replicates.transpose("replicate", ...)]
    for output, rows in zip(actual, [np.arange(ROWS), *draws], strict=True):
        expected = function(grid.isel(time=rows))
        output = output.drop_vars("replicate", errors="ignore").transpose(*expected.dims)
        xr.testing.assert_allclose(output, expected, rtol=tolerance_for(frame), atol=1e-6)
    xr.testing.assert_identical(grid, before)
