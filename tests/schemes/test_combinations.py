"""Every scheme with every design. The table that is tested is the one in the manual."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdboot._engine import batch
from tests.helpers import assert_engines_agree, assert_same, quietly, small_samples

SCHEMES = {
    "(default)": lambda p: p,
    "exact()": lambda p: p.exact(),
    "subsample()": lambda p: p.subsample(),
    "subsample(replace=True)": lambda p: p.subsample(replace=True),
    "blocks()": lambda p: p.blocks(),
    'blocks(kind="circular")': lambda p: p.blocks(2, kind="circular"),
    'blocks(kind="moving")': lambda p: p.blocks(2, kind="moving"),
    "bayesian()": lambda p: p.bayesian(),
    "weighted()": lambda p: p.weighted(),
    'weighted("normal")': lambda p: p.weighted("normal"),
    "weighted(function)": lambda p: p.weighted(lambda rng, n: rng.gamma(1, size=n)),
    "smoothed()": lambda p: p.smoothed(),
    "parametric(family)": lambda p: p.parametric("norm"),
    "parametric(function)": lambda p: p.parametric(lambda d, rng: d.assign(y=rng.normal(d.y))),
}
DESIGNS = {
    "plain": lambda d, **o: d[["y"]].boot(**o),
    "strata": lambda d, **o: d[["y", "s"]].boot(strata="s", **o),
    "cluster": lambda d, **o: d[["y", "id"]].boot(cluster="id", **o),
    "counts": lambda d, **o: d[["y", "n"]].boot(counts="n", **o),
    "groupby": lambda d, **o: d[["y", "s"]].boot(**o).groupby("s"),
}
DATA = pd.DataFrame(
    {
        "y": [1.5, 2, 2, 7, 1.5, 7],
        "s": [0, 1] * 3,
        "id": [0, 1, 2, 0, 1, 1],
        "n": [1, 2, 0, 1, 1, 1],
    }
)


def _documented():
    text = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")
    table = text.split("## What combines")[1].split("\n## ")[0].replace("`", "")
    rows = [line.strip("| ").split(" | ") for line in table.splitlines() if line.startswith("| ")]
    cells = {row[0]: dict(zip(rows[0][1:], row[1:], strict=True)) for row in rows[1:]}
    return {scheme: {"plain": "yes", **row} for scheme, row in cells.items()}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_table(scheme, design):
    def plan(engine):
        return SCHEMES[scheme](DESIGNS[design](DATA, B=15, seed=0, engine=engine))

    if _documented()[scheme][design] == "no":
        with pytest.raises(ValueError, match=f"does not combine with {design}"):
            plan("auto")
    elif scheme == "parametric(function)":
        assert plan("auto").run("mean").replicates.nunique().min() == 15
    else:
        assert_engines_agree(plan, ["mean", "var"] + ["median"] * ("normal" not in scheme))


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if "subsample" not in name])
def test_samples_are_the_ones_that_run_uses(scheme):
    plan = SCHEMES[scheme](DESIGNS["strata"](DATA, B=10, seed=0))
    if "weighted" in scheme or "bayesian" in scheme:
        means = [np.average(d.y, weights=w) for d, w in plan.samples()]
    else:
        means = [d.y.mean() for d in plan.samples()]
    assert_same(plan.run("mean").replicates, means)


_SAMPLED = st.sampled_from(
    [name for name in SCHEMES if name not in ("exact()", "parametric(function)")]
)
_VALUES = st.lists(st.integers(-50, 50), min_size=8, max_size=20, unique=True)


@small_samples
@settings(max_examples=40)
@given(_SAMPLED, _VALUES, st.sampled_from([0, -7, 1e6]), st.sampled_from([1e-30, 0.3, 1e9]))
def test_limits_nest_and_follow_units(scheme, values, shift, scale):
    d = pd.DataFrame({"y": values})
    result, moved = (
        SCHEMES[scheme](e.boot(99, seed=0)).run("mean") for e in (d, (d + shift) * scale)
    )
    narrow, wide = result.ci(0.5).iloc[0], result.ci(0.9).iloc[0]
    assert wide.lower <= narrow.lower <= narrow.upper <= wide.upper
    np.testing.assert_allclose(moved.ci(0.9).iloc[0] / scale - shift, wide, atol=1e-6)


@settings(max_examples=40)
@given(_SAMPLED, _VALUES, st.sampled_from(["int8", "Int64", "float32", "int64[pyarrow]", object]))
def test_dtype_index_and_batch_size_change_nothing(scheme, values, dtype):
    plain = pd.DataFrame({"y": values}, dtype=float)
    other = pd.DataFrame({"y": values}, [f"r{i % 3}" for i in range(len(values))]).astype(dtype)
    before, expected = other.copy(deep=True), SCHEMES[scheme](plain.boot(50, seed=0)).run("mean")
    with pytest.MonkeyPatch.context() as patch, quietly():
        patch.setattr(batch.BatchEvaluator, "_step", lambda self: 7)
        found = SCHEMES[scheme](other.boot(20, seed=0)).run("mean").extend(50)
    np.testing.assert_allclose(found.replicates, expected.replicates, atol=1e-5)
    pd.testing.assert_frame_equal(other, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.boot.exact().run("mean"), "Leave out .exact"),
        (lambda x: x.boot.blocks(0), "length=1 or more"),
        (lambda x: x.boot.blocks(99), "longer than"),
        (lambda x: x.boot.blocks(2.5, kind="moving"), "integer"),
        (lambda x: x.boot.subsample(rate=0), "above 0"),
        (lambda x: x.boot.subsample(30), "m=29 or less"),
        (lambda x: x.boot.weighted("poison"), "Did you mean 'poisson'"),
        (lambda x: x.boot.weighted(lambda rng, n: [1]), "n=30 weights"),
        (lambda x: x.boot.weighted("normal").run("median"), "negative weight"),
        (lambda x: x.boot.bayesian().run(lambda x: x.mean()), r"takes \(d, weights\)"),
        (lambda x: x.boot.blocks().ci(method="bca"), "not valid.*Choose from"),
        (lambda x: x.boot.blocks().bayesian(), "already draws"),
        (lambda x: x.boot.parametric("bernoulli"), "0 and 1"),
        (lambda x: x.boot.blocks().jackknife("mean"), "cannot follow"),
    ],
)
def test_refusals_give_the_remedy(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(pd.Series(np.arange(30.0)))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scheme", ["survey()", "replicate_weights()", "crossed()"])
def test_the_table_for_designs(scheme, design):
    data = pd.concat([DATA, DATA.assign(y=DATA.y + 1)], ignore_index=True)
    data = data.assign(id=np.arange(12) % 4, w=2.0, r1=[1.0, 3] * 6, r2=[3.0, 3, 1, 1] * 3)
    keys = {"strata": {"strata": "s"}, "cluster": {"cluster": "id"}, "counts": {"counts": "n"}}

    def plan(engine):
        size = {} if scheme == "replicate_weights()" else {"B": 15}
        base = data.boot(seed=0, engine=engine, **size, **keys.get(design, {}))
        if scheme == "survey()":
            base = base.survey("w")
        elif scheme == "crossed()":
            base = base.crossed("id", "r2")
        else:
            base = base.replicate_weights("w", ["r1", "r2"], kind="brr")
        return base.groupby("s") if design == "groupby" else base

    if _documented()[scheme][design] == "no":
        with pytest.raises(ValueError, match=f"does not combine with {design}"):
            plan("auto")
    else:
        assert_engines_agree(plan, ["mean", "var", "median"])
