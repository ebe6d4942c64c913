"""Everyday data and statistics, and a plain loop over them that shares no code with pdboot."""

import numpy as np
import pandas as pd

ROWS = 18

# Each turns whole numbers from 0 to 99 into a column to be summarised.
VALUES = {
    "float": lambda v: v / 7,
    "float with gaps": lambda v: (v / 7).mask(v % 5 == 0),
    "float32": lambda v: (v / 8).astype("float32"),
    "int": lambda v: v - 30,
    "ties": lambda v: v % 3,
    "int8": lambda v: v.astype("int8"),
    "uint8": lambda v: (v + 150).astype("uint8"),
    "bool": lambda v: v > 40,
    "Int64": lambda v: v.astype("Int64").mask(v % 5 == 0),
    "Float64": lambda v: (v / 7).astype("Float64").mask(v % 5 == 0),
    "boolean": lambda v: (v > 40).astype("boolean").mask(v % 5 == 0),
    "Arrow int": lambda v: v.astype("int64[pyarrow]").mask(v % 5 == 0),
    "Arrow float": lambda v: (v / 7).astype("double[pyarrow]").mask(v % 5 == 0),
}

# Each turns codes from 0 up into a key, whose order need not be that of the codes.
KEYS = {
    "int": lambda c: 10 - 3 * c,
    "float": lambda c: c / 2,
    "text": lambda c: c.map(lambda code: "qbzamcxdyk"[code]),
    "object": lambda c: KEYS["text"](c).astype(object),
    "Arrow text": lambda c: KEYS["text"](c).astype("string[pyarrow]"),
    "Int64": lambda c: c.astype("Int64"),
    "category": lambda c: KEYS["text"](c).astype(pd.CategoricalDtype([*"zyxwqmkdcba"])),
    "date": lambda c: pd.Timestamp("2020-01-31") - pd.to_timedelta(c, unit="D"),
}

INDEXES = {
    "range": lambda rng: pd.RangeIndex(ROWS),
    "stepped": lambda rng: pd.RangeIndex(100, 100 + 2 * ROWS, 2),
    "shuffled": lambda rng: pd.Index(rng.permutation(ROWS)),
    "repeated": lambda rng: pd.Index(np.arange(ROWS) % 7),
    "years": lambda rng: pd.Index(2000 + np.arange(ROWS), name="year"),
    "text": lambda rng: pd.Index([f"r{row}" for row in rng.permutation(ROWS)]),
    "two levels": lambda rng: pd.MultiIndex.from_product([[*"bac"], range(6)], names=["u", "v"]),
    "dates": lambda rng: pd.date_range("2020-01-01", periods=ROWS, freq="20D"),
    "periods": lambda rng: pd.period_range("2020-01", periods=ROWS, freq="M"),
}


def make_frame(seed, values, keys, index):
    """Values x and y, labels h, and a design: groups g, strata s, clusters id and counts n."""
    rng = np.random.default_rng(seed)
    cluster = pd.Series(rng.permutation(np.r_[0:8, 0:8, 0, 5]))
    columns = {
        "x": VALUES[values](pd.Series(rng.integers(0, 100, ROWS))),
        "y": rng.normal(3, 1, ROWS),
        "h": KEYS[keys](pd.Series(rng.permutation(ROWS) % 3)),
        "g": KEYS[keys](cluster % 2),
        "s": KEYS[keys](cluster // 4),
        "id": KEYS[keys](cluster),
        "n": rng.integers(1, 4, ROWS),
    }
    return pd.DataFrame(columns).set_axis(INDEXES[index](rng))


def by_label(output):
    """A statistic's output as a dict from tuples of labels to floats."""
    if isinstance(output, pd.DataFrame):
        output = {row: output.loc[row] for row in output.index}
    elif isinstance(output, list | tuple) or (isinstance(output, np.ndarray) and output.ndim):
        output = dict(enumerate(output))
    if not isinstance(output, pd.Series | dict):
        return {(): np.nan if pd.isna(output) else float(output)}
    return {
        as_labels(label) + inner: number
        for label, part in output.items()
        for inner, number in by_label(part).items()
    }


def as_labels(label):
    parts = label if isinstance(label, tuple) else (label,)
    return tuple("missing" if pd.isna(part) else part for part in parts)


def evaluate(statistic, sample, groups=None):
    """The statistic of a sample, or of each group in it; `groups` has a label for each row."""
    if groups is None:
        return by_label(statistic(sample))
    groups = pd.Series(list(groups))
    parts = {label: sample[(groups == label).to_numpy()] for label in groups.dropna().unique()}
    return by_label({label: statistic(part) for label, part in parts.items()})


def assert_same(actual, expected, tolerance=1e-7):
    """Each label of `actual` has the expected number, or no number where none is expected."""
    for label, number in actual.items():
        wanted = expected.get(label, np.nan)
        if np.isfinite(number) or np.isfinite(wanted):
            assert abs(number - wanted) <= tolerance * (1 + abs(wanted)), (label, number, wanted)


def assert_matches(result, estimate, replicates, tolerance=1e-7):
    """A result has the labels, the estimate and the replicates of the loop."""
    actual = by_label(result.estimate)
    assert set(actual) == set(estimate)
    assert_same(actual, estimate, tolerance)
    assert len(result.replicates) == len(replicates)
    for position, expected in enumerate(replicates):
        assert_same(by_label(result.replicates.iloc[position]), expected, tolerance)
