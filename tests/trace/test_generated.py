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


def plan(df, design, engine):
    half = np.arange(len(df)) % 2
    options = {"strata": half, "cluster": np.arange(len(df)) // 2, "counts": half + 1}
    made = df.boot(12, seed=0, engine=engine, **{k: v for k, v in options.items() if k == design})
    return made.groupby(half) if design == "groups" else made


@given(frames(), STATISTICS, DESIGNS)
@example(pd.DataFrame({"x": [1e9, -0.7, -1.3, -0.6]}), "d.x[d.x <= d.x.var()].var()", "rows")
def test_batch_equals_loop(df, code, design):
    statistic = eval(f"lambda d: {code}")
    with quietly():
        try:
            loop = plan(df, design, "loop").run(statistic)
        except (TypeError, ValueError, KeyError, ArithmeticError, NotImplementedError):
            reject()
        auto = plan(df, design, "auto").run(statistic)
    for name in ("estimate", "replicates"):
        fast, slow = (as_floats(getattr(result, name)) for result in (auto, loop))
        size = np.abs(as_floats(loop.estimate))
        allowed = 1e-6 * size[np.isfinite(size)].max(initial=0)
        np.testing.assert_allclose(fast, slow, rtol=1e-6, atol=allowed, err_msg=code)
