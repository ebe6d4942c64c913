"""Linear combinations of a regression's coefficients, written as text."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot._intervals.distribution import Distribution
from pdboot._regression.fitted import Fitted
from pdboot._regression.readings import Coefficients, Reading
from pdboot._regression.resampler import RegressionResampler, readings_of, set_up
from pdboot._resampling import run as runs
from pdboot._resampling.run import Run
from pdboot._types import Array
from pdboot._warnings import listing

Expressions: TypeAlias = str | Sequence[str]


class Combinations(Coefficients):
    """The coefficients of a reparametrised model: `matrix @ coefficients - constants`."""

    combinations: Array

    def __init__(self, fitted: Fitted, matrix: Array, constants: Array, labels: list[str]) -> None:
        self.combinations = matrix
        self._constants = constants
        self.estimate = pd.Series(matrix @ fitted.coefficients - constants, labels)

    def of_fit(self, fit: Any) -> Array:
        return np.asarray(self.combinations @ np.asarray(fit.params, float) - self._constants)

    def of_coefficients(self, coefficients: Array) -> tuple[Array, Array]:
        values, doubts = super().of_coefficients(coefficients)
        return values - self._constants[:, None], doubts

    def errors_of_fit(self, fit: Any) -> Array:
        if not hasattr(fit, "cov_params"):
            raise TypeError(
                "The standard error of a combination needs the fit's cov_params(). Add that "
                "method to the model's results, or use transform()."
            )
        return Reading.errors_of_fit(self, fit)


def source_of(run: Run) -> RegressionResampler:
    assert isinstance(run.resampler, RegressionResampler)
    return run.resampler


def of_coefficients(run: Run) -> Run:
    """The run of the coefficients, on the resamples of a run that may be of another statistic."""
    source = source_of(run)
    if isinstance(next(iter(source.readings.values())), Coefficients):
        return run
    problem = source.problem
    readings = readings_of(problem, None)
    plain = set_up(RegressionResampler, problem, source.sampler, readings, source.title)
    return runs.draw(plain, run.record.B)


def parse(run: Run, expressions: Expressions) -> dict[int, Combinations]:
    """What the text means in each group."""
    texts = [expressions] if isinstance(expressions, str) else expressions
    is_text = isinstance(texts, Sequence) and all(isinstance(each, str) for each in texts)
    if not (is_text and "".join(texts).strip(", ")):
        raise TypeError(
            f'Give text such as "x + z" or "x = 0, z = 0", or a list of it, not {expressions!r}.'
        )
    source = source_of(run)
    readings = {}
    for group, fitted in source.problem.each():
        where = ""
        if source.prepared.groups is not None:
            where = f" in group {source.prepared.group_name(group)!r}"
        readings[group] = _parse_for(fitted, ", ".join(texts), where)
    return readings


def _parse_for(fitted: Fitted, text: str, where: str) -> Combinations:
    from patsy import DesignInfo, PatsyError

    names = [str(label) for label in fitted.labels]
    labels = []
    constraints = []
    for piece in _pieces(text, names):
        try:
            constraint = DesignInfo(names).linear_constraint(piece)
        except (PatsyError, ValueError) as error:
            raise ValueError(
                f"Cannot read {piece!r}{where}: {str(error).splitlines()[0]}. Write a linear "
                f"combination of the coefficients {listing(names)}; for other functions, "
                "use transform()."
            ) from None
        count = len(constraint.coefs)  # "x = z = 0" makes two
        labels += [piece] if count == 1 else [f"{piece} [{place}]" for place in range(count)]
        constraints.append(constraint)
    if len(set(labels)) < len(labels):
        raise ValueError(f"{text!r} repeats a combination. Give each once.")
    matrix = np.vstack([each.coefs for each in constraints])
    constants = np.concatenate([each.constants[:, 0] for each in constraints])
    return Combinations(fitted, matrix, constants, labels)


def _pieces(text: str, names: list[str]) -> list[str]:
    """Splits at commas, other than those in a name such as "bs(x, df=4)[0]"."""
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pieces = re.findall(f"(?:{longest_first}|[^,])+", text)
    return [piece.strip() for piece in pieces if piece.strip()]


def resampler_of(run: Run, readings: dict[int, Combinations], title: str) -> RegressionResampler:
    source = source_of(run)
    return set_up(RegressionResampler, source.problem, source.sampler, dict(readings), title)


def combined(run: Run, readings: dict[int, Combinations], title: str) -> Run:
    """The run of some combinations, from the replicates of the coefficients."""
    resampler = resampler_of(run, readings, title)
    record = of_coefficients(run).record
    values = np.full((resampler.labels.size, record.B), np.nan)
    for group, reading in readings.items():
        drawn = record.dist.replicates[record.labels.group_of_output == group]
        values[resampler.labels.group_of_output == group] = reading.of_coefficients(drawn)[0]
    return Run(resampler.record(Distribution(resampler.evaluator.estimate, values)), resampler)


def model_name(run: Run) -> str:
    problem = source_of(run).problem
    return f"{problem.estimator.name}({problem.formula.text})"
