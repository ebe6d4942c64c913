"""What a result's members return: the numbers of a record, with its labels put on."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._intervals import inference
from pdboot._labels.output_labels import Fields, OutputLabels, limit_fields
from pdboot._labels.types import Replicates, ResultTable, Values
from pdboot._record import band as bands
from pdboot._record import cautions, limits, method_cautions
from pdboot._record.mappings import LabelledFunction
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._warnings import warn

_Read = TypeVar("_Read")


def estimate(record: Record) -> Values:
    return record.labels.wrap(record.dist.estimate)


def replicates(record: Record) -> Replicates:
    return record.labels.replicates(record.dist.replicates)


def failed(record: Record) -> Values:
    return record.labels.wrap(record.failed, "plain")


def probabilities(record: Record) -> Replicates:
    chances = record.dist.probabilities
    if chances is None:
        raise AttributeError("Only the result of .exact() has probabilities.")
    if record.not_joint or record.labels.is_grid:
        return record.labels.replicates(chances, "plain")
    return pd.Series(chances[0], name="probability", copy=True).rename_axis("replicate")


def se(record: Record) -> Values:
    cautions.about_small_strata(record)
    with np.errstate(all="ignore"):
        return record.labels.wrap(record.dist.se, "spread")


def var(record: Record) -> Values:
    refuse_times(record.labels, "var")
    cautions.about_small_strata(record)
    with np.errstate(all="ignore"):
        return record.labels.wrap(record.dist.se**2, "plain")


def bias(record: Record) -> Values:
    with np.errstate(all="ignore"):
        return record.labels.wrap(record.dist.bias, "spread")


def mse(record: Record) -> Values:
    refuse_times(record.labels, "mse")
    with np.errstate(all="ignore"):
        return record.labels.wrap(record.dist.se**2 + record.dist.bias**2, "plain")


def corrected(record: Record) -> Values:
    with np.errstate(all="ignore"):
        return record.labels.wrap(record.dist.estimate - record.dist.bias)


def cov(record: Record) -> pd.DataFrame | xr.DataArray:
    refuse_times(record.labels, "cov")
    record.require_joint("cov()")
    cautions.about_small_strata(record)
    with np.errstate(all="ignore"):
        return record.labels.matrix(record.dist.cov())


def ci(record: Record, options: IntervalOptions) -> ResultTable:
    return _for_each_method(
        record, options, lambda method: record.labels.table(_limits(record, options, method))
    )


def checked_limits(record: Record, options: IntervalOptions) -> Fields:
    """The estimate and the limits by one method, after the warnings that they deserve."""
    return _for_each_method(record, options, lambda method: _limits(record, options, method))


def summary(record: Record, options: IntervalOptions) -> ResultTable:
    return _for_each_method(
        record, options, lambda method: record.labels.table(summary_fields(record, options, method))
    )


def pvalue(record: Record, options: IntervalOptions, null: object) -> Values:
    nulls = record.labels.values_of("null", record.no_effect if null is None else null)
    if null is None and record.is_exponential:
        warn(
            "pvalue() tests against 0, which an exponential never is. "
            "To test an odds ratio or another ratio against 1, use pvalue(1)."
        )

    def read(method: str) -> Values:
        pvalues = limits.pvalue(record, options, method, nulls)
        method_cautions.about_pvalues(record, method, nulls, pvalues)
        return record.labels.wrap(pvalues, "plain")

    return _for_each_method(record, options, read)


def _for_each_method(
    record: Record, options: IntervalOptions, read: Callable[[str], _Read]
) -> _Read:
    tail = inference.tail(options.level, options.alternative)
    for method in options.methods.values():
        method_cautions.about_method(record, method, tail)
    parts = {name: read(method) for name, method in options.methods.items()}
    if options.is_list:
        return cast("_Read", record.labels.stack(parts, "method"))
    return next(iter(parts.values()))


def _limits(record: Record, options: IntervalOptions, method: str) -> Fields:
    if method not in ("normal", "t"):
        cautions.about_tail(record, inference.tail(options.level, options.alternative))
    return limit_fields(record.dist.estimate, *limits.interval(record, options, method))


def summary_fields(record: Record, options: IntervalOptions, method: str) -> Fields:
    ends = dict(_limits(record, options, method))
    with np.errstate(all="ignore"):
        return {
            "estimate": ends.pop("estimate"),
            "bias": (record.dist.bias, "spread"),
            "se": (record.dist.se, "spread"),
            **ends,
            "mc_error": (limits.mc_error(record, options, method), "spread"),
            "n": (record.units.with_value, "plain"),
            "failed": (record.failed, "plain"),
        }


def band(
    record: Record, level: float, scale: str | None, project: Callable[[Any], Any] | None
) -> ResultTable:
    record.require_joint("band()", across_groups=False)
    labels = record.labels
    centre = record.dist.estimate
    function = None if project is None else LabelledFunction(project, labels, centre, "project")
    cautions.about_tail(record, 1 - level)
    if not bands.needs(record, scale):
        cautions.about_small_strata(record)
    box = bands.simultaneous(record, level, scale)
    with np.errstate(all="ignore"):
        if function is None:
            return labels.limits(centre, *box)
        return function.labels.limits(function.layout.values, *bands.projected(function, box))


def refuse_times(labels: OutputLabels, what: str) -> None:
    if labels.has_times:
        raise TypeError(
            f"{what} has no meaning for times. Use se, or return seconds from the statistic."
        )
