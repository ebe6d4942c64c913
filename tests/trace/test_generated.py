"""Generated statistics on generated data: the fast path never changes an answer."""

import numpy as np
import pandas as pd
from hypothesis import example, given, reject
from hypothesis import strategies as st

from tests.helpers import as_floats, quietly


@st.composite
def columns(draw, n, other_dtypes):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    kind = draw(st.sampled_from(["normal", "ties", "tenths", "ties", "outlier", "constant"]))
    values = {
        "normal": rng.normal(size=n),
        "ties": rng.integers(0, 4, n).astype(float),
        "tenths": rng.integers(-3, 4, n) / 10,
        "outlier": np.r_[1e9, rng.normal(size=n - 1)],
        "constant": np.full(n, 0.1),
    }[kind]
    offset, scale = draw(st.sampled_from([(0, 1), (0, 1), (1e9, 1), (0, 1e-100)]))
    column = pd.Series(values * scale + offset)
    if draw(st.booleans()):
        column[rng.random(n) < 0.25] = np.nan
    dtypes = ["float64", "float64", "Float64", "float64[pyarrow]", *other_dtypes]
    if kind == "ties" and scale == 1:
        dtypes = [*dtypes[1:], "Int64", "int64[pyarrow]"]
        if offset == 0:
            column *= draw(st.sampled_from([1, 40]))  # near the end of a byte
            dtypes += ["Int8", "int8[pyarrow]"] + ["int8", "uint8", "bool"] * bool(
                column.notna().all()
            )
    return column.astype(draw(st.sampled_from(dtypes)))


@st.composite
def frames(draw, other_dtypes=("object",)):
    n = draw(st.integers(4, 14))
    labels = draw(st.lists(st.sampled_from("ab"), min_size=n, max_size=n))
    categories = pd.Categorical(labels, list("baz"))
    return pd.DataFrame(
        {
            "x": draw(columns(n, other_dtypes)),
            "y": draw(columns(n, other_dtypes)),
            "g": labels,
            "c": categories,
        }
    )


def filled(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates), *parts)


NAMES = st.sampled_from(
    [f"{name}()" for name in ("mean", "sum", "count", "var", "std", "sem", "median", "min", "max")]
    + ["skew()", "kurt()", "any()", "quantile(0.3)", "std(ddof=0)"]
)
PLAIN = st.sampled_from(["d.x", "d.y"])
SIMPLE = filled(["{}.{}"], PLAIN, NAMES)
MASKS = st.just('d.g == "a"') | filled(["{} > {}", "{} <= {}"], PLAIN, SIMPLE | st.just("0"))
ROWS = st.recursive(
    PLAIN,
    lambda rows: (
        filled(["({} + {})", "({} - {})", "({} * {})", "({} / {})"], rows, rows | SIMPLE)
        | filled(["{}.abs()", "{}.fillna(1)", "{}.clip(0, 2)", "({} ** 2)", "np.sqrt({})"], rows)
        | filled(["({} // {})", "({} % {})", "{}.fillna({})", "{}.clip(upper={})"], rows, SIMPLE)
        | filled(["{}.where({}, {})", "{}.mask({}, {})"], rows, MASKS, SIMPLE | st.just("np.nan"))
        | filled(["({} > {})", "({} == {})", "({} <= {})"], rows, SIMPLE | st.just("1"))
    ),
    max_leaves=3,
)
NUMBERS = (
    filled(["{}.{}"], ROWS, NAMES)
    | filled(["{}[{}].{}"], ROWS, MASKS, NAMES)
    | filled(["{}.corr({})", "{}.cov({})"], ROWS, PLAIN)
    | filled(["len(d[{}])"], MASKS)
    | filled(['{}.groupby(d.g).{}["a"]', "{}.groupby(d.g).{}.iloc[-1]"], PLAIN, NAMES)
)
STATISTICS = (
    NUMBERS
    | filled(["{} - {}", "{} / {}", "{} > {}", "({}, {})"], NUMBERS, NUMBERS)
    | filled(["{} // {}", "{} % {}", "round({} / {}, 2)"], NUMBERS, NUMBERS)
    | filled(["{}.groupby(d.g).{}"], ROWS, NAMES)
    | filled(["{}.groupby(d.c, observed=False).{}"], PLAIN, NAMES)
)
DESIGNS = st.sampled_from(["rows", "rows", "strata", "cluster", "counts", "groups"])

# Each takes a plan and a statistic, and gives the estimate and the replicates.
PROCEDURES = {
    "bootstrap": lambda plan, f: _of(plan.run(f)),
    "blocks": lambda plan, f: _of(plan.blocks(2).run(f)),
    "smoothed": lambda plan, f: _of(plan.smoothed().run(f)),
    "jackknife": lambda plan, f: _of(plan.jackknife(f)),
    "permute g": lambda plan, f: _of_test(plan.permutation_test(f, permute="g")),
    "permute x": lambda plan, f: _of_test(plan.permutation_test(f, permute="x")),
    "flip": lambda plan, f: _of_test(plan.permutation_test(f, flip="x")),
}


# What pandas raises for a statistic that its dtype does not support. Sparse ones lack attributes.
PANDAS_ERRORS = (
    TypeError,
    ValueError,
    KeyError,
    ArithmeticError,
    NotImplementedError,
    AttributeError,
)


def _of(result):
    return as_floats(result.estimate), as_floats(result.replicates)


def _of_test(test):
    return as_floats(test.statistic), as_floats(test.null)


def plan(df, design, engine):
    half = np.arange(len(df)) % 2
    options = {"strata": half, "cluster": np.arange(len(df)) // 2, "counts": half + 1}
    made = df.boot(12, seed=0, engine=engine, **{k: v for k, v in options.items() if k == design})
    return made.groupby(half) if design == "groups" else made


def assert_batch_equals_loop(procedure, df, code, design):
    statistic, run = eval(f"lambda d: {code}"), PROCEDURES[procedure]
    with quietly():
        try:
            loop = run(plan(df, design, "loop"), statistic)
        except PANDAS_ERRORS:
            reject()
        auto = run(plan(df, design, "auto"), statistic)
    for fast, slow in zip(auto, loop, strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-6, err_msg=code)


@given(frames(("object", "Sparse[float]")), STATISTICS, DESIGNS)
@example(pd.DataFrame({"x": [1e9, -0.7, -1.3, -0.6]}), "d.x[d.x <= d.x.var()].var()", "rows")
def test_the_bootstrap(df, code, design):
    assert_batch_equals_loop("bootstrap", df, code, design)


@given(st.sampled_from(list(PROCEDURES)[1:]), frames(), STATISTICS, DESIGNS)
def test_other_procedures(procedure, df, code, design):
    assert_batch_equals_loop(procedure, df, code, design)
