"""What the families cannot show about order: refusals, other schemes, and who does the work."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import as_floats, quietly
from tests.trace.comparison import awkward_frame

FRAME = awkward_frame(np.random.default_rng(1), 30)


def drawdown(d):
    path = d.x.cumsum()
    return (path.cummax() - path).max()


def ordered(d):
    return drawdown(d), d.y.diff().abs().mean(), d.sort_values("w").y.iloc[:9].mean()


@pytest.mark.parametrize(
    "statistic",
    [
        lambda d: (d.x[1:] - d.x[:-1]).mean(),
        lambda d: d.x.iloc[1:].corr(d.x.iloc[:-1]),
        lambda d: (d.x.sort_values() * d.y).mean(),
        lambda d: d.x.sort_values().cov(d.y.sort_values()),
        lambda d: d.x[::-1][d.y > 0].mean(),
        lambda d: (np.sort(d.x) * d.y.sort_values() + d.z).mean(),
        lambda d: d.assign(s=d.x.sort_values()).s.cov(d.y),
        lambda d: d.assign(h=d.g).tail(9).pipe(lambda t: (t.g == t.h).mean()),
        lambda d: d.x.rolling(3, closed="left").mean().max(),
        lambda d: d.sort_values("m", na_position="first").x.iloc[0],
        lambda d: d.x.astype("Float64").cumsum().max(),
    ],
)
def test_alignment_by_label_and_unknown_options_are_refused(statistic):
    with quietly(), pytest.raises(ValueError, match="cannot trace"):
        FRAME.boot(5, seed=0, engine="batch").run(statistic)


def test_a_label_that_repeats_on_the_time_axis_picks_no_row():
    frame = FRAME.set_axis(np.arange(30) // 2)
    with quietly(), pytest.raises(ValueError, match="repeat labels"):
        frame.boot(5, engine="batch").blocks(3).run(lambda d: np.mean(d.y.loc[d.x.idxmax()]))


@pytest.mark.parametrize(
    "call",
    [
        lambda boot: boot().blocks(4).ci(ordered, method="studentized"),
        lambda boot: boot(strata="g").ci(ordered, method="bca"),
        lambda boot: (
            boot(strata="g").blocks(2, kind="moving").groupby("b").ci(ordered, method="percentile")
        ),
        lambda boot: boot(cluster="id").groupby("half").ci(ordered),
        lambda boot: boot().jackknife(ordered, d=2).replicates,
    ],
)
def test_inner_resamples_and_combined_designs_keep_their_order(call):
    with quietly():
        batch = call(lambda **options: FRAME.boot(6, seed=0, engine="batch", **options))
        loop = call(lambda **options: FRAME.boot(6, seed=0, engine="loop", **options))
    np.testing.assert_allclose(as_floats(batch), as_floats(loop), rtol=1e-7)


def test_a_frame_sorts_by_dates():
    frame = FRAME.assign(day=pd.Timestamp("2020") + pd.to_timedelta(FRAME.w, "D"))
    by_day = frame.boot(9, seed=0, engine="batch").run(lambda d: drawdown(d.sort_values("day")))
    by_number = frame.boot(9, seed=0, engine="loop").run(lambda d: drawdown(d.sort_values("w")))
    np.testing.assert_allclose(by_day.replicates, by_number.replicates)


@pytest.mark.parametrize(("key", "is_unsure"), [("p", False), ("k", True)])
def test_only_ties_between_different_rows_need_the_real_function(monkeypatch, key, is_unsure):
    settled = []
    monkeypatch.setattr(
        "pdboot._engine.loop.LoopEvaluator.fill", lambda *args, **options: settled.append(args)
    )
    with quietly():
        FRAME.boot(9, seed=0, engine="batch").run(lambda d: d.sort_values(key).x.head(4).sum())
    assert bool(settled) == is_unsure
