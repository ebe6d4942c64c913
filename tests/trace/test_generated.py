"""Generated statistics on generated data: the fast path never changes an answer."""

import numpy as np
import pandas as pd
from hypothesis import example, given, reject
from hypothesis import strategies as st

from tests.helpers import as_floats, quietly


@st.composite
def columns(draw, n):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    kind = draw(st.sampled_from(["normal", "ties", "tenths", "outlier", "constant"]))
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
    dtypes = ["float64", "float64", "Float64", "float64[pyarrow]"]
    if kind == "ties" and scale == 1:
        dtypes += ["Int64"] + ["int8", "uint8", "bool"] * bool(offset == 0 and column.notna().all())
    return column.astype(draw(st.sampled_from(dtypes)))


@st.composite
def frames(draw):
    n = draw(st.integers(4, 14))
    labels = draw(st.lists(st.sampled_from("ab"), min_size=n, max_size=n))
    return pd.DataFrame({"x": draw(columns(n)), "y": draw(columns(n)), "g": labels})


def filled(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates), *parts)


NAMES = st.sampled_from(
    [f"{name}()" for name in ("mean", "sum", "count", "var", "std", "sem", "median", "min", "max")]
    + ["skew()", "quantile(0.3)", "std(ddof=0)"]
)
PLAIN = st.sampled_from(["d.x", "d.y"])
SIMPLE = filled(["{}.{}"], PLAIN, NAMES)
ROWS = st.recursive(
    PLAIN,
    lambda rows: (
        filled(["({} + {})", "({} - {})", "({} * {})", "({} / {})"], rows, rows | SIMPLE)
        | filled(["{}.abs()", "{}.fillna(1)", "{}.clip(0, 2)", "({} ** 2)", "np.sqrt({})"], rows)
        | filled(["({} > {})", "({} == {})", "({} <= {})"], rows, SIMPLE | st.just("1"))
    ),
    max_leaves=3,
)
MASKS = st.just('d.g == "a"') | filled(["{} > {}", "{} <= {}"], PLAIN, SIMPLE | st.just("0"))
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
    | filled(["{}.groupby(d.g).{}"], ROWS, NAMES)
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
        except (TypeError, ValueError, KeyError, ArithmeticError, NotImplementedError):
            reject()
        auto = run(plan(df, design, "auto"), statistic)
    allowed = 1e-6 * np.abs(loop[0][np.isfinite(loop[0])]).max(initial=0)
    for fast, slow in zip(auto, loop, strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-6, atol=allowed, err_msg=code)


@given(frames(), STATISTICS, DESIGNS)
@example(pd.DataFrame({"x": [1e9, -0.7, -1.3, -0.6]}), "d.x[d.x <= d.x.var()].var()", "rows")
def test_the_bootstrap(df, code, design):
    assert_batch_equals_loop("bootstrap", df, code, design)


@given(st.sampled_from(list(PROCEDURES)[1:]), frames(), STATISTICS, DESIGNS)
def test_other_procedures(procedure, df, code, design):
    assert_batch_equals_loop(procedure, df, code, design)
