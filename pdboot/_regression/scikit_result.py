"""What `pairs` returns for a scikit-learn estimator."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn, Self

import pandas as pd

from pdboot import _checks
from pdboot._regression import prediction
from pdboot._regression.new_rows import NewData
from pdboot._regression.problem import Problem
from pdboot._regression.result import RegressionResult
from pdboot._resampling.run import Run
from pdboot._results.result import BootResult
from pdboot._schemes.sampler import Sampler
from pdboot._warnings import one_warning


class ScikitResult(RegressionResult):
    """Predictions need fits of their own, so nothing is resampled until something is asked for."""

    def __init__(
        self, _problem: Problem, _sampler: Sampler, _B: int | None, _run: Callable[[], Run] | None
    ) -> None:
        """`_run` bootstraps the coefficients or the user's statistic, if there is either."""
        self._problem = _problem
        self._sampler = _sampler
        self._B = _B
        self._run = _run

    @cached_property
    def _whole(self) -> Run:
        if self._run is None:
            raise ValueError(
                f"{self._problem.estimator.name} has no coefficients to give intervals for. Use "
                "predict(), or pass pairs() a statistic of the fitted estimator."
            )
        with one_warning():
            return self._run()

    def _holding(self, run: Run) -> Self:
        return type(self)(self._problem, self._sampler, run.record.B, lambda: run)

    @property
    def fit(self) -> Any:
        """A clone of the estimator, fitted to the data; with groups, a Series of them."""
        fits = [None if fitted is None else fitted.fit.estimator for fitted in self._problem.fits]
        groups = self._problem.prepared.groups
        if groups is None:
            return fits[0]
        return pd.Series(dict(enumerate(fits)), dtype=object).set_axis(groups)

    def predict(self, newdata: NewData | None = None, *, kind: str = "mean") -> BootResult:
        if _checks.choice("kind", kind, ("mean", "observation")) == "observation":
            raise ValueError(
                f'kind="observation" would use the residuals of {self._problem.estimator.name} on '
                "its own training rows, which are too small. Use conformal() for new responses."
            )
        with one_warning():
            run = prediction.by_refits(self._problem, self._sampler, newdata, self._B)
            return BootResult(run.checked())

    def effects(self, variables: Any = None) -> NoReturn:
        self._refuse("effects")

    def test(self, hypothesis: Any) -> NoReturn:
        self._refuse("test")

    def _refuse(self, member: str) -> NoReturn:
        raise TypeError(
            f"{member}() needs a statsmodels model, not {self._problem.estimator.name}. Use "
            "predict() and contrast(), or fit the model inside a function given to run()."
        )

    def _heading(self) -> list[str]:
        if self._run is not None:
            return super()._heading()
        name = f"{self._problem.estimator.name}({self._problem.formula.text})"
        return [f"Bootstrap of {name}", "Call predict() for intervals."]

    def _display_table(self) -> pd.DataFrame | None:
        return None if self._run is None else super()._display_table()
