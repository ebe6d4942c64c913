"""What the bootstrap of a regression returns."""

from typing import Any

import pandas as pd

from pdboot import _checks
from pdboot._hypothesis.result import TestResult
from pdboot._regression import combinations, effects, linear, prediction, wald
from pdboot._regression.changes import Variables
from pdboot._regression.combinations import Expressions
from pdboot._regression.new_rows import NewData
from pdboot._regression.resampler import RegressionResampler
from pdboot._results.result import BootResult
from pdboot._warnings import one_warning


class RegressionResult(BootResult):
    """A `BootResult` that also has the original `fit`, and answers questions about the model."""

    __module__ = "pdboot"

    @property
    def fit(self) -> Any:
        """The statsmodels results for the original data; with groups, a Series of them."""
        resampler = self._whole.resampler
        assert isinstance(resampler, RegressionResampler)
        fits = [None if fitted is None else fitted.fit for fitted in resampler.problem.fits]
        groups = resampler.prepared.groups
        return fits[0] if groups is None else pd.Series(fits, groups, object)

    def predict(self, newdata: NewData | None = None, *, kind: str = "mean") -> BootResult:
        """The bootstrap of predictions, from the same resamples.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Rows to predict; by default the data's own. The formula's transforms and
            categories apply as in the fit. With groups, each group predicts every row.
        kind : {"mean", "observation"}
            "mean" is for the curve; ``band()`` then covers all of it at once. "observation"
            is for a new response at each row. It draws errors from all the residuals, so
            it assumes that they have constant variance.

        Examples
        --------
        >>> line = law.boot(seed=0).residuals("GPA ~ LSAT")
        >>> line.predict({"LSAT": [550, 650]}).ci().round(1)
           estimate  lower  upper
        0       2.9    2.7    3.0
        1       3.3    3.2    3.5
        """
        observations = _checks.choice("kind", kind, ("mean", "observation")) == "observation"
        with one_warning():
            run = prediction.predict(self._whole, newdata, observations)
            return BootResult(linear.restricted_predictions(run).checked())

    def linear(self, expressions: Expressions) -> BootResult:
        """The bootstrap of linear combinations of the coefficients, from the same resamples.

        Each gets the interval and p-value that it would have as a coefficient.

        Parameters
        ----------
        expressions : str or list of str
            In statsmodels' constraint syntax, such as ``"x + z"`` or ``"x - z, 2 * x"``.
            An equation stands for its left side minus its right.

        Examples
        --------
        >>> line = law.boot(seed=0).residuals("GPA ~ LSAT")
        >>> line.linear("100 * LSAT").ci().round(1)
                    estimate  lower  upper
        100 * LSAT       0.5    0.2    0.7
        """
        run = self._whole
        with one_warning():
            readings = combinations.parse(run, expressions)
            title = f"combinations of {combinations.model_name(run)}"
            return BootResult(combinations.combined(run, readings, title).checked())

    def test(self, hypothesis: Expressions) -> TestResult:
        """Test linear constraints on the coefficients together, by Wald's statistic.

        ``wild`` resamples as if the constraints held, which is most accurate with few clusters.
        The other verbs centre their replicates on the estimate.

        Parameters
        ----------
        hypothesis : str or list of str
            In statsmodels' constraint syntax, such as ``"x = 0, z = 0"`` or ``"x = z"``.

        Examples
        --------
        >>> curve = law.boot(seed=0).wild("GPA ~ LSAT + I(LSAT ** 2)")
        >>> bool(curve.test("LSAT = 0, I(LSAT ** 2) = 0").pvalue < 0.05)
        True
        """
        with one_warning():
            return TestResult(wald.joint_test(self._whole, hypothesis))

    def effects(self, variables: Variables = None) -> BootResult:
        """Average marginal effects: how much the predicted response changes with each variable.

        A number gets its derivative, through any transforms and interactions. A column of
        0 and 1 gets the change from 0 to 1, and a category the change from its base level to
        each other, labelled as in ``"kind[T.b]"``. After ``pairs``, each replicate is an
        average over its own resample; otherwise, over the data's rows.

        Parameters
        ----------
        variables : str or list of str, optional
            Columns that the formula reads; by default, all its predictors.

        Examples
        --------
        >>> curve = law.boot(seed=0).residuals("GPA ~ np.log(LSAT)")
        >>> curve.effects().estimate.round(4)
        LSAT    0.0046
        dtype: float64
        """
        with one_warning():
            return BootResult(effects.effects(self._whole, variables).checked())
