"""What the bootstrap of a regression returns."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd

from pdboot import _checks
from pdboot._regression import linear, prediction
from pdboot._regression.experiment import Regression
from pdboot._results import derived
from pdboot._results.result import BootResult, checked
from pdboot._warnings import one_warning


class _FromRegression(BootResult):
    """A result whose linear functions keep the restricted test of the wild bootstrap."""

    @wraps(BootResult.transform)
    def transform(self, f: Callable[[Any], Any]) -> BootResult:
        with one_warning():
            run, parent = super().transform(f)._run, self._run
            if "restricted" not in parent.experiment.offer.methods:
                return BootResult(run)
            function = derived.LabelledFunction(f, self._shape, parent.dist.estimate, "f")
            return _FromRegression(linear.of_function(run, parent, function))

    @wraps(BootResult.contrast)
    def contrast(self, *args: Any, **options: Any) -> BootResult:
        with one_warning():
            run = super().contrast(*args, **options)._run
            return BootResult(linear.of_function(run, self._run, None))


class RegressionResult(_FromRegression):
    """A `BootResult` that also has the original `fit`, and can `predict`."""

    __module__ = "pdboot"

    @property
    def fit(self) -> Any:
        """The statsmodels results for the original data; with groups, a Series of them."""
        experiment = self._run.experiment
        assert isinstance(experiment, Regression)
        fits = [fitted and fitted.fit for fitted in experiment.problem.fits]
        groups = experiment.prepared.groups
        return fits[0] if groups is None else pd.Series(fits, groups, object)

    def predict(self, newdata: Any = None, *, kind: str = "mean") -> BootResult:
        """The bootstrap of predictions, from the same resamples.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Rows to predict; by default the data's own. The formula's transforms and
            categories apply as in the fit. With groups, each group predicts every row.
        kind : {"mean", "observation"}
            "mean" is for the curve; ``band()`` then covers all of it at once. "observation"
            is for a new response at each row. It draws errors from all the residuals, so
            it assumes that they are alike whatever the predictors.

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
            run = prediction.predict(self._run, newdata, observations)
            if run.experiment.sampler.design.clustered:
                run = linear.of_readings(run)
            is_restricted = "restricted" in run.experiment.offer.methods
            return checked(_FromRegression if is_restricted else BootResult, run)
