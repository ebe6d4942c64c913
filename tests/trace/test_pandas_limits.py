"""Statistics that look traceable, but whose value depends on more than the rows' counts."""

import itertools

import numpy as np
import pandas as pd
import pytest

from tests.trace.comparison import awkward_frame


def _paired_by_position(d):
    first, second = (d.x[d.b == b].reset_index(drop=True) for b in (0, 1))
    return (first - second).mean()


def _numbered_by_a_counter(d):
    counter = itertools.count()
    return (d.x.apply(lambda x: next(counter)) * d.y).mean()


def _above_the_mean(d):
    mean = d.x.mean()
    return d.x.apply(lambda x: 1 if x > mean else 0).mean()


@pytest.mark.parametrize(
    ("statistic", "reason"),
    [
        (_paired_by_position, "numbered differently"),
        (lambda d: pd.Series(d.x[d.b == 1].values).corr(d.y), "numbered differently"),
        (_numbered_by_a_counter, "more than the row"),
        (_above_the_mean, "uses a result"),
        (lambda d: [d.x[d.g == g].mean() for g in d.g.unique()], "order of the labels"),
        (lambda d: d.groupby(pd.cut(d.x, 3), observed=True).y.mean().max(), "depend on the data"),
        (lambda d: pd.crosstab(d.b, d.c, margins=True), "margins="),
    ],
)
def test_it_is_refused(statistic, reason):
    frame = awkward_frame(np.random.default_rng(0), 30)
    with pytest.raises(ValueError, match=reason):
        frame.boot(B=3, seed=0, engine="batch").run(statistic)
