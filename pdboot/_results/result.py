"""What a bootstrap returns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._labels.output_labels import Fields
from pdboot._labels.picking import EVERY_PAIR
from pdboot._labels.types import Replicates, ResultTable, Text, Values
from pdboot._plots import drawing
from pdboot._plots.arrangement import arrange
from pdboot._plots.request import check_request
from pdboot._record import band, diagnostics, method_cautions, tables, text
from pdboot._record.options import (
    IntervalOptions,
    check_band,
    check_options,
    default_options,
    require_estimation,
)
from pdboot._record.record import Record
from pdboot._resampling.run import Run
from pdboot._results.base import Result
from pdboot._schemes.rules import IntervalRules
from pdboot._storage import reading, writing
from pdboot._warnings import held_warnings, one_warning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
_INSTEAD = {
    "sel": ".loc[{dimension: label}]",
    "save": ".to_xarray().to_netcdf(path)",
    "to_netcdf": ".to_xarray().to_netcdf(path)",
}


class BootResult(Result[Run]):
    """What ``run`` and ``agg`` return: a statistic's value on the data and on each resample.

    Intervals, p-values and plots are read from it without drawing again. They carry the labels
    that pandas or xarray would give the statistic, with the keys of any groups outermost.

    Examples
    --------
    >>> result = rats.weight.boot(seed=0).run("mean")
    >>> round(float(result.estimate), 2), result.B, result.engine
    (54.67, 9999, 'batch')
    """

    __module__ = "pdboot"

    @property
    def _record(self) -> Record:
        return self._whole.record

    @property
    def _rules(self) -> IntervalRules:
        return self._record.rules

    @property
    def _scheme(self) -> str:
        return self._record.provenance.scheme

    def _read(self, table: Callable[[Record], T]) -> T:
        return self._by_cell(lambda run: table(run.record))

    def _read_limits(
        self, table: Callable[[Record, IntervalOptions], T], options: IntervalOptions
    ) -> T:
        def read(run: Run) -> T:
            return table(run.record_for(options), options)

        # A function for se= may not suit a piece of a grid.
        return read(self._whole) if callable(options.se) else self._by_cell(read)

    def _derived_by_cell(self, derive: Callable[[Run], Run]) -> "BootResult":
        return BootResult(self._by_cell(derive))

    @property
    def estimate(self) -> Values:
        """The statistic of the original data."""
        return self._read(tables.estimate)

    @property
    def replicates(self) -> Replicates:
        """The statistic of each resample; NaN where it failed."""
        return self._read(tables.replicates)

    @property
    def probabilities(self) -> Replicates:
        """The probability of each replicate of an exact bootstrap.

        A Series if all outputs share them, and otherwise shaped like `replicates`.
        """
        return tables.probabilities(self._record)

    @property
    def se(self) -> Values:
        """The standard error: the standard deviation of the replicates, dividing by B."""
        return self._read(tables.se)

    @property
    def var(self) -> Values:
        """The variance of the replicates, dividing by B."""
        return self._read(tables.var)

    @property
    def bias(self) -> Values:
        """The mean of the replicates minus the estimate."""
        require_estimation(self._rules, "bias")
        return self._read(tables.bias)

    @property
    def mse(self) -> Values:
        """The mean squared distance of the replicates from the estimate."""
        require_estimation(self._rules, "mse")
        return self._read(tables.mse)

    @property
    def corrected(self) -> Values:
        """The estimate minus its bias. It often varies more than the estimate does."""
        require_estimation(self._rules, "corrected")
        return self._read(tables.corrected)

    @property
    def failed(self) -> Values:
        """How many replicates raised an error or were NaN, and are left out."""
        return self._read(tables.failed)

    @property
    def B(self) -> int:
        """The number of replicates."""
        return self._record.B

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._record.provenance.seed

    @property
    def engine(self) -> str:
        """Which engine made the replicates: "batch" or "loop"."""
        return self._record.provenance.engine

    @property
    def engine_note(self) -> str | None:
        """Why the statistic could not run on the fast batch engine; None if it did."""
        return self._record.provenance.engine_note

    def ci(
        self,
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> ResultTable:
        """Confidence limits: ``estimate, lower, upper`` for each output.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        method : str or list of str, optional
            The formula for the limits. The default, "adaptive" for most schemes, picks one that
            suits the scheme and the statistic. Give a list to compare several.

            - "percentile": quantiles of the replicates.
            - "pivotal" or "basic": those quantiles, reflected about the estimate.
            - "normal", "symmetric", and for surveys "t": the estimate ± a margin.
            - "bca": percentile limits, corrected for bias and skew. "bc" corrects for bias alone,
              and "expanded" widens "bca" for small samples.
            - "studentized": the bootstrap-t. "calibrated": the double bootstrap.
            - "restricted": the values that the test of ``wild`` does not reject.
        alternative : {"two-sided", "less", "greater"}
            For a one-sided interval. "less" gives (-inf, upper), as in SciPy.
        se : {"jackknife", "bootstrap"} or callable, optional
            For "studentized": how each resample's standard error is found. A function
            takes what the statistic takes, and returns the same labels.
        inner_B : int, optional
            Draws in a nested bootstrap: by default 100 for a standard error, and 499 for
            "calibrated".

        Notes
        -----
        "pivotal" and "normal" limits can leave the range of the statistic, such as above 1
        for a correlation. That is what those methods give, and it is not clipped.

        Examples
        --------
        >>> rats.weight.boot(seed=0).run("mean").ci(0.9, method="bca").round(1)
        estimate    54.7
        lower       53.2
        upper       56.0
        dtype: float64
        """
        with one_warning():
            options = check_options(
                self._rules, self._scheme, level, method, alternative, se, inner_B
            )
            return self._read_limits(tables.ci, options)

    def summary(
        self,
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> ResultTable:
        """A table of ``estimate, bias, se, lower, upper, mc_error, n, failed``.

        Takes the arguments of `ci`. ``mc_error`` is how much the less certain limit would
        vary with the seed, as a standard deviation. ``n`` counts the units with a value: rows,
        clusters, or the observations in a table of counts.
        """
        with one_warning():
            options = check_options(
                self._rules, self._scheme, level, method, alternative, se, inner_B
            )
            return self._read_limits(tables.summary, options)

    def pvalue(
        self,
        null: Values | None = None,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> Values:
        """The p-value for the hypothesis that the true value is `null`.

        It agrees with `ci`, whose other arguments it takes: it is below 0.05 when the 95% interval
        leaves `null` out. `null` is a number, or shaped like the estimate. By default it is 1 for
        a ratio from `contrast`, and otherwise 0. A one-sided p-value is at least 1 / (B + 1).

        Examples
        --------
        >>> bool(rats.weight.boot(seed=0).run("mean").pvalue(50) < 0.001)
        True
        """
        options = check_options(self._rules, self._scheme, 0.95, method, alternative, se, inner_B)
        with one_warning():
            if hasattr(null, "dims"):  # a value for each cell does not suit a piece of a grid
                return tables.pvalue(self._whole.record_for(options), options, null)
            return self._read_limits(partial(tables.pvalue, null=null), options)

    def band(
        self,
        level: float = 0.95,
        *,
        scale: str | None = "auto",
        project: Callable[[Any], Any] | None = None,
    ) -> ResultTable:
        """Limits that contain the true values of all outputs together.

        They are wider than those of `ci`, because they correct for multiple comparisons.

        Parameters
        ----------
        level : float
            The probability that every output is within its limits.
        scale : {"auto", "se", None}
            "auto" widens each output's default interval; for a looped statistic it is "se".
            "se" makes each width proportional to that output's standard error. None gives all
            outputs the same width.
        project : callable, optional
            A function of an object shaped like the estimate. You then get its range over all
            values within the limits. That comes from a numerical search, which can understate it.
        """
        with one_warning():
            level, scale = check_band(self._rules, level, scale)
            record = self._whole.with_evidence(band.needs(self._record, scale))
            return tables.band(record, level, scale, project)

    def cov(self) -> pd.DataFrame | xr.DataArray:
        """The covariance of the replicates, dividing by B, with outputs along both axes."""
        return tables.cov(self._record)

    def transform(self, f: Callable[[Any], Any]) -> "BootResult":
        """The result for a function of the outputs, with no new draws.

        `f` gets one object shaped like the estimate, with all groups in it.

        Examples
        --------
        >>> both = rats.weight.boot(B=999, seed=0).run(["std", "mean"])
        >>> round(float(both.transform(lambda s: s["std"] / s["mean"]).estimate), 4)
        0.0824
        """
        with one_warning():
            return BootResult(self._whole.transformed(f).checked())

    def contrast(
        self, reference: Hashable = EVERY_PAIR, *, how: str = "difference", level: Hashable = None
    ) -> "BootResult":
        """Compare each group with a reference group: by default, the group minus the reference.

        It also compares the outputs of one statistic, such as the scores of two models, and then
        allows for their dependence. Follow it with `band` to correct for multiple comparisons.

        Parameters
        ----------
        reference : label, optional
            What the others are compared with. Without it, every pair is compared, and labelled
            as "b - a" or "b / a".
        how : {"difference", "ratio", "lift"}
            "ratio" divides by the reference. "lift" is the relative change: the ratio minus 1.
        level : name or number, optional
            The level of the index, or the dimension, to compare along. By default it is the
            outermost that contains `reference`.

        Examples
        --------
        >>> arms = aspirin.boot(counts="n", seed=0).groupby("arm")
        >>> risk = arms.run(lambda d: (d.outcome == "heart attack").mean())
        >>> risk.contrast("placebo", how="ratio").estimate.round(2)
        arm
        aspirin    0.55
        dtype: float64
        """

        def derive(run: Run) -> Run:
            return run.contrasted(reference, how, level).checked()

        if self._compares_cells(reference, level):
            with one_warning():
                return BootResult(derive(self._whole))
        return self._derived_by_cell(derive)

    def _compares_cells(self, reference: Hashable, level: Hashable) -> bool:
        """Whether a contrast runs along a dimension that a lazy result cuts into pieces."""
        return False

    @property
    def loc(self) -> "_Locator":
        """The result for some outputs, selected as in ``estimate.loc``.

        Examples
        --------
        >>> law.boot(seed=0).run("mean").loc["GPA"].format()
        '3.09 [2.96, 3.23]'
        """
        return _Locator(self)

    def _selected(self, key: Any) -> "BootResult":
        return BootResult(self._whole.selected(key))

    def format(self, spec: str = ".3g", level: float = 0.95, *, method: str | None = None) -> Text:
        """Each estimate with its limits, as text for a report. It is shaped like `estimate`.

        `spec` is a Python format for each number. An f-string does the same for one output.

        Examples
        --------
        >>> f"{rats.weight.boot(seed=0).run():.1f}"
        '54.7 [52.8, 56.4]'
        """
        spec = text.check_spec(spec)
        if isinstance(method, list | tuple):
            raise TypeError(f"format() takes one method, not {method!r}. Call it for each.")
        with one_warning():
            options = check_options(self._rules, self._scheme, level, method)
            return self._read_limits(partial(text.formatted, spec=spec), options)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        texts = np.asarray(self.format(spec), object).ravel()
        if len(texts) != 1 or not isinstance(texts[0], str):
            raise TypeError(
                f"An f-string takes one output, and this result has {len(texts):,}. "
                f"Select one with .loc, or call .format({spec!r})."
            )
        return str(texts[0])

    def extend(self, B: int) -> Self:
        """The result with more replicates, `B` in all. It equals a fresh run with that B."""
        self._whole.live("extend()")
        B = self._checked_extension(B)
        if self._record.is_exact:
            raise ValueError("This result already holds every resample, so it cannot be extended.")
        with one_warning():
            return self._holding(self._whole.extended(B).checked())

    def _holding(self, run: Run) -> Self:
        """A result of this kind, for a longer run."""
        return type(self)(run)

    def _checked_extension(self, B: int) -> int:
        if self._rules.scales is not None:
            raise ValueError(f"The file supplies {self.B} replicates, and no more can be drawn.")
        return _checks.whole_number("B", B, self.B)

    def diagnose(self) -> pd.DataFrame:
        """Checks on whether to believe the intervals: ``check, label, value, ok, advice``.

        A row for each check and output. Where ``ok`` is false, ``advice`` says what to try.

        Examples
        --------
        >>> checks = rats.weight.boot(seed=0).run("mean").diagnose()
        >>> list(checks.columns)
        ['check', 'label', 'value', 'ok', 'advice']
        """
        with held_warnings():
            return diagnostics.diagnose(self._whole.with_evidence(diagnostics.needs(self._record)))

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        level: float = 0.95,
        method: str | None = None,
        hue: Hashable = None,
        col: Hashable = None,
        **style: Any,
    ) -> "Axes":
        """Draw the result with Matplotlib, and return the Axes: the first, if there are panels.

        Parameters
        ----------
        kind : {"hist", "forest", "line", "map", "qq", "influence", "convergence"}, optional
            By default a histogram for one output, a map for two grid dimensions, a line for
            predictions and for ordered labels, and otherwise a forest plot.
        ax : matplotlib.axes.Axes, optional
            Where to draw. Without it, columns of very different scales get a panel each.
        level, method : optional
            The interval to draw, as in `ci`.
        hue, col : str or int, optional
            The level or dimension whose labels each get a colour, or a panel. An unnamed
            level goes by its position.
        **style
            Matplotlib's properties for the main marks, such as ``color`` or ``cmap``.
            A histogram also takes ``bins``.
        """
        request = check_request(self._rules, self._scheme, kind, ax, level, method, hue, col, style)
        with one_warning(), np.errstate(all="ignore"):
            run = self._whole
            arrangement = arrange(run.record, request)
            if request.options is None:
                record = run.with_evidence(request.needs(run.record.rules))
            else:
                # A lazy result's default method is known only now that it has run.
                options = check_options(run.record.rules, self._scheme, level, method)
                request = replace(request, options=options)
                record = run.record_for(options)
            return drawing.draw(record, request, arrangement)

    def to_xarray(self) -> xr.Dataset:
        """The result as a Dataset for ``to_netcdf`` or ``to_zarr``. `from_xarray` opens it again.

        This is the form for keeping a result. A pickle is only for caches and workers.
        """
        return self._by_cell(_stored)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in ("fit", "predict") and not hasattr(type(self), name):
                raise AttributeError(
                    f"Only the result of a regression verb has {name}. A transform, a contrast "
                    "and a result from from_xarray() keep the numbers, but not the model."
                )
            if name in _INSTEAD:
                raise AttributeError(f"A result has no {name}. Use {_INSTEAD[name]}.")
            return object.__getattribute__(self, name)  # which raises Python's own error

    def _heading(self) -> list[str]:
        record = self._record
        rules = record.rules
        interval = f", 95% {rules.default_method} interval" if rules.methods else ""
        made = record.provenance
        return [
            f"Bootstrap of {made.title}{interval}",
            text.how_drawn(record),
            f"B={record.B}, seed={made.seed}, {made.engine_name}",
        ]

    def _display_table(self) -> pd.DataFrame | None:
        record = self._record
        if not record.rules.methods:
            with np.errstate(all="ignore"):
                fields: Fields = {
                    "estimate": (record.dist.estimate, "value"),
                    "se": (record.dist.se, "spread"),
                }
            return record.labels.display(fields)
        options = default_options(record.rules)
        record = self._whole.record_for(options)
        method = record.rules.default_method
        method_cautions.about_method(record, method)
        return record.labels.display(tables.summary_fields(record, options, method))


class _Locator:
    def __init__(self, result: BootResult) -> None:
        self._result = result

    def __getitem__(self, key: Any) -> BootResult:
        with one_warning():
            return self._result._selected(key)

    __iter__ = None  # or Python would iterate through __getitem__


def _stored(run: Run) -> xr.Dataset:
    """The record with all that its default interval and its checks read."""
    return writing.to_dataset(run.with_evidence(diagnostics.needs(run.record)))


def from_xarray(dataset: xr.Dataset) -> BootResult:
    """Open a result that ``to_xarray()`` wrote, in this release or an earlier one.

    It has the original's labels and default limits, and every member that needs no new call
    of the statistic. The others, such as ``extend``, raise an error.
    """
    return BootResult(Run(reading.from_dataset(dataset), None))
