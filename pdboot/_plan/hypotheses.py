"""The verbs that test a hypothesis."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdboot import _checks, _memory
from pdboot._hypothesis import rearrangements
from pdboot._hypothesis.null_data import under_null
from pdboot._hypothesis.rearrangements import Names
from pdboot._hypothesis.result import Test, TestResult, caution, check_observed
from pdboot._hypothesis.spreads import about_unequal_spreads
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.pvalues import Null
from pdboot._plan import lazy, running
from pdboot._plan.base import Verbs
from pdboot._plan.recipe import Recipe
from pdboot._plan.types import Statistic
from pdboot._resampling import data_cautions
from pdboot._resampling.local import LocalResampler
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array
from pdboot._warnings import one_warning


def _result(
    resampler: LocalResampler,
    draws: Distribution,
    exact: Array,
    alternative: str,
    explain: Callable[[int, int], str],
) -> Test:
    """In `draws` the estimate is the observed statistic, and the replicates are the null's."""
    assert draws.probabilities is not None
    with np.errstate(all="ignore"):
        tolerance = draws.tolerance(resampler.prepared.resolution)
    groups = resampler.labels.group_of_output
    weights = draws.probabilities
    null = Null(draws.estimate, draws.replicates, weights, exact, tolerance, alternative, groups)
    count = draws.replicates.shape[1]
    how = f"exact, {count:,} assignments" if exact.all() else f"B={count}, seed={resampler.seed}"
    scheme = resampler.sampler.name + resampler.units.within
    method = f"{scheme}, {how}, {resampler.provenance.engine_name}"
    test = Test(null, resampler.labels, resampler.drawn_units, resampler.title, method)
    caution(test, explain)
    return test


def _observe(recipe: Recipe, statistic: Statistic, sampler: Sampler) -> LocalResampler:
    resampler = recipe.resampler(statistic, recipe.bind(statistic, sampler), sampler)
    check_observed(
        resampler.labels,
        resampler.evaluator.estimate,
        resampler.drawn_units,
        recipe.prepared.is_piece,
    )
    return resampler


def _permutation_test(
    statistic: Statistic, how: tuple[str, Names], alternative: str, recipe: Recipe
) -> Test:
    sampler = rearrangements.sampler_for(recipe.prepared, *how, recipe.fixed_B("A test"))
    resampler = _observe(recipe, statistic, sampler)
    if sampler.moved:
        about_unequal_spreads(recipe.prepared, sampler.moved, resampler.evaluator.estimate)
    numbers = np.arange(sampler.counts.max())
    _memory.check_replicates(resampler.labels.size, len(numbers))
    groups = resampler.labels.group_of_output
    evaluator = resampler.evaluator
    used = numbers < sampler.counts[groups, None]
    values = np.where(used, evaluator.evaluate(sampler, numbers), np.nan)
    draws = Distribution(evaluator.estimate, values, used)
    explain = partial(evaluator.explain, sampler)
    return _result(resampler, draws, sampler.exact[groups], alternative, explain)


def _bootstrap_test(
    recipe: Recipe, statistic: Statistic, null: Callable[[Any], Any] | None, alternative: str
) -> Test:
    resampler = _observe(recipe, statistic, recipe.sampler)
    recipe = recipe if null is None else recipe.with_data(under_null(recipe.prepared, null))
    run = running.make_run(recipe, statistic)
    run.record.require_joint("test()", across_groups=False)
    places = resampler.labels.places_in(run.record.labels, "The data from null=")
    dist = run.record.dist
    exact = dist.probabilities is not None
    probabilities = True if dist.probabilities is None else dist.probabilities
    weights = np.broadcast_to(probabilities, dist.replicates.shape)
    draws = Distribution(resampler.evaluator.estimate, dist.replicates[places], weights[places])

    def explain(number: int, output: int) -> str:
        return run.live("test()").explain(number, places[output])

    return _result(resampler, draws, np.full(len(places), exact), alternative, explain)


class TestingVerbs(Verbs):
    def permutation_test(
        self,
        statistic: Statistic,
        *,
        permute: Names = None,
        swap: Names = None,
        flip: Names = None,
        alternative: str = "two-sided",
    ) -> TestResult:
        """A permutation test: how often does shuffling give a statistic as extreme as the data's?

        Give one of `permute`, `swap` and `flip`. If there are at most B different arrangements,
        all are used, and the p-value is exact.

        Parameters
        ----------
        permute : name or list of names
            Shuffle these columns across the rows: within ``strata``, and by whole ``cluster``.
            The null hypothesis is that they are independent of the other columns.
        swap : two names
            Exchange the two columns in random rows, for a paired test.
        flip : name, list of names, or True for a Series
            Change the signs in random rows. The null hypothesis is symmetry about zero.
        alternative : {"two-sided", "less", "greater"}

        Notes
        -----
        The null hypothesis is that the groups are the same in every way. Groups with equal means
        but unequal spreads and sizes can give a small p-value. To test the means alone, use
        ``pdboot.stats.mean_difference(..., studentized=True)``.

        Examples
        --------
        >>> df = pd.DataFrame({"g": list("aaabbb"), "y": [1, 2, 3, 4, 5, 6]})
        >>> test = df.boot.permutation_test(pdboot.stats.mean_difference("y", "g"), permute="g")
        >>> float(test.pvalue), test.exact
        (0.1, True)
        """
        how = rearrangements.only_one(permute=permute, swap=swap, flip=flip)
        recipe = self._recipe
        alternative = _checks.alternative(alternative)
        recipe.fixed_B("A test")
        recipe.require_no_scheme("permutation_test()")
        with one_warning():
            recipe = recipe.with_data(recipe.prepared.expanded(recipe.settings.seed))
            data_cautions.about_data(recipe.prepared, resampled=False)
            make = partial(_permutation_test, statistic, how, alternative)
            cells = lazy.cells_to_cut(recipe, statistic)
            if cells is not None:
                return lazy.LazyTestResult(recipe, cells, lazy.frozen(make))
            return TestResult(make(recipe.loaded()))

    def test(
        self,
        statistic: Statistic,
        *,
        null: Callable[[Any], Any] | None = None,
        alternative: str = "two-sided",
    ) -> TestResult:
        """A bootstrap test: resample from data that were changed to satisfy the null hypothesis.

        Parameters
        ----------
        null : callable
            Takes the data, or each group, and returns it changed so that the null
            hypothesis holds. After `parametric` it may be left out: the model is then the
            null hypothesis.
        alternative : {"two-sided", "less", "greater"}

        Notes
        -----
        In a small sample, the p-value is more accurate if the statistic is divided by its
        standard error.

        Examples
        --------
        >>> test = rats.weight.boot(seed=0).test("mean", null=lambda x: x - x.mean() + 52)
        >>> bool(test.pvalue < 0.01)
        True
        """
        recipe = self._recipe
        alternative = _checks.alternative(alternative)
        recipe.fixed_B("A test")
        if recipe.sampler.rules.scales is not None:
            raise ValueError("Supplied replicates are no null distribution. Use run(...).pvalue().")
        is_own_null = null is None and recipe.sampler.is_own_null
        if not (callable(null) or is_own_null):
            raise (ValueError if null is None else TypeError)(
                f"null must be a function that makes the data satisfy the null, not {null!r}. "
                "For a mean of 5, try null=lambda x: x - x.mean() + 5."
            )
        with one_warning():
            running.check_time_order(recipe)
            recipe = recipe.loaded()
            recipe = recipe.with_data(recipe.prepared.expanded(recipe.settings.seed))
            data_cautions.about_data(recipe.prepared, bool(recipe.sampler.rules.methods))
            return TestResult(_bootstrap_test(recipe, statistic, null, alternative))
