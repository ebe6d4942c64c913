import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pdboot
from pdboot._statistics import discrepancy
from tests.helpers import assert_rate, assert_same, one_warning, quietly

DIFFERENCE = pdboot.stats.mean_difference("y", "g")


def two_samples(x, y):
    """mean_difference is then mean(x) - mean(y)."""
    return pd.DataFrame({"y": [*x, *y], "g": [1] * len(x) + [0] * len(y)})


def pvalue(d, statistic=DIFFERENCE, alternative="two-sided", **plan):
    test = d.boot(**plan).permutation_test(statistic, permute="g", alternative=alternative)
    return test.pvalue


@pytest.mark.parametrize(
    ("x", "y", "alternative", "expected"),
    [
        ([0.1, 0.2, 0.3], [0.3, 0.2, 0.1], "greater", 0.70),
        ([1000.1, 1000.2, 1000.4], [1000.3, 1000.3, 1000.2], "greater", 0.75),
        ([1, 2, 3], [4, 5, 6], "less", 0.05),
        ([1, 2, 3], [4, 5, 6], "two-sided", 0.10),
        (range(15), range(100, 115), "less", 0.01),
    ],
)
def test_hard_inputs(engine, x, y, alternative, expected):
    found = pvalue(two_samples(x, y), alternative=alternative, B=99, seed=0, engine=engine)
    assert found == pytest.approx(expected)


def test_a_statistic_that_cannot_change(engine):
    with one_warning("never changes"):
        assert pvalue(two_samples([5, 5, 5], [5, 5, 5]), engine=engine) == 1
    with one_warning("never changes"):
        assert pvalue(two_samples([0.1, 0.7], [0.2, 5]), lambda d: d.y.mean(), engine=engine) == 1


def test_sign_flips(engine):
    test = pd.Series([1, 2, 3, 4, 5, 0]).boot(engine=engine).permutation_test("mean", flip=True)
    assert (test.pvalue, test.exact, len(test.null)) == (0.0625, True, 32)


def test_strata_and_three_groups_equal_rational_enumeration(engine):
    tenths, strata = [1, 2, 2, 7, 3, 1, 4, 4], [0, 1] * 4
    d = pd.DataFrame({"y": np.divide(tenths, 10), "s": strata, "g": list("aabbcbac")})

    def exact(labels):
        own = ([y for y, g in zip(tenths, labels, strict=True) if g == k] for k in "abc")
        return sum(Fraction(sum(y), len(y)) ** 2 for y in own)

    halves = (set(itertools.permutations(d.g[s::2])) for s in (0, 1))
    null = [exact(np.transpose(both).ravel()) for both in itertools.product(*halves)]
    test = d.boot(strata="s", engine=engine).permutation_test(
        lambda d: (d.groupby("g").y.mean() ** 2).sum(), permute="g", alternative="greater"
    )
    assert len(test.null) == len(null)
    assert test.pvalue == sum(value >= exact(d.g) for value in null) / len(null)


def test_whole_clusters_equal_enumeration(engine, rng):
    d = pd.DataFrame({"id": rng.permutation(np.repeat(range(6), [1, 2, 3, 1, 4, 2]))})
    d = d.assign(y=rng.normal(size=13), g=d.id < 2)
    null = [DIFFERENCE(d.assign(g=d.id.isin(some))) for some in itertools.combinations(range(6), 2)]
    test = d.boot(cluster="id", engine=engine).permutation_test(DIFFERENCE, permute="g")
    assert_same(np.sort(test.null), np.sort(null))


def test_classical_exact_tests(engine, rng):
    x, y = rng.normal(size=6), rng.normal(1, size=6)
    ranked = two_samples(x, y).assign(y=lambda d: d.y.rank())
    assert pvalue(ranked, engine=engine) == pytest.approx(stats.mannwhitneyu(x, y).pvalue)
    signed = pd.Series(np.sign(x - y) * stats.rankdata(abs(x - y))).boot(engine=engine)
    wilcoxon = stats.wilcoxon(x, y).pvalue
    assert signed.permutation_test("sum", flip=True).pvalue == pytest.approx(wilcoxon)
    table = pd.DataFrame({"g": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [4, 1, 2, 5]})
    fisher = stats.fisher_exact([[4, 1], [2, 5]], "greater").pvalue
    assert pvalue(table, alternative="greater", counts="n", engine=engine) == pytest.approx(fisher)


def test_swaps_and_independence_equal_scipy(engine, rng):
    d = pd.DataFrame(rng.normal(size=(6, 2)), columns=["a", "b"])
    plan, options = d.boot(engine=engine), {"n_resamples": np.inf, "vectorized": False}
    swapped = plan.permutation_test(lambda d: d.a.std() - d.b.median(), swap=["a", "b"])
    peer = stats.permutation_test(
        (d.a, d.b), lambda a, b: a.std(ddof=1) - np.median(b), permutation_type="samples", **options
    )
    assert swapped.pvalue == pytest.approx(peer.pvalue)
    paired = plan.permutation_test(lambda d: d.a.corr(d.b), permute="b")
    peer = stats.permutation_test(
        (d.b,), lambda b: np.corrcoef(d.a, b)[0, 1], permutation_type="pairings", **options
    )
    assert paired.pvalue == pytest.approx(peer.pvalue)


@pytest.mark.parametrize("how", [{"permute": "g"}, {"flip": "y"}, {"swap": ("x", "y")}])
@pytest.mark.parametrize("design", [{}, {"cluster": "id"}])
def test_engines_agree_by_group(rng, how, design):
    d = pd.DataFrame({"x": rng.normal(size=70), "y": rng.integers(9, size=70)})
    d = d.assign(id=rng.permutation(70) // 2, g=lambda d: d.id % 2, site=lambda d: d.id < 4)
    batch, loop = (
        d.groupby("site").boot(80, seed=0, engine=e, **design).permutation_test(DIFFERENCE, **how)
        for e in ("batch", "loop")
    )
    assert_same(batch.null, loop.null)
    assert_same(batch.summary(), loop.summary())


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 9), min_size=7, max_size=7).filter(lambda y: len(set(y)) > 1),
    st.sampled_from([0, 1, 1000, -1e6]),
    st.sampled_from([0.1, 0.7, 3, 1e-100, 1e100]),
)
def test_units_change_no_pvalue(y, shift, scale):
    d = two_samples(y[:3], y[3:])
    assert pvalue(d.assign(y=(d.y + shift) * scale)) == pvalue(d)


def _skewed(rng, n=30):
    return pd.DataFrame(
        {"y": rng.exponential(size=n), "x": rng.exponential(size=n), "g": np.arange(n) % 2}
    )


def _t(x):
    return (x.mean() - 1) / x.sem()


@pytest.mark.parametrize(
    "run",
    [
        lambda d, rng: d.boot(199, seed=rng).permutation_test(DIFFERENCE, permute="g"),
        lambda d, rng: (d.x - d.y).boot(199, seed=rng).permutation_test("mean", flip=True),
        lambda d, rng: d.boot(199, seed=rng).permutation_test(
            lambda d: d.x.mean(), swap=["x", "y"]
        ),
        lambda d, rng: d.y.boot(199, seed=rng).test(_t, null=lambda y: y / y.mean()),
        lambda d, rng: d.y.boot(19, seed=rng).parametric(stats.expon()).test("max"),
    ],
    ids=["permute", "flip", "swap", "null", "parametric"],
)
def test_size_under_the_null(rng, run):
    assert_rate([run(_skewed(rng), rng).pvalue <= 0.1 for _ in range(300)], 0.1)


def test_family_wise_error_of_correlated_outputs(rng):
    rejected = []
    for _ in range(250):
        values = (rng.normal(size=(20, 1)) + rng.normal(size=(20, 6))) * 10.0 ** np.arange(6)
        test = pd.DataFrame(values).boot(199, seed=rng).permutation_test("mean", flip=[*range(6)])
        rejected.append(test.adjusted.min() <= 0.1)
    assert_rate(rejected, 0.1)


def test_step_down_equals_its_definition(rng):
    d = pd.DataFrame(rng.normal([2, 0.7, 0], [1, 1, 50], (8, 3)))
    test = d.boot.permutation_test("mean", flip=[0, 1, 2], alternative="greater")
    null = test.null / test.null.std()
    observed = null.iloc[0]  # no sign flipped; taken from here so that it ties with itself
    assert_same(test.null.iloc[0], test.statistic)
    order = observed.sort_values(ascending=False).index
    steps = [(null[order[i:]].max(axis=1) >= observed[k]).mean() for i, k in enumerate(order)]
    assert_same(test.adjusted[order], np.maximum.accumulate(steps))


def test_exact_groups_are_adjusted_as_independent():
    d = pd.DataFrame({"y": [1, 2, 3, 4] * 2, "site": [0] * 4 + [1] * 4})
    test = d.groupby("site").y.boot.permutation_test("mean", flip=True, alternative="greater")
    assert test.pvalue.tolist() == [1 / 16] * 2
    np.testing.assert_allclose(test.adjusted, 1 - (15 / 16) ** 2, atol=0.01)


def test_the_null_applies_to_each_group(rng, engine):
    d = _skewed(rng)
    test = (
        d.groupby("g").y.boot(99, seed=0, engine=engine).test("mean", null=lambda y: y - y.mean())
    )
    run = d.groupby("g").y.boot(99, seed=0).run("mean")
    assert_same(test.null, run.replicates - run.estimate)
    assert_same(test.statistic, run.estimate)


def test_an_exact_bootstrap_test():
    test = (
        pd.Series([0.0, 2.0]).boot.exact().test("mean", null=lambda x: x - 1, alternative="greater")
    )
    assert (test.pvalue, test.exact) == (pytest.approx(0.25), True)


def test_mmd(rng, monkeypatch):
    points = np.r_[
        rng.normal(size=(10, 2)), rng.normal(size=(10, 2)) + rng.choice([-4, 4], (10, 1))
    ]
    d = pd.DataFrame(points, columns=["a", "b"]).assign(g=np.arange(20) // 10)
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(-1) / (2 * 1.5**2))
    by_hand = kernel[:10, :10].mean() + kernel[10:, 10:].mean() - 2 * kernel[:10, 10:].mean()
    assert pdboot.stats.mmd(["a", "b"], "g", 1.5)(d) == pytest.approx(by_hand)
    made, make = [], discrepancy._gaussian_kernels
    monkeypatch.setattr(discrepancy, "_gaussian_kernels", lambda *a: made.append(1) or make(*a))
    assert pvalue(d, pdboot.stats.mmd(["a", "b"], "g"), "greater", B=499, seed=0) < 0.05
    assert len(made) == 1


def test_failed_replicates_are_counted():
    d = two_samples([1, 2, 3], [4, 5, np.nan]).assign(g=[1, 0, 0, 0, 0, 0])
    with one_warning("1 replicates failed"):
        test = d.boot.permutation_test(DIFFERENCE, permute="g", alternative="less")
    assert test.pvalue == 1 / 5
    assert "exact, 6 assignments" in repr(test)


@pytest.mark.parametrize(
    ("plan", "how", "message"),
    [
        ({}, {}, "exactly one"),
        ({}, {"permute": "g", "flip": "y"}, "exactly one"),
        ({}, {"permute": "gg"}, "Did you mean 'g'"),
        ({}, {"swap": "y"}, "two different"),
        ({}, {"flip": True}, "for a Series"),
        ({"B": "auto"}, {"permute": "g"}, "fixed number"),
        ({"cluster": [0, 0, 0, 1]}, {"permute": "g"}, "varies inside cluster 0"),
        ({"strata": "g"}, {"flip": "y"}, "strata"),
    ],
)
def test_errors(plan, how, message):
    with pytest.raises((ValueError, KeyError), match=message):
        two_samples([1, 2], [3, 4]).boot(**plan).permutation_test(DIFFERENCE, **how)


def test_a_nan_statistic_and_a_missing_null_are_errors(engine):
    d = two_samples([np.nan, np.nan], [3, 4])
    with pytest.raises(ValueError, match="NaN on the data"), quietly():
        pvalue(d, engine=engine)
    with pytest.raises(ValueError, match="null must be a function"):
        d.boot.test("mean")
    with pytest.raises(ValueError, match="as many rows"):
        d.boot.test("mean", null=lambda d: d.dropna())
