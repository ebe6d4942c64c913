"""A new reduction is one class and one rule, and then works wherever the others do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from pdboot import _segments
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.sums import OfSums
from pdboot._engine.values import ROUNDING, Value
from pdboot._trace.reducing import reduce_node
from pdboot._trace.table import OPERATIONS, Operation
from pdboot._trace.terms import Column, Scalar


@dataclass(frozen=True)
class CubesFromRows(Reduction):
    def reduce(self, rows):
        terms = np.nan_to_num(rows.args[0] ** 3) * rows.weights
        size = _segments.reduce(np.add, np.abs(terms), rows.bounds)
        return Value(_segments.reduce(np.add, terms, rows.bounds), ROUNDING * size)


@dataclass(frozen=True)
class CubesFromSums(OfSums):
    products = ((0,), (0, 0), (0, 0, 0))

    def formula(self, sums):
        x, xx, xxx = sums.powers
        (centre,) = sums.centres
        total = xxx + 3 * centre * xx + 3 * centre**2 * x + centre**3 * sums.n
        return Value(total, ROUNDING * sums.n * (np.abs(centre) + sums.reach) ** 3)


@pytest.mark.parametrize("reduction", [CubesFromRows(), CubesFromSums()])
def test_a_sum_of_cubes(reduction, monkeypatch):
    def rule(column):
        node = reduce_node(column.trace, reduction, (column.as_node(),), column.selection)
        return Scalar(column.trace, node, np.float64(1))

    monkeypatch.setitem(OPERATIONS, (Column, "cubes"), Operation(rule))
    monkeypatch.setattr(pd.Series, "cubes", lambda x: (x**3).sum(), raising=False)
    data = pd.DataFrame({"y": np.random.default_rng(0).gamma(9, size=60), "c": np.arange(60) // 2})

    def statistic(d):
        return [d.y.cubes(), d.y[d.y > d.y.mean()].cubes()]

    plan = data.boot(20, seed=0, cluster="c", engine="batch")
    expected = [statistic(sample) for sample in plan.samples()]
    np.testing.assert_allclose(plan.run(statistic).replicates, expected, rtol=1e-12)
