"""The verbs that take a statsmodels formula."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._labels.types import ResultTable
from pdboot._plan import gridded, lazy, running
from pdboot._plan.base import Verbs
from pdboot._plan.recipe import Recipe
from pdboot._regression import cautions, conformal, linear, prediction_error, samplers, survey_fits
from pdboot._regression.absorbed import Absorb
from pdboot._regression.arguments import Inputs
from pdboot._regression.estimators import Estimator, ModelClass, Options
from pdboot._regression.grid.model import Verb
from pdboot._regression.new_rows import NewData
from pdboot._regression.prediction_error import Loss
from pdboot._regression.problem import Problem, pose
from pdboot._regression.readings import FitStatistic
from pdboot._regression.resampler import RegressionResampler, readings_of, set_up
from pdboot._regression.result import RegressionResult
from pdboot._regression.scikit_result import ScikitResult
from pdboot._resampling import data_cautions
from pdboot._resampling import run as runs
from pdboot._resampling.run import Run
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.responses import MULTIPLIERS
from pdboot._schemes.sampler import Sampler
from pdboot._schemes.surveys import SurveySampler
from pdboot._warnings import one_warning

_DEFAULT_FOLDS = 10
_MOST_PATTERNS_FOR_AUTO = 2**14


def _pose(
    recipe: Recipe,
    formula: str,
    estimator: Estimator,
    statistic: FitStatistic | None = None,
    *,
    draws_rows: bool = False,
    takes_scikit: bool = False,
    absorb: Absorb | None = None,
) -> Problem:
    if estimator.is_scikit and not takes_scikit:
        raise TypeError(
            f"model={estimator.name} is from scikit-learn, whose residuals on its training rows "
            "are too small to resample. Use pairs(), prediction_error() or conformal()."
        )
    running.check_time_order(recipe)
    groups = recipe.groups
    settings = recipe.settings
    if groups is None:
        inputs = Inputs(recipe.prepared, recipe.table, order=None, resorted=False)
    else:
        inputs = Inputs(recipe.prepared, recipe.table, groups.rows, groups.resorted)
    if isinstance(recipe.sampler, SurveySampler):
        sampling = recipe.sampler.weights.base
        estimator = survey_fits.weighted(estimator, sampling)
        prepared = recipe.prepared
        counted = np.flatnonzero(sampling[prepared.source_rows] > 0)  # the rest add nothing
        prepared = prepared.only(counted, settings.seed)
        inputs = replace(inputs, prepared=prepared, order=prepared.source_rows)
    return pose(
        inputs,
        formula,
        estimator,
        settings.seed,
        settings.engine,
        settings.workers,
        draws_rows=draws_rows,
        all_columns=statistic is not None,
        absorb=absorb,
    )


def _result(
    problem: Problem, sampler: Sampler, statistic: FitStatistic | None, B: int | None
) -> RegressionResult:
    if not problem.estimator.is_scikit:
        return RegressionResult(_run(problem, sampler, statistic, B))
    of_fit = None if statistic is None else partial(_of_estimator, statistic)
    has_outputs = of_fit is not None or len(problem.first.coefficients) > 0
    run = lazy.frozen(partial(_run, problem, sampler, of_fit, B)) if has_outputs else None
    return ScikitResult(problem, sampler, B, run)


def _of_estimator(statistic: FitStatistic, fit: Any) -> Any:
    return statistic(fit.estimator)


def _run(problem: Problem, sampler: Sampler, statistic: FitStatistic | None, B: int | None) -> Run:
    title = "" if statistic is None else "a function of "
    title += f"{problem.estimator.name}({problem.formula.text})"
    resampler = set_up(
        RegressionResampler, problem, sampler, readings_of(problem, statistic), title
    )
    cautions.about_covariance(problem, sampler)
    if sampler.has_weights and statistic is not None:
        cautions.about_weighted_statistic(problem, statistic)
    return linear.restricted_if_linear(runs.draw(resampler, B)).checked()


def _on_grid(
    verb: Verb,
    recipe: Recipe,
    formula: str,
    estimator: Estimator,
    sampler_of: Callable[[Problem], Sampler],
    rescale: bool,
    statistic: FitStatistic | None,
    absorb: Absorb | None,
) -> RegressionResult | None:
    """The result for a gridded response, or None if the response is not one."""
    response = gridded.response_of(recipe, formula)
    if response is None:
        return None
    gridded.check(recipe, response, estimator, statistic=statistic, absorb=absorb)
    problem = _pose(gridded.on_one_cell(recipe, response), formula, estimator)
    return gridded.bootstrap(verb, recipe, response, problem, sampler_of(problem), rescale)


class RegressionVerbs(Verbs):
    def residuals(
        self,
        formula: str,
        *,
        absorb: Absorb | None = None,
        model: ModelClass | None = None,
        statistic: FitStatistic | None = None,
        rescale: bool = True,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> RegressionResult:
        """Bootstrap a regression by adding resampled residuals to its fitted values.

        Residuals are drawn within ``strata``, and in blocks after ``.blocks()``. The
        default interval is "studentized", with the model's own standard errors.

        Parameters
        ----------
        formula : str
            A statsmodels formula. It may use your own functions and arrays. If its response has
            more dimensions than ``dim``, each cell gets its own least squares.
        absorb : column name or list of them, optional
            Fixed effects, for OLS and WLS. The slopes and their replicates are those of the
            regression with a dummy for each level. No effect or intercept is reported.
        model : class or callable, optional
            A statsmodels class, by default ``OLS``; or any ``model(endog, exog)`` whose
            ``fit()`` has ``params`` and ``fittedvalues``.
        statistic : callable, optional
            A function of the fit; by default, its coefficients. It is much faster if it reads
            only ``fit.params``.
        rescale : bool
            For least squares, divide each residual by √(1 - leverage), since residuals are
            smaller than the true errors. Other models use them as they are.
        model_kwargs, fit_kwargs : dict, optional
            Passed to the model and to its ``fit``. Weights, offsets and exposures may be
            arrays or column names.

        Notes
        -----
        This assumes that the errors have constant variance. If their spread
        varies, use `wild` or `pairs`.

        Examples
        --------
        >>> law.boot(seed=0).residuals("GPA ~ LSAT").ci().round(3).loc["LSAT"].tolist()
        [0.005, 0.002, 0.007]
        """
        recipe = self._recipe
        rescale = _checks.flag("rescale", rescale)
        recipe.require_no_scheme("residuals()", but=(Blocks,))
        with one_warning():
            estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
            sampler_of = partial(samplers.residuals, scheme=recipe.scheme, rescale=rescale)
            grid = _on_grid(
                "residuals", recipe, formula, estimator, sampler_of, rescale, statistic, absorb
            )
            if grid is not None:
                return grid
            problem = _pose(recipe, formula, estimator, statistic, absorb=absorb)
            sampler = sampler_of(problem)
            return _result(problem, sampler, statistic, recipe.settings.B)

    def pairs(
        self,
        formula: str,
        *,
        absorb: Absorb | None = None,
        model: ModelClass | None = None,
        statistic: FitStatistic | None = None,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> RegressionResult:
        """Bootstrap a regression by resampling its rows or clusters.

        Takes the arguments of `residuals`. `model` may be most statsmodels classes, or a
        scikit-learn estimator. It also works after ``.blocks()``, ``.subsample()``, ``.survey()``
        and the schemes with random weights. A resample counts as failed if its fit is singular,
        does not converge, or separates the classes perfectly.

        Examples
        --------
        >>> law.boot(seed=0).pairs("GPA ~ LSAT").se.round(3)["LSAT"].item()
        0.001
        """
        recipe = self._recipe
        recipe.require_no_scheme("pairs()", but=samplers.PAIRS_SCHEMES)
        with one_warning():
            draws_rows = not recipe.sampler.keeps_axis
            estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
            sampler_of = partial(samplers.pairs, scheme=recipe.scheme)
            grid = _on_grid(
                "pairs", recipe, formula, estimator, sampler_of, False, statistic, absorb
            )
            if grid is not None:
                return grid
            problem = _pose(
                recipe,
                formula,
                estimator,
                statistic,
                takes_scikit=True,
                draws_rows=draws_rows,
                absorb=absorb,
            )
            cautions.about_wrapper(problem)
            return _result(problem, sampler_of(problem), statistic, recipe.settings.B)

    def wild(
        self,
        formula: str,
        *,
        absorb: Absorb | None = None,
        model: ModelClass | None = None,
        statistic: FitStatistic | None = None,
        weights: str = "rademacher",
        rescale: bool = True,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> RegressionResult:
        """Bootstrap a regression by multiplying each residual by a random weight.

        This is the wild bootstrap, which does not assume constant variance. With ``cluster``, the
        rows of a cluster share one weight. It takes the arguments of `residuals`, and `weights`:
        "rademacher" (±1), "mammen", "normal", or "webb", which suits five clusters or fewer.

        Notes
        -----
        For least-squares coefficients the default interval is "restricted". It holds the values
        that a test does not reject, and that test resamples as if the value were true. With too
        few clusters to reject anything, the limits are infinite. `rescale` affects
        ``replicates``, but not that test.

        Examples
        --------
        >>> bool(law.boot(seed=0).wild("GPA ~ LSAT").pvalue()["LSAT"] < 0.05)
        True
        """
        recipe = self._recipe
        rescale = _checks.flag("rescale", rescale)
        weights = _checks.choice("weights", weights, MULTIPLIERS)
        B = recipe.settings.B
        recipe.require_no_scheme("wild()")
        with one_warning():
            estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
            most = B or _MOST_PATTERNS_FOR_AUTO
            sampler_of = partial(samplers.wild, rescale=rescale, weights=weights, most=most)
            grid = _on_grid(
                "wild", recipe, formula, estimator, sampler_of, rescale, statistic, absorb
            )
            if grid is not None:
                return grid
            problem = _pose(recipe, formula, estimator, statistic, absorb=absorb)
            sampler = sampler_of(problem)
            return _result(problem, sampler, statistic, sampler.count or B)

    def simulate(
        self,
        formula: str,
        *,
        model: ModelClass | None = None,
        statistic: FitStatistic | None = None,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> RegressionResult:
        """Bootstrap a regression by drawing responses from its fitted distribution.

        Takes the arguments of `residuals`, except `absorb`. It works for least squares (with
        normal errors), GLM, Logit, Probit, Poisson and NegativeBinomial. It assumes that the
        model is right.
        """
        recipe = self._recipe
        recipe.require_no_scheme("simulate()")
        estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
        # One mean for each row of freq_weights gives the coefficients, but not the scale.
        draws_rows = estimator.estimates_scale
        with one_warning():
            problem = _pose(recipe, formula, estimator, statistic, draws_rows=draws_rows)
            return _result(problem, samplers.simulate(problem), statistic, recipe.settings.B)

    def prediction_error(
        self,
        formula: str,
        *,
        method: str = "cv",
        folds: int = _DEFAULT_FOLDS,
        loss: Loss | None = None,
        model: ModelClass | None = None,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> ResultTable:
        """The ``apparent`` loss on the data, and the ``error`` to expect on new rows.

        Parameters
        ----------
        formula, model, model_kwargs, fit_kwargs
            As in `residuals`.
        method : {"cv", "loo", "optimism", ".632", ".632+"}
            Cross-validation, leave-one-out, or one of three estimates from B resamples.
            All keep clusters whole, and folds take their share of each stratum.
        folds : int
            For "cv".
        loss : callable, optional
            ``loss(observed, predicted)`` takes arrays and returns a number; by default the
            mean squared error. Cross-validation calls it on all held-out predictions at once.

        Examples
        --------
        >>> law.boot.prediction_error("GPA ~ LSAT", method="loo").round(3)
        apparent    0.022
        error       0.028
        dtype: float64
        """
        recipe = self._recipe
        method = _checks.choice("method", method, prediction_error.METHODS)
        recipe.require_no_scheme("prediction_error()")
        if _checks.whole_number("folds", folds, 2) != _DEFAULT_FOLDS and method != "cv":
            raise ValueError(f'folds={folds} would be ignored: it is for method="cv".')
        if not (loss is None or callable(loss)):
            raise TypeError(f"loss must be a function of (observed, predicted), not {loss!r}.")
        B = 0 if method in ("cv", "loo") else recipe.fixed_B(f"method={method!r}")
        with one_warning():
            estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
            problem = _pose_for_holding_out(recipe, formula, estimator)
            loss = loss or prediction_error.squared_error
            return prediction_error.estimate(
                problem, method, folds if method == "cv" else None, loss, B
            )

    def conformal(
        self,
        formula: str,
        newdata: NewData,
        *,
        level: float = 0.95,
        folds: int | None = None,
        model: ModelClass | None = None,
        model_kwargs: Options | None = None,
        fit_kwargs: Options | None = None,
    ) -> ResultTable:
        """Limits for a new response at each row of `newdata`: jackknife+, or CV+ with `folds`.

        They do not need the model to be right, only new rows that are like the old ones.
        Coverage is an average over new rows: typically near `level`, and for jackknife+ never
        below 2 · level - 1. Limits are infinite when there are too few rows for the level.

        Examples
        --------
        >>> law.boot.conformal("GPA ~ LSAT", {"LSAT": [600]}, level=0.8).round(1)
           estimate  lower  upper
        0       3.1    2.9    3.4
        """
        recipe = self._recipe
        level = _checks.level(level)
        recipe.require_no_scheme("conformal()")
        folds = None if folds is None else _checks.whole_number("folds", folds, 2)
        with one_warning():
            estimator = Estimator.checked(model, model_kwargs, fit_kwargs)
            problem = _pose_for_holding_out(recipe, formula, estimator)
            return conformal.intervals(problem, newdata, level, folds)


def _pose_for_holding_out(recipe: Recipe, formula: str, estimator: Estimator) -> Problem:
    problem = _pose(recipe, formula, estimator, draws_rows=True, takes_scikit=True)
    problem.estimator.require_mean("Holding rows out")
    problem.require_separate_rows("Holding rows out")
    cautions.about_wrapper(problem)
    data_cautions.about_data(problem.prepared, resampled=False)
    return problem
