"""What the tracer must not be fooled by."""

import random
import re
import statistics
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdboot
from tests.helpers import assert_same, quietly

OUTSIDE = np.arange(15.0)


def swallows(d):
    try:
        return d.GPA.mean() + 0 * len(d.to_csv())
    except BaseException:
        return d.GPA.mean()


@pytest.mark.parametrize(
    ("statistic", "note"),
    [
        (swallows, "to_csv"),
        (lambda d: np.mean([gpa**2 for gpa in d.GPA]), "iteration of a Series.*whole columns"),
        (lambda d: (d.GPA * OUTSIDE).mean(), "outside array.*Make it a column"),
        (lambda d: d.GPA.mean(skipna=True, out=None), "out="),
        (lambda d: d.GPA.mean() + (type(d) is pd.DataFrame), "branch on a type"),
        (
            lambda d: stats.gamma.fit(d.GPA, floc=0)[0],
            r"scipy's .*fit.* line \d+ of <lambda>: `.*gamma",
        ),
    ],
)
def test_it_loops_and_says_why(law, statistic, note):
    before, plan = law.copy(), law.boot(30, seed=0)
    with quietly():
        result = plan.run(statistic)
    assert result.engine == "loop"
    assert re.search(note, result.engine_note)
    assert_same(result.replicates, [statistic(sample) for sample in plan.samples()])
    assert law.equals(before)
    with pytest.raises(ValueError, match=note):
        law.boot(30, engine="batch").run(statistic)


def test_a_random_statistic_loops_and_still_gets_an_interval(law, rng):
    result = law.boot(200, seed=0).run(lambda d: d.GPA.mean() + rng.normal(scale=1e-4))
    assert "random" in result.engine_note
    assert np.isfinite(result.ci()).all()


def test_hidden_state_loops(law):
    calls = []
    with pytest.warns(pdboot.BootWarning, match="cannot be trusted"):
        result = law.boot(99, seed=0).run(lambda d: calls.append(1) or d.GPA.mean() + len(calls))
    assert result.engine == "loop"


def test_a_helper_may_use_len(law):
    def share(rows, whole):
        return len(rows) / len(whole)

    assert law.boot(30, engine="batch").run(lambda d: share(d[d.LSAT > 600], d)).estimate == 0.4


def test_a_lambda_made_in_a_loop_keeps_its_meaning(law, engine):
    plan = law.boot(200, seed=0, engine=engine)
    results = [plan.run(lambda d: d[name].std()) for name in law]  # noqa: B023
    assert_same(results[0].ci(), plan.ci(lambda d: d.LSAT.std()))


def test_a_statistic_that_has_changed_is_refused(law, engine):
    settings = {"column": "LSAT"}
    result = law.boot(200, engine=engine).run(lambda d: d[settings["column"]].mean())
    settings["column"] = "GPA"
    with pytest.raises(ValueError, match="has changed"):
        result.ci()
    assert "has changed" in repr(result)


def test_a_statistic_that_stores_its_results_is_called_every_time(law):
    for convert in (float, np.positive):
        seen = []

        def statistic(d, seen=seen, convert=convert):
            seen.append(convert(d.GPA.mean()))
            return seen[-1]

        result = law.boot(30, seed=0).run(statistic)
        assert "side effect" in result.engine_note
        assert_same(seen[-30:], result.replicates)
        assert all(isinstance(each, float) for each in seen)


def test_other_side_effects_loop(law, capsys):
    count = 0
    log = SimpleNamespace(calls=0)

    def counts(d):
        nonlocal count
        count += 1
        return float(d.GPA.mean())

    def logs(d):
        log.calls += 1
        return float(d.GPA.mean())

    for statistic in (counts, logs, lambda d: print("called") or d.GPA.mean()):
        assert law.boot(30, seed=0).run(statistic).engine == "loop"
    assert min(count, log.calls, capsys.readouterr().out.count("called")) > 30


def test_randomness_that_seldom_shows_loops(law, rng):
    for statistic in (
        lambda d: float(d.GPA.mean()) + (rng.random() < 1e-9),
        lambda d: d.GPA.mean() + (random.random() < 1e-9),
    ):
        assert "random" in law.boot(30, seed=0).run(statistic).engine_note


def test_a_guard_that_holds_half_of_the_time(law):
    def statistic(d):
        return d.GPA.mean() if d.LSAT.mean() > 600 else d.GPA.median()

    plan = law.boot(60, seed=0, engine="batch")
    assert 20 < sum(sample.LSAT.mean() > 600 for sample in plan.samples()) < 40
    assert_same(plan.run(statistic).replicates, [statistic(sample) for sample in plan.samples()])


def test_functions_of_the_standard_library_as_the_statistic(law):
    plan = law.GPA.boot(20, seed=0, engine="batch")
    assert_same(plan.run(statistics.mean).replicates, plan.run("mean").replicates)
    with quietly():
        assert_same(plan.run([max, sum]).replicates, plan.run(["max", "sum"]).replicates)


def test_a_group_that_takes_another_branch_keeps_its_own_labels():
    data = pd.DataFrame({"g": np.repeat([*"abc"], 6), "x": np.r_[1:13, -6:0] * 1.0})

    def statistic(d):
        return {"mean": d.x.mean(), "max": d.x.max()} if d.x.mean() > 0 else {"mean": d.x.mean()}

    with warnings.catch_warnings(action="ignore"):
        auto, loop = (
            data.groupby("g").boot(9, seed=0, engine=engine).run(statistic).estimate
            for engine in ("auto", "loop")
        )
    assert_equal = (
        pd.testing.assert_frame_equal if auto.ndim == 2 else pd.testing.assert_series_equal
    )
    assert_equal(auto, loop)


@pytest.mark.parametrize("ordered", [True, False])
def test_counts_of_categories_sort_in_the_categories_order(ordered):
    levels = ["low", "mid", "high"]
    data = pd.Series(pd.Categorical(np.repeat(levels, [10, 20, 30]), levels, ordered))
    batch, loop = (
        data.boot(9, seed=0, engine=engine).run(lambda x: x.value_counts().sort_index().iloc[0])
        for engine in ("batch", "loop")
    )
    assert batch.estimate == 10
    assert_same(batch.replicates, loop.replicates)


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        (lambda d: stats.kruskal(d.x, d.y).statistic, "scipy's kruskal"),
        (lambda d: max(d.y[d.g == g].mean() for g in d.g.unique()), "Write sorted(...)"),
    ],
)
def test_the_note_names_the_cause_as_its_user_would(statistic, words):
    data = pd.DataFrame({"x": np.arange(12.0), "y": np.sqrt(np.arange(12)), "g": [*"ba"] * 6})
    with quietly():
        assert words in data.boot(3, seed=0).run(statistic).engine_note
